"""A gzip file taken apart into its codes, and put together again bit for bit.

One more line of text changes every later byte of a gzip file, but few of its codes: the letters, and the orders to copy
earlier text, that RFC 1951 describes. So two days' files can be compared by their codes. Compressing their text again
would be shorter to write, but only the vendor's own release of its own compressor is sure to give the same bytes.

Stored files depend on `assembled`, so the layout never changes. All numbers are little-endian:

    the number of blocks                                                          4 bytes
    for each block: the number of its opening bits, and of its codes              4 bytes each
                    those bits, which are all that comes before its codes
                    the width in bits of each of its 288 + 32 symbols             1 byte each
    each code's symbol, times 32, plus the extra bits of a copy's length          2 bytes each
    each code's distance, or 0 for a letter                                       2 bytes each
"""

import struct
from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

LARGEST = 4 * 2**20  # bytes of gzip; taking a file apart is slow
_MOST_CODES, _MOST_BLOCKS, _AT_ONCE = 2**22, 2**12, 2**16

_END_OF_BLOCK, _SYMBOLS, _DISTANCE_SYMBOLS = 256, 288, 32
_STORED, _FIXED, _DYNAMIC = range(3)
_FIXED_WIDTHS = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8 + [5] * 32
_NO_WIDTHS = [0] * (_SYMBOLS + _DISTANCE_SYMBOLS)
_ORDER_OF_WIDTHS = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)
_REPEATS = {16: (3, 2), 17: (3, 3), 18: (11, 7)}  # the least count, and the bits that add to it
_LENGTH_BITS = [0] * 265 + [bits for bits in range(1, 6) for _ in range(4)] + [0] * 3
_DISTANCE_BITS = [0, 0] + [bits for bits in range(14) for _ in range(2)]
_LEAST_DISTANCE = list(accumulate((1 << bits for bits in _DISTANCE_BITS[:-1]), initial=1))
_HAS_CHECKSUM, _HAS_EXTRA, _HAS_NAME, _HAS_COMMENT = 2, 4, 8, 16

_Table = list[tuple[int, int] | None]  # for whatever bits come next: the symbol that they begin with, and its width


def taken_apart(content: bytes) -> bytes | None:
    """None unless it is a gzip file, of no great size, that `assembled` gives back exactly."""
    if not content.startswith(b"\x1f\x8b\x08") or len(content) > LARGEST:
        return None
    try:
        parts = _Reader(content).parts()
        return parts if assembled(parts) == content else None
    except (ValueError, LookupError, TypeError):  # the last is for bits that begin with no symbol
        return None


def assembled(parts: bytes) -> bytes:
    """Raises ValueError if they are not the parts of a gzip file."""
    try:
        return np.packbits(np.concatenate(list(_bits_of_file(parts))), bitorder="little").tobytes()
    except (struct.error, IndexError) as error:
        raise ValueError(str(error)) from None


def _bits_of_file(parts: bytes) -> Iterator[NDArray[np.uint8]]:
    (count,), place, blocks = struct.unpack_from("<I", parts), 4, []
    if count > _MOST_BLOCKS + 1 or len(parts) > 4 * _MOST_CODES + 2 * LARGEST:
        raise ValueError("it has too many codes")
    for _ in range(count):
        bits, codes = struct.unpack_from("<II", parts, place)
        opening = np.frombuffer(parts, np.uint8, (bits + 7) // 8, place + 8)
        widths = np.frombuffer(parts, np.uint8, len(_NO_WIDTHS), place + 8 + len(opening))
        blocks.append((np.unpackbits(opening, count=bits, bitorder="little"), widths.tolist(), codes))
        place += 8 + len(opening) + len(widths)
    symbols, distances = np.frombuffer(parts, "<u2", offset=place).reshape(2, -1)
    start = 0
    for opening, listed, codes in blocks:
        yield opening
        block_symbols = np.append(symbols[start : start + codes], _END_OF_BLOCK << 5)
        block_distances = np.append(distances[start : start + codes], 0)
        for first in range(0, len(block_symbols), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            yield _bits_of_codes(block_symbols[some], block_distances[some], listed)
        start += codes


def _bits_of_codes(codes: NDArray[np.int64], distances: NDArray[np.int64], widths: list[int]) -> NDArray[np.uint8]:
    patterns = np.array(_patterns(widths[:_SYMBOLS]) + _patterns(widths[_SYMBOLS:]))
    symbols, is_copy = codes >> 5, distances > 0
    ranges = np.searchsorted(_LEAST_DISTANCE, distances, "right") - 1
    fields = (
        (patterns[symbols], np.take(widths, symbols)),
        (codes & 31, np.take(_LENGTH_BITS, symbols)),
        (patterns[_SYMBOLS + ranges] * is_copy, np.take(widths, _SYMBOLS + ranges) * is_copy),
        ((distances - np.take(_LEAST_DISTANCE, ranges)) * is_copy, np.take(_DISTANCE_BITS, ranges) * is_copy),
    )
    values, used = np.zeros(len(codes), "<i8"), np.zeros(len(codes), np.int64)
    for value, width in fields:
        values |= value << used
        used += width
    bits = np.unpackbits(values.view(np.uint8), bitorder="little").reshape(-1, 64)
    return bits[np.arange(64, dtype=np.uint8) < used.astype(np.uint8)[:, None]]


def _patterns(widths: Sequence[int]) -> list[int]:
    """Each symbol's Huffman code, with its first bit lowest. Shorter codes come first, and then earlier symbols."""
    if max(widths) > 15:
        raise ValueError("it has a code of more than 15 bits")
    patterns, code, last_width = [0] * len(widths), 0, 0
    for width, symbol in sorted((width, symbol) for symbol, width in enumerate(widths) if width):
        code <<= width - last_width
        patterns[symbol] = int(f"{code:0{width}b}"[::-1], 2)
        code, last_width = code + 1, width
    return patterns


def _table(widths: Sequence[int]) -> _Table:
    table: _Table = [None] * (1 << max(widths))
    for symbol, (pattern, width) in enumerate(zip(_patterns(widths), widths, strict=True)):
        if width:
            table[pattern :: 1 << width] = [(symbol, width)] * (len(table) >> width)
    return table


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._place = content, 0  # in bits
        self._symbols, self._distances = array("H"), array("H")

    def parts(self) -> bytes:
        """Whatever follows the last block, be it another gzip file, is the opening of a block with no codes."""
        self._skip_header()
        blocks: list[bytes] = []
        start, is_last = 0, False
        while not is_last:
            is_last, widths = bool(self._take(1)), self._widths()
            opening, before = self._since(start), len(self._symbols)
            bits = self._place - start
            if any(widths):
                self._read_codes(_table(widths[:_SYMBOLS]), _table(widths[_SYMBOLS:]))
            blocks.append(struct.pack("<II", bits, len(self._symbols) - before) + opening + bytes(widths))
            start = self._place
            if len(blocks) > _MOST_BLOCKS or start > 8 * len(self._content):
                raise ValueError("it has too many blocks, or is cut short")
        self._place = 8 * len(self._content)
        blocks.append(struct.pack("<II", self._place - start, 0) + self._since(start) + bytes(_NO_WIDTHS))
        codes = np.array([self._symbols, self._distances], "<u2")
        return struct.pack("<I", len(blocks)) + b"".join(blocks) + codes.tobytes()

    def _skip_header(self) -> None:
        content, flags, end = self._content, self._content[3], 10
        if flags & _HAS_EXTRA:
            end += 2 + int.from_bytes(content[end : end + 2], "little")
        for flag in (_HAS_NAME, _HAS_COMMENT):
            if flags & flag:
                end = content.index(0, end) + 1
        self._place = 8 * (end + (2 if flags & _HAS_CHECKSUM else 0))

    def _widths(self) -> list[int]:
        """Read a block's opening. One that is stored as it is has nothing else."""
        kind = self._take(2)
        if kind == _FIXED:
            return _FIXED_WIDTHS
        if kind == _STORED:
            self._place += -self._place % 8
            size = self._take(16)
            self._place += 16 + 8 * size
            return _NO_WIDTHS
        if kind != _DYNAMIC:
            raise ValueError("it has a block of no known kind")
        symbols, distances, listed = self._take(5) + 257, self._take(5) + 1, self._take(4) + 4
        given = {symbol: self._take(3) for symbol in _ORDER_OF_WIDTHS[:listed]}
        table = _table([given.get(symbol, 0) for symbol in range(len(_ORDER_OF_WIDTHS))])
        widths: list[int] = []
        while len(widths) < symbols + distances:
            symbol, width = table[self._ahead(self._place, 7) % len(table)]  # type: ignore[misc]
            self._place += width
            if symbol in _REPEATS:
                least, bits = _REPEATS[symbol]
                widths += [widths[-1] if symbol == 16 else 0] * (least + self._take(bits))
            else:
                widths.append(symbol)
        return (widths[:symbols] + _NO_WIDTHS)[:_SYMBOLS] + (widths[symbols:] + _NO_WIDTHS)[:_DISTANCE_SYMBOLS]

    def _read_codes(self, symbols: _Table, distances: _Table) -> None:
        """Nearly all the time goes here, so it calls none of our functions."""
        content, place = self._content, self._place
        symbol_mask, distance_mask = len(symbols) - 1, len(distances) - 1
        for _ in range(min(_MOST_CODES - len(self._symbols), 8 * len(content) - place)):
            bits = int.from_bytes(content[place >> 3 : (place >> 3) + 7], "little") >> (place & 7)
            symbol, used = symbols[bits & symbol_mask]  # type: ignore[misc]
            if symbol == _END_OF_BLOCK:
                self._place = place + used
                return
            length = distance = 0
            if symbol > _END_OF_BLOCK:
                length = (bits >> used) % (1 << _LENGTH_BITS[symbol])
                used += _LENGTH_BITS[symbol]
                reach, width = distances[(bits >> used) & distance_mask]  # type: ignore[misc]
                distance = _LEAST_DISTANCE[reach] + (bits >> (used + width)) % (1 << _DISTANCE_BITS[reach])
                used += width + _DISTANCE_BITS[reach]
            self._symbols.append(symbol << 5 | length)
            self._distances.append(distance & 0xFFFF)
            place += used
        raise ValueError("it has too many codes, or is cut short")

    def _ahead(self, place: int, count: int) -> int:
        stretch = self._content[place >> 3 : (place + count + 7) >> 3]
        return (int.from_bytes(stretch, "little") >> (place & 7)) & ((1 << count) - 1)

    def _take(self, count: int) -> int:
        self._place += count
        return self._ahead(self._place - count, count)

    def _since(self, start: int) -> bytes:
        count = self._place - start
        return self._ahead(start, count).to_bytes((count + 7) // 8, "little")
