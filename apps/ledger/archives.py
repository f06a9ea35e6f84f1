"""Reading a zip file that anyone may have made. What it can cost is bounded by its size on disk, however large that is."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NoReturn

from apps.engine.errors import Refusal

# Ledgers unpack to some 4 times their size, and their JSON to some 10 times. Deflate can reach 1,000.
UNPACKED_ALLOWANCE, UNPACKED_RATIO = 128 * 2**20, 100  # all members together: so many bytes, plus so many times the zip
TEXT_ALLOWANCE, TEXT_RATIO = 16 * 2**20, 8  # one line or document, which takes many times its size once it is parsed
LARGEST_MEMBER = 2**30  # of those that are read whole
DEEPEST_JSON = 64
VALUES_ALLOWANCE = 2_000_000  # commas and brackets in one document: so many, plus one for each byte of the zip

_PIECE = 2**20
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Python unpacks the others with no bound
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, ValueError, OSError)


class BadArchive(Refusal):
    """The file is not a zip file, is damaged, or is beyond a limit."""


class Archive:
    """`names` has each file as often as the zip does, and no folders."""

    def __init__(self, path: Path, what: str, source: zipfile.ZipFile, size: int) -> None:
        self.path, self._what, self._source = path, what, source
        self.size, self.most_unpacked = size, UNPACKED_ALLOWANCE + UNPACKED_RATIO * size
        self.longest_text = TEXT_ALLOWANCE + TEXT_RATIO * size
        self._most_values = VALUES_ALLOWANCE + size
        self.names = [name for name in source.namelist() if not name.endswith("/")]
        self._members = {name: source.getinfo(name) for name in self.names}
        self._refuse_what_cannot_be_unpacked(self.most_unpacked)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def damaged(self, why: object) -> BadArchive:
        return _damaged(self.path, self._what, why)

    def read(self, name: str) -> bytes:
        return self._whole(name, LARGEST_MEMBER)

    def text(self, name: str) -> str:
        """A member that is to be parsed."""
        return self._decoded(self._whole(name, self.longest_text), name)

    def pieces(self, name: str) -> Iterator[bytes]:
        with self._open(name) as stream:
            while piece := stream.read(_PIECE):
                yield piece

    def sha256(self, name: str) -> str:
        """Of a member of any size."""
        digest = hashlib.sha256()
        for piece in self.pieces(name):
            digest.update(piece)
        return digest.hexdigest()

    def lines(self, name: str) -> Iterator[str]:
        """Each with its line ending."""
        with self._open(name) as stream:
            while line := stream.readline(self.longest_text + 1):
                if len(line) > self.longest_text:
                    raise BadArchive(f"{self.path}: {name} has a line of more than {_mib(self.longest_text)}")
                yield self._decoded(line, name)

    def json(self, name: str) -> dict[str, Any]:
        return self.parse(self.text(name), name)

    def json_lines(self, name: str) -> Iterator[dict[str, Any]]:
        for number, line in enumerate(self.lines(name), 1):
            yield self.parse(line, f"line {number} of {name}")

    def parse(self, text: str, place: str) -> dict[str, Any]:
        """A JSON object from this archive, such as an event's payload."""
        too_deep = f"{place} is nested more than {DEEPEST_JSON} deep"
        if len(text) > self._most_values and sum(map(text.count, ",[{")) > self._most_values:
            raise BadArchive(f"{self.path}: {place} has more than {self._most_values:,} values")
        try:
            document = json.loads(text, parse_constant=_refuse_constant)
        except RecursionError:
            raise self.damaged(too_deep) from None
        except ValueError as error:
            raise self.damaged(f"{place} is not JSON: {str(error).partition(';')[0]}") from None
        if not isinstance(document, dict):
            raise self.damaged(f"{place} is not a JSON object")
        if is_too_deep(document):
            raise self.damaged(too_deep)
        return document

    def _refuse_what_cannot_be_unpacked(self, most: int) -> None:
        members = self._source.infolist()
        for member in members:
            is_encrypted = member.flag_bits & 1
            if is_encrypted or member.compress_type not in _METHODS:
                raise self.damaged(f"{member.filename} is encrypted, or is not compressed with deflate")
        unpacked = sum(member.file_size for member in members)
        if unpacked > most:
            raise BadArchive(
                f"{self.path}: unpacks to {_mib(unpacked)}; "
                f"the limit is {_mib(UNPACKED_ALLOWANCE)} plus {UNPACKED_RATIO} times its own size"
            )

    def _whole(self, name: str, most: int) -> bytes:
        with self._open(name) as stream:
            size = self._members[name].file_size
            if size > most:
                raise BadArchive(f"{self.path}: has a file of more than {_mib(most)}, {name}")
            return stream.read(size + 1)  # with no size given, Python unpacks all there is, whatever was declared

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        if name not in self:
            raise self.damaged(f"it lacks {name}")
        try:
            with self._source.open(self._members[name]) as stream:
                yield stream
        except _DAMAGE as error:
            raise self.damaged(f"{name}: {error}") from None

    def _decoded(self, content: bytes, name: str) -> str:
        try:
            return content.decode()
        except UnicodeDecodeError:
            raise self.damaged(f"{name} is not UTF-8") from None


@contextmanager
def opened(path: Path, what: str) -> Iterator[Archive]:
    """`what` is what the file should be, for refusals: "a backup", "an audit pack"."""
    try:
        size, source = path.stat().st_size, zipfile.ZipFile(path)
    except OSError as error:
        raise BadArchive(f"{path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise _damaged(path, what, error) from None
    try:
        with source:
            yield Archive(path, what, source, size)
    except MemoryError:
        raise BadArchive(f"{path}: there is not enough memory to read it") from None


def add(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    """Write a member. One that would shrink past the reader's limit is stored as it is."""
    method = zipfile.ZIP_STORED if _shrinks_too_far(content, archive.compresslevel) else None
    archive.writestr(name, content, method)


def _shrinks_too_far(content: bytes, level: int | None) -> bool:
    packer = zlib.compressobj(zlib.Z_DEFAULT_COMPRESSION if level is None else level)
    packed, enough = 0, 2 * len(content) // UNPACKED_RATIO
    for start in range(0, len(content), _PIECE):
        packed += len(packer.compress(content[start : start + _PIECE]))
        if packed >= enough:
            return False
    return packed + len(packer.flush()) < enough


def is_too_deep(document: dict[str, Any]) -> bool:
    level: list[Any] = [document]
    for _ in range(DEEPEST_JSON):
        inside = (value for each in level for value in (each.values() if isinstance(each, dict) else each))
        level = [value for value in inside if isinstance(value, dict | list)]
        if not level:
            return False
    return True


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it has {name}")


def _damaged(path: Path, what: str, why: object) -> BadArchive:
    return BadArchive(f"{path}: is damaged, or is not {what} ({str(why)[:300]})")


def _mib(size: int) -> str:
    return f"{size >> 20:,} MiB"
