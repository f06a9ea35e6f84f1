"""What the builder's menus offer: the usual names, and those in the stored data."""

import calendar
import zoneinfo
from collections import Counter
from functools import cache, cached_property

from apps.desk.builder import words
from apps.engine.market import Market
from apps.governance.models import Committee
from apps.indices import documents
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata import holidays
from apps.marketdata import queries as marketdata
from apps.marketdata.kinds import FIELDS, NUMERIC, Cell
from apps.marketdata.markets import markets

Menu = dict[str, str]  # labels, by value
_MOST_VALUES_SHOWN = 20


class Menus:
    """A key's `menu` in words.toml names one of these properties."""

    def named(self, name: str) -> Menu:
        menu: Menu = getattr(self, name)
        return menu

    @cached_property
    def months(self) -> Menu:
        return {str(month): calendar.month_abbr[month] for month in range(1, 13)}

    @cached_property
    def ordinals(self) -> Menu:
        return words.of_menu("ordinals")

    @cached_property
    def calendars(self) -> Menu:
        usual = words.of_menu("calendars")
        others = sorted({*holidays.names(), *marketdata.calendar_statuses()} - usual.keys())
        return usual | {name: name for name in others}

    @cached_property
    def time_zones(self) -> Menu:
        return {name: name for name in _time_zones()}

    @cached_property
    def committees(self) -> Menu:
        return {name: name for name in Committee.objects.order_by("name").values_list("name", flat=True)}

    @cached_property
    def indices(self) -> Menu:
        stored = Index.objects.exclude(status=Index.Status.TERMINATED).order_by("code")
        return {code: f"{code}: {name}" for code, name in stored.values_list("code", "name")}

    @cached_property
    def series(self) -> Menu:
        return {name: name for name in sorted(self._market.series)}

    @cached_property
    def underlyings(self) -> Menu:
        stored = self.indices | self.series
        return stored | {code: f"{code}, drafted too" for code in documents.shipped_codes() if code not in stored}

    @cached_property
    def fields(self) -> Menu:
        return self._fields(Cell.IDENTIFIER, Cell.TEXT, Cell.CODE, Cell.KEYWORD)

    @cached_property
    def dates(self) -> Menu:
        return self._fields(Cell.DATE)

    @cached_property
    def numbers(self) -> Menu:
        return self._fields(*NUMERIC)

    @cached_property
    def measures(self) -> Menu:
        return words.of_menu("measures") | self.numbers

    @cached_property
    def groupings(self) -> Menu:
        return {"security": "Security", "bucket": "Bucket"} | self.fields

    def values_of(self, field: str) -> str:
        """The commonest that the data has, as a sentence."""
        counts = Counter(terms[field] for terms in self._market.securities.values() if terms.get(field))
        for (_, name), history in self._market.reference.items():
            counts.update(set(filter(None, history.values)) if name == field else ())
        commonest = sorted(value for value, _ in counts.most_common(_MOST_VALUES_SHOWN))
        more = f"; and {len(counts) - len(commonest):,} more" * (len(counts) > len(commonest))
        return f"The data has: {'; '.join(commonest)}{more}." if counts else ""

    @cached_property
    def _market(self) -> Market:
        return markets.only(ledger.head().position, "securities", "reference", "series")

    def _fields(self, *kinds: Cell) -> Menu:
        """A field of the user's own may hold anything, so it is in every menu."""
        own = {name for _, name in self._market.reference if name not in FIELDS}
        known = {name for name, kind in FIELDS.items() if kind in kinds} - {"security"}
        labels = words.of_menu("fields")
        return {name: labels.get(name, words.plainly(name)) for name in sorted(own | known)}


@cache
def _time_zones() -> list[str]:
    return sorted(zoneinfo.available_timezones() - {"localtime"})
