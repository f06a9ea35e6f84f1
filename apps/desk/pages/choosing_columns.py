"""An uploaded file's first rows, with menus for its header line and for what each column is."""

from collections.abc import Iterator, Mapping
from typing import Any

from django import forms

from apps.desk.pages.option_forms import choice_name
from apps.desk.panels import Panel
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.formats import read_grid
from apps.marketdata.files.header import Header
from apps.marketdata.files.options import Options, heading_key
from apps.marketdata.kinds import KINDS, PRICES

MOST_COLUMNS = 30  # that get a menu; any other can still be named under Columns
_ROWS_UNDER_THE_HEADER = 6
_LONGEST_CELL = 40
_LEFT_OUT = "-"
_AS_SHOWN = ("", "As the file shows")
_OPENING_OPTIONS = ("encoding", "sheet", "header_line")


class Sample:
    """The top of one file. It has no rows if the file cannot even be opened."""

    def __init__(self, name: str, content: bytes, given: Mapping[str, Any]) -> None:
        self.name, self.kind = name, KINDS.get(given.get("kind") or "")
        self.header, self.examples = Header([]), list[str]()
        faults = Faults(name)
        try:
            grid = read_grid(content, Options(**{each: given.get(each) for each in _OPENING_OPTIONS}), faults)
        except (BadFile, MemoryError):
            return
        self.header, self.examples = grid.header, [column.first() for column in grid.columns[:MOST_COLUMNS]]

    def panels(self) -> list[Panel]:
        header = self.header
        above = [row for row in header.first_rows if row[0] <= header.last_line]
        beneath = [row for row in header.first_rows if row[0] > header.last_line]
        is_sure = header.points > 1
        shown = above + (beneath[:_ROWS_UNDER_THE_HEADER] if is_sure else beneath)
        width = min(max((len(cells) for _, cells in shown), default=0), MOST_COLUMNS)
        lines = [
            [f"{line} (header)" if line == header.line else line, *map(_short, (cells + [""] * width)[:width])]
            for line, cells in shown
        ]
        columns = ("Line", *(f"Column {number}" for number in range(1, width + 1)))
        return [Panel(f"{self.name}, as saved", columns, lines, "Its first rows.")] if lines else []

    def header_menu(self, chosen: str | None) -> forms.Field:
        """What was chosen stays on offer, even if it is further down than the rows that are shown."""
        lines = {str(line): _short(", ".join(filter(None, cells)), 70) for line, cells in self.header.first_rows}
        choices = [_AS_SHOWN, *((line, f"Line {line}: {text}") for line, text in lines.items())]
        choices.append(("0", "It has no header"))
        if chosen and chosen != "0" and chosen not in lines:
            choices.append((chosen, f"Line {chosen}"))
        return forms.ChoiceField(label="Header line", required=False, choices=choices)

    def column_menus(self) -> dict[str, forms.Field]:
        """Every kind's columns are offered, as the kind can be changed at the same time."""
        choices = [_AS_SHOWN, (_LEFT_OUT, "Leave it out"), *self._columns_by_kind()]
        return {
            f"column_{number}": forms.ChoiceField(
                label=f"Column {number}" + f": {_short(heading)}" * bool(heading),
                required=False,
                choices=choices,
                help_text=f"Such as {_short(example)}" if example else "",
            )
            for number, (heading, example) in enumerate(zip(self.header.cells, self.examples, strict=False), 1)
            if heading or example
        }

    def _columns_by_kind(self) -> Iterator[Any]:
        """Each column once, under the first kind that has it: the file's own if that is known, and else prices."""
        offered: set[str] = set()
        for kind in (self.kind or PRICES, *KINDS.values()):
            if names := [name for name in kind.columns if name not in offered]:
                offered.update(names)
                yield choice_name(kind.name), [(name, name) for name in names]

    def columns(self, data: Mapping[str, Any]) -> str:
        """The option `columns`: what was typed, overruled by the menus. A heading is used where it is unmistakable."""
        keys = list(map(heading_key, self.header.cells))
        entries = {
            heading_key(entry.rpartition("=")[0]): entry for entry in (data.get("columns") or "").split(";") if entry
        }
        for number, heading in enumerate(self.header.cells[:MOST_COLUMNS], 1):
            if target := data.get(f"column_{number}"):
                is_plain = heading.isprintable() and ";" not in heading and keys.count(keys[number - 1]) == 1
                called = heading if heading and is_plain else f"#{number}"
                entries[heading_key(called)] = f"{called}={'' if target == _LEFT_OUT else target}"
        return ";".join(entries.values())


def _short(text: str, most: int = _LONGEST_CELL) -> str:
    text = text.replace(STORED_NUMBER, "")
    return text if len(text) <= most else f"{text[: most - 1]}…"
