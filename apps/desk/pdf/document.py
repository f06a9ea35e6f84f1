"""Laying a page's blocks out on A4."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from reportlab.lib.pagesizes import A4
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import BaseDocTemplate, CondPageBreak, Flowable, Frame, PageTemplate, Table

from apps.desk.editions import Edition
from apps.desk.panels import Chart, Facts, Panel
from apps.desk.pdf import charts, lettering
from apps.desk.pdf.lettering import paragraph
from apps.desk.rulebook import Changes, Rules

Printable = Panel | Facts | Chart | Edition

_MARGIN, _LABEL_WIDTH, _GAP = 46, 128, 8  # points
_WIDTH = A4[0] - 2 * _MARGIN
_ROOM_BELOW_A_HEADING = 80
_LONGEST_FOOT = 600  # characters
_RULED = [
    ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ("LEFTPADDING", (0, 0), (-1, -1), 0),
    ("RIGHTPADDING", (0, 0), (-2, -1), _GAP),
    ("RIGHTPADDING", (-1, 0), (-1, -1), 0),
    ("LINEABOVE", (0, 0), (-1, -1), 0.3, lettering.LINE),
]


def write(title: str, lead: Sequence[str], notices: Sequence[str], blocks: Iterable[Printable], foot: str) -> bytes:
    """Every page has the `foot` and the notices, as one page may be passed on alone."""
    blocks = list(blocks)
    with lettering.for_a_document() as unprinted:
        story = [paragraph(title, lettering.TITLE), *(paragraph(line, lettering.NOTE) for line in lead if line)]
        story += [paragraph(notice, lettering.NOTICE) for notice in notices]
        story += [flowable for block in blocks for flowable in _laid_out(block)]
        document = BaseDocTemplate(
            output := io.BytesIO(), pagesize=A4, title=title, author="", subject="", creator="indexadmin", lang="en"
        )
        foot = "\n".join([*notices, foot])[:_LONGEST_FOOT]
        page = _page(foot)
        document.addPageTemplates(_page(f"{foot}\n{lettering.UNKNOWN_EXPLAINED}") if unprinted else page)
        document.build(story)
    return output.getvalue()


def _page(foot: str) -> PageTemplate:
    footer = paragraph(foot, lettering.FOOT)
    _, height = footer.wrap(_WIDTH - _MARGIN, A4[1])
    base, bottom = _MARGIN / 2, _MARGIN / 2 + height + 2 * _GAP

    def finish(canvas: Any, document: Any) -> None:
        footer.drawOn(canvas, _MARGIN, base)
        canvas.setFont(lettering.REGULAR, lettering.FOOT.fontSize)
        canvas.setFillColor(lettering.SOFT)
        canvas.drawRightString(_MARGIN + _WIDTH, base + 2, f"Page {document.page}")

    frame = Frame(_MARGIN, bottom, _WIDTH, A4[1] - _MARGIN - bottom, 0, 0, 0, 0)
    return PageTemplate(frames=[frame], onPageEnd=finish)


def _laid_out(block: Printable | Rules | Changes) -> Iterator[Flowable]:
    number = f"{block.number}. " if isinstance(block, Rules) else ""
    yield CondPageBreak(_ROOM_BELOW_A_HEADING)
    yield paragraph(number + block.title, lettering.HEADING)
    match block:
        case Edition():
            yield paragraph(block.note, lettering.BODY)
            for part in filter(None, (block.changes, *block.sections)):
                yield from _laid_out(part)
        case Rules():
            for place, clause in enumerate(block.clauses, 1):
                yield _labelled(f"{block.number}.{place} {clause.heading}", clause.text, clause.formula)
        case Changes():
            yield from (_labelled(each.label(), each.text()) for each in block.differences)
            yield from [] if block.differences else [paragraph("No rule reads differently.", lettering.BODY)]
        case Facts():
            yield from (_labelled(label, cell.text) for label, cell in block.lines())
        case Chart():
            yield paragraph(charts.caption(block), lettering.NOTE)
            yield charts.drawing(block, _WIDTH)
        case Panel():
            yield paragraph(block.note, lettering.NOTE)
            yield _table(block)


def _labelled(label: str, text: str, formula: str = "") -> Table:
    """It moves whole to the next page, unless it is long enough to need splitting."""
    said = [paragraph(text, lettering.BODY), *([paragraph(formula, lettering.FORMULA)] if formula else [])]
    height = sum(each.wrap(_WIDTH - _LABEL_WIDTH, A4[1])[1] for each in said)
    row = [paragraph(label, lettering.LABEL), said]
    return Table([row], (_LABEL_WIDTH, _WIDTH - _LABEL_WIDTH), style=_RULED, splitInRow=int(height > A4[1] / 3))


def _table(panel: Panel) -> Table:
    table = panel.table()
    lines = [table["headings"], *([(cell.text, is_number) for cell, is_number in line] for line in table["lines"])]
    rows = [
        [paragraph(text, lettering.FIGURE if is_number else lettering.CELL) for text, is_number in line]
        for line in lines
    ]
    needs = [_width_needed(heading, [text for text, _ in cells]) for (heading, _), *cells in zip(*lines, strict=True)]
    widths = [_WIDTH * need / sum(needs) for need in needs]
    shaded = ("BACKGROUND", (0, 0), (-1, 0), lettering.SHADE)
    return Table(rows, widths, style=[*_RULED, shaded], repeatRows=1, splitInRow=1)


def _width_needed(heading: str, cells: Sequence[str]) -> float:
    """A heading may wrap between its words; a cell wraps only if it is very long."""
    widest = max(stringWidth(text, lettering.REGULAR, lettering.CELL.fontSize) for text in (*heading.split(), *cells))
    return float(min(widest, _WIDTH / 2) + _GAP)
