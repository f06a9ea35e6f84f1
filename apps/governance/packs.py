"""Audit packs: one archive from which an index can be replicated. docs/audit-packs.md describes the format."""

import io
import json
import zipfile
from datetime import date
from typing import IO, Any

import tomli_w

from apps.calculation.events import HoldLifted, LevelHeld
from apps.calculation.models import Level, Run
from apps.console.output import Table, progress, write_csv
from apps.engine.errors import Refusal
from apps.governance import pack_chain, pack_limits, pack_manifest, pack_scope, pack_wording
from apps.governance.models import Announcement, Concern, Proposal, Record
from apps.governance.pack_manifest import Manifest
from apps.governance.pack_scope import FIRST_FORMAT, Header, Scope
from apps.governance.pack_wording import README as README
from apps.indices import queries as indices
from apps.indices.decisions import DataWithheld, LateDataCleared, SmallRevisionApplied
from apps.indices.models import Index
from apps.indices.standing import Version
from apps.ledger import archives, database
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.hashing import hashed_fields, sha256
from apps.ledger.models import Event

FORMAT = 2
_BY_THE_GATE = {
    each.event_type for each in (LevelHeld, HoldLifted, DataWithheld, LateDataCleared, SmallRevisionApplied)
}


def write_pack(code: str, output: IO[bytes], first: date = date.min, last: date = date.max) -> ledger.Head:
    hashes: dict[str, str] = {}
    needs = pack_limits.Needs()
    with database.snapshot(), zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:

        def add(name: str, content: bytes) -> None:
            hashes[name] = sha256(content)
            archives.add(archive, name, content)

        head, scope = ledger.head(), scope_of(indices.index(code).code, first, last)
        if not Level.objects.filter(code=code, date__range=(first, last)).exists():
            raise Refusal(f"{code} has no level in that period")
        wanted, lines, decisions = _wanted(scope), [], []
        for event in progress(ledger.everything(), "packing", "events", head.position):
            files = None
            if event.position in wanted:
                files = {name: pack_wording.file_name(event, name) for name in event.blob_hashes}
                attachments = {name: event.attachment(name) for name in files}
                needs.add_event(event, attachments)
                for name, path in files.items():
                    add(path, attachments[name])
                if is_decision(event):
                    decisions.append(event)
            lines.append(pack_chain.line_of(event, files))
            needs.add_document(lines[-1])
        add(pack_chain.NAME, "".join(lines).encode())
        for name, content in readable_files(FORMAT, code, first, last, decisions).items():
            add(name, content)
        for name, document in methodologies(list(scope.codes)).items():
            add(name, tomli_w.dumps(document).encode())
        period = {"from": first.isoformat(), "to": last.isoformat()}
        manifest = Manifest.of({"format": FORMAT, "code": code, **period, "head": head._asdict(), "files": hashes})
        _add_manifest(archive, json.dumps(manifest.signed().document(), indent=2), needs)
    return head


def _add_manifest(archive: zipfile.ZipFile, text: str, needs: pack_limits.Needs) -> None:
    """Data that compresses unusually well looks like a bomb. Spaces then make the pack as large as its reader wants."""
    needs.add_document(text)
    shortfall = needs.least_size - sum(member.compress_size for member in archive.infolist())
    archive.writestr(pack_manifest.NAME, text.ljust(shortfall), zipfile.ZIP_STORED if shortfall > 0 else None)


def scope_of(code: str, first: date, last: date, pack_format: int = FORMAT) -> Scope:
    codes = lineage(code)
    seen = [run.known_position for each in codes for run in runs_behind(each, first, last)]
    return Scope(pack_format, codes, data_through=max(seen, default=0))


def _wanted(scope: Scope) -> set[int]:
    headers = [Header(*row) for row in Event.objects.order_by("position").values_list(*Header._fields)]
    proposals = Proposal.objects.filter(number__in=Concern.numbers(Proposal, *scope.codes))
    concerned = set(proposals.values_list("position", flat=True))
    concerned |= {row["number"] for model in (Announcement, Record) for row in Concern.numbers(model, *scope.codes)}
    return pack_scope.bearing(headers, scope, concerned)


def lineage(code: str) -> list[str]:
    """An index, and the stored ones that it is built on."""
    codes: list[str] = []
    while code not in codes and (index := Index.objects.filter(code=code).first()):
        codes.append(code)
        code = index.built_on
    return codes


def runs_behind(code: str, first: date, last: date) -> list[Run]:
    """The runs that recorded a level in a period."""
    positions = Level.objects.filter(code=code, date__range=(first, last)).values("position")
    return list(Run.objects.filter(code=code, position__in=positions).order_by("position"))


def readable_files(pack_format: int, code: str, first: date, last: date, decisions: list[Event]) -> dict[str, bytes]:
    """All but the methodologies."""
    return {
        "levels.csv": as_csv(levels(code, first, last)),
        "decisions.csv": as_csv(decisions_table(decisions)),
        "README.txt": pack_wording.readme(pack_format, code, first, last).encode(),
    }


def levels(code: str, first: date, last: date) -> Table:
    standing = indices.standing(code)
    found = Level.objects.filter(code=code, date__range=(first, last)).order_by("date", "position")
    columns = ["date", "level", "event", "superseded_by", "back_tested", "methodology_version"]
    columns += ["taken_over"] * bool(standing.methodology.takeover)

    def line(row: Level) -> tuple[Any, ...]:
        is_taken_over = standing.methodology.is_taken_over(row.date)
        is_back_tested = standing.is_back_tested(row.date) and not is_taken_over
        version = standing.version_on(row.date).number
        cells = (row.date, row.level, row.position, row.superseded_position, is_back_tested, version, is_taken_over)
        return cells[: len(columns)]

    return Table(columns, [line(row) for row in found])


def methodologies(codes: list[str]) -> dict[str, dict[str, Any]]:
    return {
        f"methodology/{code}-version-{version.number}.toml": _as_recorded(version)
        for code in codes
        for version in indices.standing(code).versions
    }


def _as_recorded(version: Version) -> dict[str, Any]:
    """With no key that a later release has added. Today's document is the same, in a better order, until there is one."""
    recorded = json.loads(Event.objects.get(position=version.position).payload)["methodology"]
    todays = version.methodology.document()
    return todays if todays == recorded else dict(recorded)


def is_decision(event: Event, pack_format: int = FORMAT) -> bool:
    is_by_a_person = event.stream.startswith("index/") and event.actor_id != SYSTEM.id
    if is_by_a_person or event.type.startswith("governance."):
        return True
    is_governed = event.stream.startswith(("mapping/", "proposal/")) or event.type in _BY_THE_GATE
    return is_governed and pack_format > FIRST_FORMAT


def decisions_table(events: list[Event]) -> Table:
    return Table(
        ("event", "recorded_at", "type", "actor", "reason", "summary"),
        [
            (e.position, hashed_fields(e)["recorded_at"], e.type, e.actor_name, e.reason, pack_wording.summary(e))
            for e in events
        ],
    )


def as_csv(table: Table) -> bytes:
    write_csv(table, text := io.StringIO())
    return text.getvalue().encode()
