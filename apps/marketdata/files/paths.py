"""Files and folders on disk."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from apps.console.output import counted, progress
from apps.marketdata.files import limits
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.layout import kind_by_name
from apps.marketdata.files.options import FILE_NAME, Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import KINDS
from apps.marketdata.repetition import condensed

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".xls", ".parquet")
_IF_NO_OTHERS = (".txt", ".zip")  # beside data files, these are more often notes and archives
_MOST_REFUSED = 20  # files whose faults are listed
_PIECE = 2**24


def read_paths(paths: Sequence[Path], options: Options) -> tuple[list[DataFile], list[str]]:
    """Read files, and the data files in folders. Gives warnings too; raises BadFile with the faults of them all."""
    found: list[tuple[Path, str | None]] = []
    warnings: list[str] = []
    files, faults = [], []
    for path in paths:
        if path.is_dir():
            found += [(each, str(path)) for each in _data_files(path, options, warnings)]
        else:
            found.append((path, None))
    for path, folder in progress(found, "reading", "files"):
        name = str(path).encode(errors="replace").decode()
        try:
            files.append(replace(read_file(name, _content(path, name), options), folder=folder))
        except MemoryError:
            faults.append(f"{name}: needs more memory than this process may have; split it")
        except OSError as error:
            faults.append(f"{name}: {error.strerror}")
        except BadFile as error:
            faults.append(str(error))
    if faults:
        more = [f"and {counted(len(faults) - _MOST_REFUSED, 'more file')} cannot be read"] * (
            len(faults) > _MOST_REFUSED
        )
        raise BadFile("\n".join(faults[:_MOST_REFUSED] + more))
    return files, condensed(warnings, [warning.partition(": ")[0] for warning in warnings])


def content_of(path: Path) -> tuple[str, bytes]:
    """One file's name, as messages give it, and its bytes."""
    name = str(path).encode(errors="replace").decode()
    try:
        return name, _content(path, name)
    except OSError as error:
        raise BadFile(f"{name}: {error.strerror}") from None


def _content(path: Path, name: str) -> bytes:
    """A piece at a time: a pipe has no size, and asking for the limit at once would reserve all of it."""
    limits.check_saved(name, path.stat().st_size)
    with path.open("rb") as stream, io.BytesIO() as content:
        while piece := stream.read(_PIECE):
            content.write(piece)
            limits.check_saved(name, content.tell())
        return content.getvalue()


def _data_files(folder: Path, options: Options, warnings: list[str]) -> list[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise BadFile(f"{folder}: {error.strerror}") from None
    entries = [path for path in entries if not path.name.startswith((".", "~$")) and path.is_file()]
    takes_any_name = bool(options.kind) or FILE_NAME in (options.fill or "")
    has_usual = any(path.name.lower().endswith(SUFFIXES) for path in entries)
    chosen = []
    for path in entries:
        readable = path.name.lower().endswith(SUFFIXES if has_usual or not takes_any_name else _IF_NO_OTHERS)
        named = kind_by_name(path.name) is not None
        if readable and (named or takes_any_name):
            chosen.append(path)
        elif readable:
            warnings.append(f"{path}: not read, as its name begins with none of {', '.join(KINDS)}")
        elif named:
            warnings.append(f"{path}: not read, as its name ends with none of {', '.join(SUFFIXES)}")
    if not chosen:
        remedy = ". For a file of prices for each security, give --kind prices and --fill security={file}" * has_usual
        raise BadFile(f"{folder}: holds no data files, such as prices.csv or securities.xlsx{remedy}")
    return chosen
