"""Zstandard, alone or as the difference from other bytes."""

import sys

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_LEVEL = 3
_NARROWEST_WINDOW, _WIDEST_WINDOW = 10, 31  # as powers of two


def compressed(content: bytes, base: bytes = b"") -> bytes:
    """Whatever it shares with `base`, wherever that stands, takes next to no room."""
    options: dict[int, int] = {
        zstd.CompressionParameter.compression_level: _LEVEL,
        zstd.CompressionParameter.window_log: _window(len(base) + len(content)),
        zstd.CompressionParameter.enable_long_distance_matching: bool(base),
        zstd.CompressionParameter.checksum_flag: True,
    }
    compressor = zstd.ZstdCompressor(options=options, zstd_dict=_prefix(base))
    return compressor.compress(content, compressor.FLUSH_FRAME)


def expanded(stored: bytes, most: int, base: bytes = b"") -> bytes:
    """Raises ValueError if it is damaged, or would give more than `most` bytes."""
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _window(len(base) + most)}
    try:
        expander = zstd.ZstdDecompressor(_prefix(base), options)
        content = expander.decompress(stored, max(most, 0) + 1)  # a negative bound would be none
    except zstd.ZstdError as error:
        raise ValueError(str(error)) from None
    if len(content) > most or not expander.eof or expander.unused_data:
        raise ValueError("it is not of its stated size")
    return content


def _window(size: int) -> int:
    return min(max(size.bit_length(), _NARROWEST_WINDOW), _WIDEST_WINDOW)


def _prefix(base: bytes) -> tuple[zstd.ZstdDict, int] | None:
    """Only in a prefix, and not in a dictionary, does Zstandard look for matches that are far away."""
    return zstd.ZstdDict(base, is_raw=True).as_prefix if base else None
