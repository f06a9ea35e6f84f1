"""Files of signed statements, one JSON object a line, which several processes append to and none rewrites."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from django.conf import settings
from django.core.files import locks

from apps.ledger.hashing import canonical
from apps.ledger.signing import Abandonment, BadSignature, CannotSign, Handover, SignedHead, Statement

LONGEST_LINE = 16 * 2**10  # bytes


def heads_file() -> Path:
    return Path(settings.INDEXADMIN_SIGNED_HEADS) / "heads.jsonl"


def handovers_file() -> Path:
    return Path(settings.INDEXADMIN_SIGNED_HEADS) / "handovers.jsonl"


@contextmanager
def signers_turn() -> Iterator[None]:
    """No other thread or process appends, or changes the key, meanwhile."""
    folder = Path(settings.INDEXADMIN_SIGNED_HEADS)
    with failures_as_refusals():
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(exist_ok=True)
        with (folder / "lock").open("a") as file:
            locks.lock(file, locks.LOCK_EX)
            yield


@contextmanager
def failures_as_refusals() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CannotSign(f"{error.filename or settings.INDEXADMIN_SIGNED_HEADS}: {error.strerror}") from None


def append(path: Path, statement: Statement) -> None:
    """In the signer's turn. It drops the half line that a crash or a full disk may have left."""
    with path.open("a+b") as file:
        start, tail = _tail(file)
        if tail and not tail.endswith(b"\n"):
            file.truncate(start + tail.rfind(b"\n") + 1)
        file.write(canonical(statement.to_json()).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def size(path: Path) -> int:
    with failures_as_refusals():
        return path.stat().st_size if path.exists() else 0


def lines(path: Path, start: int = 0, end: int | None = None) -> Iterator[bytes]:
    """The whole lines between two offsets. A last one with no ending is still being written."""
    end = size(path) if end is None else end
    if start >= end:
        return
    with failures_as_refusals(), path.open("rb") as file:
        file.seek(start)
        while line := file.readline(min(LONGEST_LINE, end - file.tell())):
            if line.endswith(b"\n") or file.tell() < end:
                yield line


def begins_a_line(path: Path, offset: int) -> bool:
    return offset == 0 or (offset <= size(path) and next(lines(path, offset - 1, offset), b"") == b"\n")


def last_line(path: Path) -> bytes | None:
    if not size(path):
        return None
    with failures_as_refusals(), path.open("rb") as file:
        *whole, _unfinished = _tail(file)[1].split(b"\n")
    return whole[-1] if whole else None


def head_or_abandonment(line: bytes) -> SignedHead | Abandonment:
    document = _document(line)
    is_abandonment = isinstance(document, dict) and "reason" in document
    return Abandonment.from_json(document) if is_abandonment else SignedHead.from_json(document)


def handover(line: bytes) -> Handover:
    return Handover.from_json(_document(line))


def _document(line: bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        raise BadSignature("it is not JSON") from None


def _tail(file: IO[bytes]) -> tuple[int, bytes]:
    """The end of a file, with its offset: enough for a whole line and an unfinished one."""
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * LONGEST_LINE))
    return start, file.read()
