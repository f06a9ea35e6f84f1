"""Which format a file is in, by its first bytes, and its unpacking."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import IO

from apps.marketdata.files import limits
from apps.marketdata.files.delimited import read_delimited
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.old_workbooks import SIGNATURE, read_old_workbook
from apps.marketdata.files.options import Options
from apps.marketdata.files.parquet import read_parquet
from apps.marketdata.files.survey import WORKBOOK_PART, survey
from apps.marketdata.files.workbooks import read_workbook

_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TAKEN_ON_TRUST = 2**26  # bytes; anything that unpacks to more is measured before it is held
_PIECE = 2**20


def read_grid(content: bytes, options: Options, faults: Faults) -> Grid:
    name, saved = faults.name, len(content)
    limits.check_saved(name, saved)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _unpacked(lambda: gzip.open(io.BytesIO(content)), name, saved)  # noqa: SIM115
        except _DAMAGE as error:
            raise BadFile(f"{name}: is a damaged gzip file ({error})") from None
    if content.startswith(b"PAR1"):
        faults.unit = "row"
        return read_parquet(content, name, saved)
    surveyed = None
    if content.startswith(b"PK\x03\x04"):
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if WORKBOOK_PART in archive.namelist():
                surveyed = survey(archive, name, saved)
            else:
                content = _only_member(archive, name, saved)
        except _DAMAGE as error:
            raise BadFile(f"{name}: is not a workbook or zip file that can be read ({error})") from None
    if content.startswith(SIGNATURE):
        faults.unit = "row"
        return read_old_workbook(content, options, faults, saved)
    if surveyed is None:
        return read_delimited(content, options, faults, saved)
    faults.unit = "row"
    return read_workbook(content, surveyed, options, faults)


def _only_member(archive: zipfile.ZipFile, name: str, saved: int) -> bytes:
    members = [each for each in archive.infolist() if not each.is_dir() and not each.filename.startswith("__MACOSX")]
    if len(members) != 1 or members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadFile(f"{name}: is not a workbook in the xlsx format, nor an ordinary zip of one CSV file")
    limits.check_content(name, members[0].file_size, saved)
    return _unpacked(lambda: archive.open(members[0]), name, saved)


def _unpacked(opened: Callable[[], IO[bytes] | gzip.GzipFile], name: str, saved: int) -> bytes:
    with opened() as stream:
        content = stream.read(_TAKEN_ON_TRUST)
        size, rows = len(content), content.count(b"\n") if len(content) == _TAKEN_ON_TRUST else 0
        while piece := stream.read(_PIECE):
            size, rows = size + len(piece), rows + piece.count(b"\n")
            limits.check_shape(name, rows, saved=saved)
            limits.check_content(name, size, saved)
    limits.check_content(name, size, saved)
    if size == len(content):
        return content
    with opened() as stream:
        return stream.read(size)
