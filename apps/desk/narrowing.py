"""What somebody has asked of a long table: a search, filters, a period and an order, all in the page's address."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any

from django.http import HttpRequest

from apps.desk.panels import Panel, Sort
from apps.engine.errors import Refusal


class Narrowing:
    """Each method reads one thing from the address, and adds the field of the form that sets it."""

    def __init__(self, request: HttpRequest) -> None:
        self._request = request
        self.fields: list[dict[str, Any]] = []
        self._faults: list[str] = []
        self._sorts: dict[str, Sort] = {}
        self._is_narrowed = False

    def search(self, label: str, *, suggests_securities: bool = False) -> str:
        return self._add("q", label=label, type="search", suggests=suggests_securities)

    def choice(self, name: str, label: str, values: Iterable[str], worded: Callable[[str], str] = str) -> str:
        """Empty for any. What was asked for stays on the menu, even if no row has it."""
        offered = sorted({*values, self._given(name)} - {""})
        if not offered:
            return ""
        return self._add(name, label=label, options=[("", "Any"), *((each, worded(each)) for each in offered)])

    def period(self) -> tuple[date, date]:
        first, last = self._day("from", "From") or date.min, self._day("to", "To") or date.max
        if first > last:
            self._faults.append(f"the period ends on {last}, before it begins on {first}")
        return first, last

    def order(self, columns: Mapping[str, str], default: str) -> tuple[str, bool]:
        """The column to sort by, and whether downwards, which a leading - says. `columns` has each one's heading."""
        asked = self._given("sort") or default
        if asked.removeprefix("-") not in columns:
            self._faults.append(f"it cannot be sorted by {asked!r}")
            asked = default
        chosen, is_descending = asked.removeprefix("-"), asked.startswith("-")
        for name, heading in columns.items():
            query = self._request.GET.copy()
            query.pop("page", None)
            query["sort"] = f"-{name}" if name == chosen and not is_descending else name
            direction = ("descending" if is_descending else "ascending") if name == chosen else ""
            self._sorts[heading.lstrip(">")] = Sort(f"?{query.urlencode()}", direction)
        if asked != default:
            self.fields.append({"name": "sort", "type": "hidden", "value": asked})
        return chosen, is_descending

    def applied(self, title: str, make: Callable[[], Panel]) -> Panel:
        """The table with its form. If what was asked makes no sense, it says so and has no rows."""
        try:
            if self._faults:
                raise Refusal("; ".join(self._faults))
            panel = make()
            if self._is_narrowed:
                panel.empty = "Nothing matches."
        except Refusal as refusal:
            cause = str(refusal)
            panel = Panel(title, (), [], empty=f"{cause[:1].upper()}{cause[1:]}.")
        panel.fields, panel.sorts = self.fields, self._sorts
        return panel

    def _day(self, name: str, label: str) -> date | None:
        text = self._add(name, label=label, type="date")
        try:
            return date.fromisoformat(text) if text else None
        except ValueError:
            self._faults.append(f"{label}: {text!r} is not a date such as 2024-03-15")
            return None

    def _add(self, name: str, **field: Any) -> str:
        value = self._given(name)
        self.fields.append({"name": name, "value": value, **field})
        self._is_narrowed |= bool(value)
        return value

    def _given(self, name: str) -> str:
        return self._request.GET.get(name, "").replace("\0", "").strip()
