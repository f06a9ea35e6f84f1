"""Results go to standard output as CSV; everything else goes to standard error."""

import csv
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol, TypeVar

from apps.engine.errors import Refusal

T = TypeVar("T")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


class Writable(Protocol):
    def write(self, text: str, /) -> Any: ...


def cell(value: Any) -> str:
    """A value as CSV text. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return format(value, "f")
    text = str(value)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def write_csv(table: Table, stream: Writable) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows([cell(value) for value in row] for row in table.rows)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def progress(items: Iterable[T], label: str, unit: str, total: int | None = None) -> Iterable[T]:
    """Show a bar on a terminal, once the work has taken long enough to want one."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=f" {unit}", total=total, delay=0.3, leave=False)


@contextmanager
def written_whole(path: Path) -> Iterator[IO[bytes]]:
    """A file that appears, or takes the place of an older one, only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
