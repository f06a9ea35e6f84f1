"""Audit packs as a forger sees them. Nothing here uses the product's own reading, hashing or writing."""

import csv
import hashlib
import io
import json
import zipfile

EVENTS, MANIFEST = "events.jsonl", "manifest.json"


def digest(content):
    return hashlib.sha256(content).hexdigest()


def compact(value):
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


class Packed:
    def __init__(self, content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self.files = {name: archive.read(name) for name in archive.namelist()}
        self.manifest = json.loads(self.files.pop(MANIFEST))
        self.events = [json.loads(line) for line in self.files.pop(EVENTS).splitlines()]

    def named(self, part):
        return next(name for name in self.files if part in name)

    def replace(self, part, old, new):
        name = self.named(part)
        assert old in self.files[name]
        self.files[name] = self.files[name].replace(old, new, 1)

    def shown(self, event_type, text=""):
        """The events of a type that have their content, with some text in it."""
        shown = [each for each in self.events if "content" in each]
        return [each for each in shown if each["type"] == event_type and text in each["content"]]

    def drop(self, is_dropped):
        """The content of some events, with their files and their rows of decisions.csv."""
        dropped = [each for each in self.events if "content" in each and is_dropped(each)]
        assert dropped
        for each in dropped:
            del each["content"]
            for path in each.pop("files").values():
                del self.files[path]
        positions = {str(each["position"]) for each in dropped}
        rows = csv.reader(io.StringIO(self.files["decisions.csv"].decode(), newline=""))
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(r for r in rows if r[0] not in positions)
        self.files["decisions.csv"] = text.getvalue().encode()

    def attach(self, event, name, content):
        self.files[event["files"][name]] = content
        event["attachments"] = compact(json.loads(event["attachments"]) | {name: digest(content)})

    def rechain(self):
        """Give every event a fresh hash, as docs/ledger.md defines it."""
        previous = "0" * 64
        for each in self.events:
            each["previous_hash"] = previous
            if "content" in each:
                each["payload"] = digest(each["content"].encode())
            hashed = {name: value for name, value in each.items() if name not in ("hash", "content", "files")}
            each["hash"] = previous = digest(compact(hashed).encode())
        self.manifest["head"]["hash"] = previous

    def members(self):
        """With the manifest made to fit."""
        files = {EVENTS: "".join(compact(each) + "\n" for each in self.events).encode()} | self.files
        listed = {name: digest(content) for name, content in files.items()}
        return files | {MANIFEST: json.dumps(self.manifest | {"files": listed}).encode()}

    def save(self, path):
        return zipped(path, self.members())


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path
