"""Files and folders on disk."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from apps.console.output import progress
from apps.marketdata.files import limits
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.layout import kind_by_name
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import KINDS

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".parquet")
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
        raise BadFile("\n".join(faults))
    return files, warnings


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
    chosen = []
    for path in entries:
        if path.name.startswith((".", "~$")) or not path.is_file():
            continue
        readable, named = path.name.lower().endswith(SUFFIXES), kind_by_name(path.name) is not None
        if readable and (named or options.kind):
            chosen.append(path)
        elif readable:
            warnings.append(f"{path}: not read, as its name begins with none of {', '.join(KINDS)}")
        elif named:
            warnings.append(f"{path}: not read, as its name ends with none of {', '.join(SUFFIXES)}")
    if not chosen:
        raise BadFile(f"{folder}: holds no data files, such as prices.csv or securities.xlsx")
    return chosen
