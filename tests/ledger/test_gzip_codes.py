import gzip
import random
import shutil
import struct
import subprocess
import zlib
from contextlib import suppress

import pytest

from apps.ledger.gzip_codes import assembled, taken_apart

STRATEGIES = (zlib.Z_DEFAULT_STRATEGY, zlib.Z_FILTERED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE, zlib.Z_FIXED)


def some_text(chance):
    words = [chance.randbytes(chance.choice((1, 3, 20, 400))) for _ in range(chance.choice((1, 5, 300)))]
    return b"".join(chance.choices(words, k=chance.choice((0, 1, 50, 600))))


def test_whatever_zlib_writes_comes_back_bit_for_bit():
    for seed in range(60):
        chance = random.Random(seed)
        packer = zlib.compressobj(chance.randrange(10), 8, 31, chance.randint(4, 9), chance.choice(STRATEGIES))
        content = packer.compress(some_text(chance)) + packer.flush(chance.choice((zlib.Z_NO_FLUSH, zlib.Z_SYNC_FLUSH)))
        content += packer.compress(some_text(chance)) + packer.flush() + chance.choice((b"", gzip.compress(b"more")))
        assert assembled(taken_apart(content)) == content, seed


@pytest.mark.skipif(not shutil.which("gzip"), reason="needs gzip")
def test_so_does_what_the_gzip_program_writes_with_a_name_in_its_header(tmp_path):
    (tmp_path / "a.csv").write_text("".join(f"{number},{number**2}\n" for number in range(20_000)))
    content = subprocess.run(["gzip", "-c", tmp_path / "a.csv"], capture_output=True, check=True).stdout
    assert assembled(taken_apart(content)) == content


def test_the_stored_layout_is_as_it_was_worked_out_by_hand():
    """Six times "a", in the fixed code: the letter (97), then a copy of length 5 (symbol 259) from 1 back."""
    header, trailer = b"\x1f\x8b\x08" + bytes(7), struct.pack("<II", zlib.crc32(b"aaaaaa"), 6)
    content = header + b"\x4b\x04\x03\x00" + trailer
    widths = bytes([8] * 144 + [9] * 112 + [7] * 24 + [8] * 8 + [5] * 32)
    first_block = struct.pack("<II", 83, 2) + header + b"\x03" + widths  # 80 bits, 1 for "last" and 2 for "fixed"
    the_rest = struct.pack("<II", 66, 0) + (int.from_bytes(trailer, "little") << 2).to_bytes(9, "little") + bytes(320)
    parts = struct.pack("<I", 2) + first_block + the_rest + struct.pack("<4H", 97 * 32, 259 * 32, 0, 1)
    assert (gzip.decompress(content), taken_apart(content), assembled(parts)) == (b"aaaaaa", parts, content)


def test_a_damaged_file_is_left_whole_or_comes_back_and_damaged_parts_raise_only_a_value_error():
    content = gzip.compress(str(list(range(500))).encode(), mtime=0)
    parts, left_whole = taken_apart(content), 0
    for seed in range(150):
        chance = random.Random(seed)
        damaged, damaged_parts = bytearray(content), bytearray(parts)
        for each in (damaged, damaged_parts):
            each[chance.randrange(chance.choice((60, len(each))))] = chance.randrange(256)
            del each[chance.choice((len(each), len(each), chance.randrange(len(each)))) :]
        found = taken_apart(bytes(damaged))
        assert found is None or assembled(found) == damaged, seed
        left_whole += found is None
        with suppress(ValueError):
            assembled(bytes(damaged_parts))
    assert 0 < left_whole < 150
