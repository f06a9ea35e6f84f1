"""Reading an audit pack's events.jsonl: checking the chain, and storing the events that have their content."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from apps.engine.errors import Refusal
from apps.governance import pack_limits, pack_tables, pack_wording
from apps.governance.pack_manifest import StatedHead
from apps.governance.pack_scope import Header
from apps.governance.pack_tables import BeyondLimits, TableBudget
from apps.ledger import blobs
from apps.ledger.archives import Archive, BadArchive
from apps.ledger.hashing import GENESIS, canonical, event_hash, hashed_fields, sha256
from apps.ledger.models import Event
from apps.ledger.signing import Hex32, Position

NAME = "events.jsonl"
_MOST_ERRORS_READ = 1000  # pydantic can only word all of them at once
_Version = Annotated[int, Field(ge=1, lt=2**63)]


class _Line(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)

    position: Position
    stream: Annotated[str, Field(max_length=200)]
    stream_version: _Version
    type: Annotated[str, Field(max_length=100)]
    schema_version: _Version
    effective_date: str
    recorded_at: str
    actor_id: str
    actor_name: str
    reason: str
    caused_by: Position | None
    idempotency_key: str | None
    payload: Hex32
    attachments: str
    previous_hash: Hex32
    hash: Hex32
    content: str | None = None
    files: dict[str, str] | None = None

    def hashed(self) -> dict[str, Any]:
        return self.model_dump(exclude={"hash", "content", "files"})

    def event(self) -> Event:
        times = {
            "effective_date": date.fromisoformat(self.effective_date),
            "recorded_at": datetime.fromisoformat(self.recorded_at),
        }
        return Event(**self.hashed() | times | {"payload": self.content, "hash": self.hash})


def line_of(event: Event, files: dict[str, str] | None) -> str:
    """With `files`, which names its attachments' places in the pack, it has the event's content too."""
    shown = {} if files is None else {"content": event.payload, "files": files}
    return canonical(hashed_fields(event) | {"hash": event.hash} | shown) + "\n"


def in_brief(error: Exception) -> str:
    if isinstance(error, ValidationError):
        if error.error_count() > _MOST_ERRORS_READ:
            return f"{error.error_count():,} of its values are wrong"
        first = error.errors()[0]
        return "".join(f"{name}: " for name in first["loc"])[:100] + first["msg"][:200]
    return str(error)[:300] if isinstance(error, Refusal) else f"{type(error).__name__}: {str(error)[:200]}"


@dataclass
class PackedChain:
    archive: Archive
    headers: list[Header] = field(default_factory=list)
    shown: set[int] = field(default_factory=set)  # the positions of the events that have their content
    files: set[str] = field(default_factory=set)  # that those carry

    def load(self, head: StatedHead, budget: TableBudget) -> Iterator[str]:
        """Gives the faults. The chain holds even if the manifest has been made to fit."""
        last_position, last_hash = 0, GENESIS
        for number, text in enumerate(self.archive.lines(NAME), 1):
            line = self._parsed(text, f"line {number} of {NAME}")
            position = line.position
            self.headers.append(Header(position, line.stream, line.type, line.caused_by))
            if (position - 1, line.previous_hash) != (last_position, last_hash):
                yield f"event {position} does not follow event {last_position}: events have been removed, moved or rewritten"
            elif _is_altered(line, text):
                yield f"event {position} has been altered"
            elif line.content is not None:
                yield from self._stored(line, budget)
            last_position, last_hash = position, line.hash
        if (last_position, last_hash) != (head.position, head.hash):
            yield "the chain does not end at the manifest's head"

    def _parsed(self, text: str, place: str) -> _Line:
        try:
            return _Line.model_validate(pack_limits.parsed(self.archive, text, place))
        except ValidationError as error:
            raise self.archive.damaged(f"{place}: {in_brief(error)}") from None

    def _stored(self, line: _Line, budget: TableBudget) -> Iterator[str]:
        try:
            event = line.event()
            pack_limits.parsed(self.archive, event.payload, f"the content of event {event.position}")
            pack_limits.parsed(self.archive, event.attachments, f"the attachments of event {event.position}")
            pack_limits.refuse_huge_numbers(event.body)
            faults = list(self._stored_files(event, line.files, budget))
            event.save(force_insert=True)
        except (BadArchive, MemoryError):
            raise
        except BeyondLimits as refusal:
            raise BadArchive(f"{self.archive.path}: event {line.position} {refusal}") from None
        except Exception as error:  # a forged chain can hold anything
            raise self.archive.damaged(f"event {line.position}: {in_brief(error)}") from None
        self.shown.add(event.position)
        yield from faults

    def _stored_files(self, event: Event, stated: dict[str, str] | None, budget: TableBudget) -> Iterator[str]:
        paths = {name: pack_wording.file_name(event, name) for name in event.blob_hashes}
        self.files.update(paths.values())
        tables = pack_tables.tables_of(event)
        if stated != paths:
            yield f"event {event.position} does not name the files that it recorded"
        for name, digest in event.blob_hashes.items():
            content = self.archive.read(paths[name]) if paths[name] in self.archive else None
            if content is None or sha256(content) != digest:
                yield f"{paths[name]} is not the file that event {event.position} recorded"
                continue
            if name in tables:
                budget.admit(content, tables[name])
            blobs.keep(digest, content)


def _is_altered(line: _Line, text: str) -> bool:
    is_as_written = text == canonical(line.model_dump(exclude_unset=True)) + "\n"  # so no key is there twice
    if not is_as_written or event_hash(line.hashed()) != line.hash:
        return True
    if line.content is None:
        return bool(line.model_fields_set & {"content", "files"})
    return sha256(line.content.encode(errors="replace")) != line.payload
