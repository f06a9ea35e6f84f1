"""Text in whatever encoding it was saved in."""

import codecs
import io
import re

from apps.marketdata.files.faults import BadFile

_PIECE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A byte that Windows-1252 lacks, a run of accented letters such as another alphabet gives, or an accent in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def to_utf8(
    content: bytes, encoding: str | None, name: str, remedy: str = "give its --encoding"
) -> tuple[bytes, str | None]:
    """The text as UTF-8, and a warning if its encoding had to be guessed."""
    encoding = next((marked for mark, marked in _MARKS if content.startswith(mark)), encoding) or _unmarked_wide(
        content
    )
    warning = None
    if encoding or not content.isascii():
        try:
            content = _recoded(content, encoding or "utf-8")
        except UnicodeError as error:
            if encoding:
                cause = getattr(error, "reason", error)
                raise BadFile(f"{name}: is not {encoding} text throughout ({cause}); {remedy}") from None
            content = _windows_text(content, name, remedy)
            warning = (
                f"{name}: is not UTF-8, and was read as Windows-1252; if its accents are wrong, give its --encoding"
            )
    content = content.rstrip(b"\x1a")  # the old end-of-file mark
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise BadFile(f"{name}, line {line}: has a NUL byte, so it is not CSV text; nor is it xlsx or Parquet")
    return content, warning


def toml_text(content: bytes, name: str) -> str:
    """No option gives the encoding of a methodology or a mapping."""
    return to_utf8(content, None, name, "save it as UTF-8")[0].decode()


def _recoded(content: bytes, encoding: str) -> bytes:
    """A piece at a time, as the whole text could take four times the memory of its bytes."""
    decoder, recoded = codecs.getincrementaldecoder(encoding)(), io.BytesIO()
    for start in range(0, len(content), _PIECE):
        text = decoder.decode(content[start : start + _PIECE], final=start + _PIECE >= len(content))
        recoded.write(text.replace("\ufeff", "").encode())
    return recoded.getvalue()


def _unmarked_wide(content: bytes) -> str | None:
    """UTF-16 with no byte-order mark shows in the NULs between its Latin letters."""
    sample = content[:400]
    for encoding, half in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[0::2])):
        if half.count(0) > 0.8 * len(half) and sample.count(0) < 0.6 * len(sample):
            return encoding
    return None


def _windows_text(content: bytes, name: str, remedy: str) -> bytes:
    if unlikely := _NOT_WESTERN.search(content):
        line = content.count(b"\n", 0, unlikely.start()) + 1
        raise BadFile(f"{name}, line {line}: the file is neither UTF-8 nor Windows-1252 throughout; {remedy}")
    return _recoded(content, "cp1252")
