"""Fonts and styles. All text goes through `paragraph`, so none is ever read as ReportLab's markup."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from pathlib import Path
from threading import Lock
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
INK, SOFT, LINE, SHADE, ACCENT = map(HexColor, ("#111827", "#4b5563", "#d1d5db", "#f3f4f6", "#7e22ce"))
ONE_AT_A_TIME = Lock()  # ReportLab's fonts are shared, and keep their place while a subset is cut
# Fonts for Japanese, Chinese and Korean that a PDF's reader supplies, each with an encoding that has its characters.
_EAST_ASIAN = {"HeiseiKakuGo-W5": "shift_jis", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}
_UNKNOWN = "\N{REPLACEMENT CHARACTER}"
UNKNOWN_EXPLAINED = f"{_UNKNOWN} stands for a character that this PDF cannot print. The index’s web page has the text."
_unprinted: set[str] = set()  # by the document that has the fonts


def _style(size: float, font: str = REGULAR, **more: Any) -> ParagraphStyle:
    return ParagraphStyle("", fontName=font, fontSize=size, leading=size * 1.4, **{"textColor": INK, **more})


TITLE = _style(16, BOLD, spaceAfter=4)
HEADING = _style(11, BOLD, spaceBefore=12, spaceAfter=4, textColor=ACCENT)
LABEL = _style(8.5, BOLD)
BODY = _style(8.5)
NOTE = _style(8, textColor=SOFT, spaceAfter=4)
NOTICE = _style(
    8.5, backColor=HexColor("#fef3c7"), textColor=HexColor("#92400e"), borderPadding=5, spaceBefore=9, spaceAfter=9
)
FORMULA = _style(8.5, backColor=SHADE, borderPadding=3, spaceBefore=6, spaceAfter=3, leftIndent=3, rightIndent=3)
CELL, FIGURE = _style(7.5), _style(7.5, alignment=TA_RIGHT)
FOOT = _style(6.5, textColor=SOFT)


@cache
def load_fonts() -> None:
    for name in (REGULAR, BOLD):
        pdfmetrics.registerFont(TTFont(name, Path(__file__).parent / "fonts" / f"{name}.ttf"))
    for name in _EAST_ASIAN:
        pdfmetrics.registerFont(UnicodeCIDFont(name))


@contextmanager
def for_a_document() -> Iterator[set[str]]:
    """Takes the fonts. The set that it gives collects the characters that could not be printed."""
    with ONE_AT_A_TIME:
        load_fonts()
        _unprinted.clear()
        yield _unprinted


def paragraph(text: str, style: ParagraphStyle) -> Paragraph:
    lines = unicodedata.normalize("NFC", text).splitlines()
    return Paragraph("<br/>".join(_marked_up(line, style.fontName) for line in lines), style)


def _marked_up(line: str, own_font: str) -> str:
    runs = []
    for font, characters in groupby(line, lambda character: _font_for(character, own_font)):
        run = "".join(characters)
        _unprinted.update("" if font else run)
        runs.append(f'<font name="{font}">{escape(run)}</font>' if font else _UNKNOWN * len(run))
    return "".join(runs)


def _font_for(character: str, own_font: str) -> str | None:
    """None for what cannot be printed. Scripts that run from right to left would come out backwards."""
    if character == "\t":
        return own_font
    if unicodedata.category(character) in ("Cc", "Cs") or unicodedata.bidirectional(character) in ("R", "AL"):
        return None
    if ord(character) in pdfmetrics.getFont(own_font).face.charToGlyph:
        return own_font
    return next((font for font, encoding in _EAST_ASIAN.items() if character.encode(encoding, "ignore")), None)
