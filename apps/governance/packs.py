"""Audit packs: one archive from which an index can be replicated. docs/governance.md describes the format."""

import io
import json
import re
import zipfile
from datetime import date
from typing import IO, Any

import tomli_w

from apps.calculation.models import Level, Run
from apps.console.output import Table, progress, write_csv
from apps.engine.errors import Refusal
from apps.governance.events import proposal_stream
from apps.governance.models import Announcement, Concern, Proposal, Record
from apps.indices import queries as indices
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.hashing import canonical, hashed_fields, sha256
from apps.ledger.models import Event

FORMAT = 1
README = """\
This archive replicates the index {code}. To check it, on any machine and with no database:

    indexadmin verify_pack FILE

levels.csv      every version of every level in the period
methodology/    every version of the methodology
decisions.csv   who proposed, voted on and announced what
events.jsonl    the ledger's whole hash chain, with the content of the events that bear on this index
data/           the files that those events carry: each input as it was received, and as it was read
manifest.json   the SHA-256 of each file, and the ledger's head hash; compare that with one from another source
"""


def write_pack(code: str, output: IO[bytes], first: date = date.min, last: date = date.max) -> ledger.Head:
    hashes: dict[str, str] = {}
    with database.snapshot(), zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:

        def add(name: str, content: bytes) -> None:
            hashes[name] = sha256(content)
            archive.writestr(name, content)

        head, codes = ledger.head(), lineage(indices.index(code).code)
        if not Level.objects.filter(code=code, date__range=(first, last)).exists():
            raise Refusal(f"{code} has no level in that period")
        is_wanted, lines, decisions = _Wanted(codes, first, last), [], []
        for event in progress(ledger.everything(), "packing", "events", head.position):
            line: dict[str, Any] = hashed_fields(event) | {"hash": event.hash}
            if is_wanted(event):
                line["content"] = event.payload
                line["files"] = {name: _file_name(event, name) for name in event.blob_hashes}
                for name, path in line["files"].items():
                    add(path, event.attachment(name))
                if is_decision(event):
                    decisions.append(event)
            lines.append(canonical(line))
        add("events.jsonl", "\n".join([*lines, ""]).encode())
        add("levels.csv", as_csv(levels(code, first, last)))
        add("decisions.csv", as_csv(decisions_table(decisions)))
        for name, document in methodologies(codes).items():
            add(name, tomli_w.dumps(document).encode())
        add("README.txt", README.format(code=code).encode())
        period = {"from": first.isoformat(), "to": last.isoformat()}
        manifest = {"format": FORMAT, "code": code, **period, "head": head._asdict(), "files": hashes}
        archive.writestr("manifest.json", json.dumps(manifest, indent=2))
    return head


def lineage(code: str) -> list[str]:
    """An index, and the stored ones that it is built on."""
    index = Index.objects.filter(code=code).first()
    return [code, *lineage(index.built_on)] if index else []


def runs_behind(code: str, first: date, last: date) -> list[Run]:
    """The runs that recorded a level in a period."""
    positions = Level.objects.filter(code=code, date__range=(first, last)).values("position")
    return list(Run.objects.filter(code=code, position__in=positions).order_by("position"))


def levels(code: str, first: date, last: date) -> Table:
    standing = indices.standing(code)
    found = Level.objects.filter(code=code, date__range=(first, last)).order_by("date", "position")
    return Table(
        ("date", "level", "event", "superseded_by", "back_tested", "methodology_version"),
        [
            (
                r.date,
                r.level,
                r.position,
                r.superseded_position,
                standing.is_back_tested(r.date),
                standing.version_on(r.date).number,
            )
            for r in found
        ],
    )


def methodologies(codes: list[str]) -> dict[str, dict[str, Any]]:
    return {
        f"methodology/{code}-version-{version.number}.toml": version.methodology.document()
        for code in codes
        for version in indices.standing(code).versions
    }


def is_decision(event: Event) -> bool:
    return event.type.startswith("governance.") or (event.stream.startswith("index/") and event.actor_id != "system")


def decisions_table(events: list[Event]) -> Table:
    return Table(
        ("event", "recorded_at", "type", "actor", "reason", "summary"),
        [
            (e.position, hashed_fields(e)["recorded_at"], e.type, e.actor_name, e.reason, e.body.summary())
            for e in events
        ],
    )


def as_csv(table: Table) -> bytes:
    write_csv(table, text := io.StringIO())
    return text.getvalue().encode()


class _Wanted:
    def __init__(self, codes: list[str], first: date, last: date) -> None:
        numbers = {
            model: {row["number"] for row in Concern.numbers(model, *codes)}
            for model in (Proposal, Announcement, Record)
        }
        self._streams = {*map(index_stream, codes), *map(proposal_stream, numbers[Proposal])}
        self._streams |= {f"{kind}/{code}" for kind in ("consultation", "complaint") for code in codes}
        self._positions = numbers[Announcement] | numbers[Record]
        self._data_through = max(
            run.known_position for code in codes for run in runs_behind(code, first, last) or [_NO_RUN]
        )

    def __call__(self, event: Event) -> bool:
        if event.stream.startswith("market/"):
            return event.position <= self._data_through
        is_publication = event.stream == "announcements" and event.caused_by in self._positions
        shared = event.stream.startswith(("calendar/", "committee/"))
        return shared or is_publication or event.stream in self._streams or event.position in self._positions


_NO_RUN = Run(known_position=0)


def _file_name(event: Event, attachment: str) -> str:
    name = re.sub(r"[^\w.\-]+", "_", event.body.file_name(attachment).rpartition("/")[2], flags=re.ASCII)[-80:]
    return f"data/{event.position:08}-{attachment}-{name}"
