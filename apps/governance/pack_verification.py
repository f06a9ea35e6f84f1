"""Checking an audit pack by itself: its files against the manifest, its events against the chain, its levels by replay."""

import csv
import io
import json
import tomllib
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from apps.calculation import verification
from apps.calculation.models import Level
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.governance import packs
from apps.ledger import database, folding
from apps.ledger.hashing import GENESIS, HASHED_FIELDS, event_hash, sha256
from apps.ledger.models import Blob, Event
from apps.marketdata.markets import MarketReader

_LARGEST_MEMBER = 2**31  # bytes, unpacked
_REPLAYED = ("market/", "calendar/", "index/")


class BadPack(Refusal):
    """The file is not an audit pack that this release can read."""


@dataclass
class PackVerdict:
    code: str
    head_hash: str
    levels: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what an earlier revision of the engine calculated
    is_reproduced: bool = True  # False if today's engine does not give all of that


def verify_pack(path: Path) -> PackVerdict:
    try:
        with zipfile.ZipFile(path) as archive:
            if any(member.file_size > _LARGEST_MEMBER for member in archive.infolist()):
                raise BadPack(f"{path}: has a file of more than {_LARGEST_MEMBER >> 30} GiB")
            return _verify(archive, json.loads(archive.read("manifest.json")))
    except OSError as error:
        raise BadPack(f"{path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise BadPack(f"{path}: is damaged, or is not an audit pack ({error})") from None


def _verify(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> PackVerdict:
    if manifest["format"] != packs.FORMAT:
        raise BadPack(f"the pack is of format {manifest['format']}, which needs a later release")
    verdict = PackVerdict(
        manifest["code"], manifest["head"]["hash"], faults=list(_file_faults(archive, manifest["files"]))
    )
    with database.scratch([Event, Blob, *folding.projections()]):
        verdict.faults += _load(archive, manifest)
        if not verdict.faults:
            first, last = (date.fromisoformat(manifest[key]) for key in ("from", "to"))
            for event in progress(Event.objects.order_by("position"), "folding", "events"):
                if event.stream.startswith(_REPLAYED):
                    folding.apply(event)
            for proof in _proofs(verdict.code, first, last):
                verdict.faults += proof.faults
                verdict.notes += proof.notes
                verdict.is_reproduced &= proof.agrees
            verdict.faults += _summary_faults(archive, verdict.code, first, last)
            verdict.levels = Level.objects.filter(code=verdict.code, date__range=(first, last)).count()
    return verdict


def _file_faults(archive: zipfile.ZipFile, listed: dict[str, str]) -> Iterator[str]:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    for name in sorted({*names, *listed} - {"manifest.json"}):
        if name not in names:
            yield f"{name} has been removed"
        elif name not in listed or names.count(name) > 1:
            yield f"{name} has been added"
        elif sha256(archive.read(name)) != listed[name]:
            yield f"{name} has been altered"


def _load(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> Iterator[str]:
    """Check the chain, which holds even if the manifest has been made to fit, and store the events that have content."""
    previous = (0, GENESIS)
    for text in archive.read("events.jsonl").splitlines():
        line = json.loads(text)
        fields, position = {name: line[name] for name in HASHED_FIELDS}, line["position"]
        if (position - 1, line["previous_hash"]) != previous:
            yield f"event {position} does not follow event {previous[0]}: events have been removed, moved or rewritten"
        previous = (position, line["hash"])
        if event_hash(fields) != line["hash"] or (
            "content" in line and sha256(line["content"].encode()) != line["payload"]
        ):
            yield f"event {position} has been altered"
        elif "content" in line:
            for name, digest in json.loads(line["attachments"]).items():
                path = line["files"][name]
                if path not in archive.namelist() or sha256(content := archive.read(path)) != digest:
                    yield f"{path} is not the file that event {position} recorded"
                else:
                    Blob(sha256=digest, content=content).save()
            times = {
                "effective_date": date.fromisoformat(line["effective_date"]),
                "recorded_at": datetime.fromisoformat(line["recorded_at"]),
            }
            Event.objects.create(**fields | times | {"payload": line["content"], "hash": line["hash"]})
        elif line["stream"] == f"index/{manifest['code']}" or line["stream"].startswith("calendar/"):
            yield f"the content of event {position} has been removed"
    if previous != (manifest["head"]["position"], manifest["head"]["hash"]):
        yield "the chain does not end at the manifest's head"


def _proofs(code: str, first: date, last: date) -> Iterator[verification.Proof]:
    reader = MarketReader()
    for each in packs.lineage(code):
        wanted = {run.position for run in packs.runs_behind(each, first, last)}
        for stretch in verification.stretches_of(each):
            while stretch and stretch[-1].position not in wanted:
                stretch.pop()
            if stretch:
                yield verification.prove(stretch, reader, min(last, stretch[-1].through_date))


def _summary_faults(archive: zipfile.ZipFile, code: str, first: date, last: date) -> Iterator[str]:
    """The files for people to read must say what the events say."""
    decisions = packs.decisions_table(
        [event for event in Event.objects.order_by("position") if packs.is_decision(event)]
    )
    # A decision's summary is left out of the comparison, as a later release may word it differently.
    for name, table, width in (("levels.csv", packs.levels(code, first, last), None), ("decisions.csv", decisions, -1)):
        packed, expected = (_rows(content, width) for content in (archive.read(name), packs.as_csv(table)))
        if packed != expected:
            differing = next(
                iter([row for row in packed if row not in expected] or [row for row in expected if row not in packed]),
                [],
            )
            yield f"{name} does not say what the events say, first in the row {','.join(differing)}"
    for name, document in packs.methodologies(packs.lineage(code)).items():
        packed_document = tomllib.loads(archive.read(name).decode()) if name in archive.namelist() else {}
        if not packed_document or any(document.get(key) != value for key, value in packed_document.items()):
            yield f"{name} is not the methodology that the events record"


def _rows(content: bytes, width: int | None) -> list[list[str]]:
    return [row[:width] for row in csv.reader(io.StringIO(content.decode(), newline=""))]
