"""A first pass over an xlsx file, in little memory.

The library that reads the values lays each sheet out as a full rectangle, so one far-away cell would exhaust the
memory. It also gives an error as an empty cell, and 4.25% as 0.0425. This pass finds all three, and
any date so far in the past that the library would panic.
"""

import re
import zipfile
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import PurePosixPath
from xml.parsers import expat

from apps.marketdata.files import limits
from apps.marketdata.files.faults import BadFile

WORKBOOK_PART = "xl/workbook.xml"
NOT_CALCULATED = "=(a formula that was never calculated)"
_STRINGS, _STYLES, _LINKS = "xl/sharedstrings.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"
_SPARSE_FROM, _SPARSEST = 5_000_000, 50  # a sheet of more cells than the first must fill one in the second
_PERCENT_FORMATS = ("9", "10")  # the numbers of those that are built in
_DATE_FORMATS = tuple(map(str, (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))))
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # in a number format
_EARLIEST_DAY_NUMBER = -1e10

Start = Callable[[str, dict[str, str]], None]


@dataclass
class Marks:
    """What the values of one sheet do not show, by row and then column, both from 1."""

    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    percentages: dict[int, "array[int]"] = field(default_factory=dict)


@dataclass
class Survey:
    day_zero: date | None = None
    sheets: dict[str, Marks] = field(default_factory=dict)


def survey(archive: zipfile.ZipFile, name: str, saved: int = limits.LARGEST_FILE) -> Survey:
    """Raises BadFile if the workbook is past a limit, and ValueError if it is damaged."""
    limits.check_content(name, sum(member.file_size for member in archive.infolist()), saved)
    book = _Book(archive, name, saved)
    listed = book.elements(WORKBOOK_PART)
    in_1904 = any(each.get("date1904") in ("1", "true") for _, each in listed)
    found = Survey(date(1904, 1, 1) if in_1904 else date(1899, 12, 30))
    targets = {each.get("Id"): each.get("Target", "") for _, each in book.elements(_LINKS)}
    for tag, attributes in listed:
        if tag == "sheet":
            target = targets.get(next((value for key, value in attributes.items() if key.endswith(":id")), None), "")
            sheet = _Sheet(book, attributes.get("name", ""))
            sheet.read(target.lstrip("/") if target.startswith(("/", "xl/")) else str(PurePosixPath("xl", target)))
            found.sheets[sheet.name] = sheet.marks
    return found


def shows_percent(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)


def _shows_date(number_format: str) -> bool:
    return bool(re.search(r"[dmyhs]", re.sub(r"\[[^]]{3,}\]", "", _LITERALS.sub("", number_format)), re.I))


class _Book:
    def __init__(self, archive: zipfile.ZipFile, name: str, saved: int) -> None:
        self.archive, self.name, self.saved = archive, name, saved
        self.members = {each.filename.lower().replace("\\", "/"): each for each in archive.infolist()}
        self.size = self.cells = 0
        self.lengths = self._string_lengths()
        self.styles = self.elements(_STYLES)
        self.percent_styles = self._styles(_PERCENT_FORMATS, shows_percent)
        self.date_styles = self._styles(_DATE_FORMATS, _shows_date)

    def grow(self, size: int) -> None:
        self.size += size
        limits.check_content(self.name, self.size, self.saved)

    def parse(self, part: str, parser: expat.XMLParserType, start: Start) -> None:
        if member := self.members.get(part.lower()):
            member.file_size = limits.LARGEST_CONTENT + 1  # count what it unpacks to, whatever it declares
            parser.StartElementHandler, parser.buffer_text = start, True
            with self.archive.open(member) as stream:
                try:
                    while piece := stream.read(2**20):
                        self.grow(len(piece))
                        parser.Parse(piece)
                except (expat.ExpatError, LookupError, OverflowError) as error:
                    raise ValueError(f"{part}: {error}") from None

    def elements(self, part: str) -> list[tuple[str, dict[str, str]]]:
        """The tags and attributes of a small part."""
        found: list[tuple[str, dict[str, str]]] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            found.append((tag.rpartition(":")[2], attributes))
            if len(found) > 10**6:
                raise ValueError(f"{part} has more than a million entries")

        self.parse(part, expat.ParserCreate(), start)
        return found

    def _string_lengths(self) -> "array[int]":
        lengths = array("q", [0])  # the first is of what comes before any string
        most_texts = min(limits.MOST_WORKBOOK_CELLS, limits.most_cells(self.saved))

        def start(tag: str, attributes: dict[str, str]) -> None:
            if tag.rpartition(":")[2] == "si":
                lengths.append(0)
            if max(len(lengths), int(attributes.get("uniqueCount", 0))) > most_texts:
                raise ValueError("it has more texts than a workbook may have cells")

        def text(piece: str) -> None:
            lengths[-1] += len(piece)

        parser = expat.ParserCreate()
        parser.CharacterDataHandler = text
        self.parse(_STRINGS, parser, start)
        return lengths[1:]

    def _styles(self, built_in: tuple[str, ...], fits: Callable[[str], bool]) -> set[str]:
        formats, styles, section = set(built_in), list[str | None](), ""
        for tag, attributes in self.styles:
            if tag in ("numFmts", "cellXfs", "cellStyleXfs", "dxfs"):
                section = tag
            elif tag == "numFmt" and section == "numFmts":
                if fits(attributes.get("formatCode", "")):
                    formats.add(attributes.get("numFmtId", ""))
            elif tag == "xf" and section == "cellXfs":
                styles.append(attributes.get("numFmtId"))
        return {str(number) for number, each in enumerate(styles) if each in formats}


class _Sheet:
    def __init__(self, book: _Book, name: str) -> None:
        self.book, self.name, self.marks = book, name, Marks()
        self.parser = expat.ParserCreate()
        self.row = self.column = self.height = self.width = self.filled = 0
        self.cell: dict[str, str] = {}
        self.formula = self.listening = False

    def read(self, part: str) -> None:
        self.book.parse(part, self.parser, self._start)
        area = self.height * self.width
        self.book.cells += area
        if area > _SPARSE_FROM and area > _SPARSEST * self.filled:
            raise self._too_far("and is nearly empty")
        limits.check_shape(self.book.name, cells=self.book.cells, saved=self.book.saved)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.listening:
            self.parser.CharacterDataHandler, self.listening = None, False
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self.cell, self.formula = attributes, False
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self.row, self.column = int(place[len(letters) :]), _column_number(letters)
            else:
                self.column += 1
        elif tag in ("v", "is"):
            self._value()
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "f" and self.cell.get("t", "n") == "n":
            self.formula = True
            self.marks.errors.setdefault(self.row, {})[self.column] = NOT_CALCULATED

    def _value(self) -> None:
        self.filled += 1
        if self.row > self.height or self.column > self.width:
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            if self.book.cells + self.height * self.width > limits.MOST_WORKBOOK_CELLS:
                raise self._too_far(f"past the limit of {limits.MOST_WORKBOOK_CELLS:,} cells in a workbook")
        if self.cell.get("s") in self.book.percent_styles:
            self.marks.percentages.setdefault(self.row, array("i")).append(self.column)
        if self.formula or self.cell.get("t") in ("s", "e") or self.cell.get("s") in self.book.date_styles:
            self.parser.CharacterDataHandler, self.listening = self._text, True

    def _text(self, text: str) -> None:
        if not (text := text.strip()):
            return
        type_ = self.cell.get("t", "n")
        if type_ == "n" and text[0] == "-" and self.cell.get("s") in self.book.date_styles:
            self._check_date(text)
        if self.formula:
            self.marks.errors[self.row].pop(self.column, None)
        elif type_ == "e":
            self.marks.errors.setdefault(self.row, {})[self.column] = text
        elif type_ == "s":
            self.book.grow(self.book.lengths[int(text)])  # each cell gets its own copy of a shared text

    def _check_date(self, text: str) -> None:
        if float(text) < _EARLIEST_DAY_NUMBER:
            raise BadFile(
                f"{self.book.name}, sheet {self.name!r}, row {self.row}, column {self.column}: "
                f"{text[:30]} is shown as a date, but is no day of the calendar; correct or clear the cell"
            )

    def _too_far(self, cause: str) -> BadFile:
        return BadFile(
            f"{self.book.name}: the sheet {self.name!r} reaches row {self.height:,} and column {self.width:,}, {cause}; "
            "clear any stray cell far from the table, or save the table as CSV"
        )


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    if not re.fullmatch(r"[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters[:20]!r} is not a column")
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))
