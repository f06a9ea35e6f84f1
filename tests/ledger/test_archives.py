import struct
import tracemalloc
import zipfile

import pytest

from apps.ledger import archives
from apps.ledger.archives import BadArchive


@pytest.fixture
def zipped(tmp_path, monkeypatch):
    """The allowances are cut down, so that small files reach them."""
    monkeypatch.setattr(archives, "UNPACKED_ALLOWANCE", 2**20)
    monkeypatch.setattr(archives, "TEXT_ALLOWANCE", 2**18)

    def make(content, method=zipfile.ZIP_DEFLATED, add=zipfile.ZipFile.writestr):
        with zipfile.ZipFile(tmp_path / "a.zip", "w", method) as archive:
            add(archive, "a", content)
        return tmp_path / "a.zip"

    return make


@pytest.mark.parametrize(
    ("content", "refusal"),
    [
        (bytes(2**22), "unpacks to 4 MiB; the limit is 1 MiB plus 100 times"),
        (b" " * 2**19 + b"{}", "more than"),
        (b"[" * 100_000, "nested more than 64 deep"),
        (b'{"a":' * 65 + b"1" + b"}" * 65, "nested more than 64 deep"),
        (b'{"a":' + b"9" * 5000 + b"}", "is not JSON"),
        (b'{"a":NaN}', "is not JSON"),
        (b"[]", "is not a JSON object"),
        (b"\xff", "is not UTF-8"),
    ],
    ids=range(8),
)
def test_what_is_beyond_a_limit_is_refused(zipped, content, refusal):
    for read in (lambda archive: archive.json("a"), lambda archive: list(archive.json_lines("a"))):
        with pytest.raises(BadArchive, match=refusal), archives.opened(zipped(content), "a test") as archive:
            read(archive)


def test_a_method_with_no_bound_is_refused(zipped):
    with pytest.raises(BadArchive, match="deflate"), archives.opened(zipped(b"{}", zipfile.ZIP_BZIP2), "a test"):
        pass


def test_a_member_that_understates_its_size_is_not_unpacked(zipped):
    path = zipped(bytes(2**24))
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 2**24) + b"\1\0", struct.pack("<I", 9) + b"\1\0"))
    tracemalloc.start()
    try:
        with pytest.raises(BadArchive, match="CRC"), archives.opened(path, "a test") as archive:
            archive.read("a")
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_what_we_write_can_be_read_however_well_it_would_shrink(zipped):
    with archives.opened(zipped(bytes(2**22), add=archives.add), "a test") as archive:
        assert archive.read("a") == bytes(2**22)
    numbers = str(list(range(100_000))).encode()
    assert zipped(numbers, add=archives.add).stat().st_size < len(numbers) / 2


def test_a_document_of_too_many_values_is_not_parsed(zipped, monkeypatch):
    monkeypatch.setattr(archives, "VALUES_ALLOWANCE", 100)
    path = zipped(b'{"a":[' + b"[]," * 1000 + b"[]]}")
    with pytest.raises(BadArchive, match="values"), archives.opened(path, "a test") as archive:
        archive.json("a")
