"""What the stored data lacks for an index's first day, so that a back-test that stops can say what to upload."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from apps.calculation.inputs import View
from apps.engine.currencies import whole
from apps.engine.errors import Refusal
from apps.engine.market import Market
from apps.engine.methodology import Basket, Hedged, Income, Methodology, Overlay
from apps.engine.rules import Rule
from apps.engine.selection.day import CAPITALISATIONS
from apps.engine.selection.scoring.scores import Scores
from apps.engine.selection.screens import Listed, Rating, ValueTraded
from apps.ledger import queries as ledger
from apps.marketdata.kinds import SECURITIES

_KEYS_THAT_NAME_A_FIELD = ("field", "measure", "by")
_NOT_FIELDS = ("price", "security", "bucket")
_MOST_NAMED = 8
_DIVIDEND = ("forward_dps", "trailing_dps")
_EARNINGS = ("forward_eps", "forward_ffops", "trailing_eps", "trailing_fcfps")
_CAPITAL = (("fiscal_quarter",), ("total_debt",), ("shareholders_equity",))
# What each factor cannot do without: one field of each group. The others read the regression's series.
_FIELDS_OF_FACTORS: dict[str, tuple[tuple[str, ...], ...]] = {
    "trailing_yield": (("trailing_dps",), _EARNINGS),
    "forward_yield": (_DIVIDEND, _EARNINGS),
    "expected_growth": (("indicated_dps",),),
    "five_year_growth": (("indicated_dps",),),
    "payout": (_DIVIDEND, _EARNINGS),
    "long_term_yield": (_DIVIDEND,),
    "revisions": (("forward_eps", "forward_ffops"),),
    "roic": (*_CAPITAL, ("ebit",)),
    "leverage": (*_CAPITAL, ("total_assets",)),
    "working_capital": (("fiscal_quarter",), ("total_assets",), ("change_in_working_capital",)),
}


class Lack(NamedTuple):
    kind: str  # of the file that would supply it
    what: str


def for_the_start(code: str) -> list[Lack]:
    view = View.of(code, ledger.head().position)
    methodology, market = view.standing.methodology, view.market()
    lacks = list(_of_series(methodology, market))
    if isinstance(methodology, Basket) and not methodology.selections_from:
        lacks += _of_a_basket(methodology, market, _first_selection_date(methodology, view))
    return list(dict.fromkeys(lacks))


def _first_selection_date(methodology: Basket, view: View) -> date:
    start = methodology.own_start_date
    if methodology.schedule is None or methodology.takeover:
        return start
    try:
        return methodology.schedule.latest(view.recorded, view.calendar, start).selection_date
    except Refusal:  # the calendar does not reach so far back, as the back-test itself says
        return start


def _of_series(methodology: Methodology, market: Market) -> Iterator[Lack]:
    start = methodology.own_start_date
    underlying = methodology.underlying if isinstance(methodology, Overlay) else None
    history = methodology.takeover.history if methodology.takeover else None
    for name in filter(None, (underlying, methodology.rate_series(), history)):
        if not (series := market.series.get(name)):
            yield Lack("series", f"{name} has no values at all.")
        elif not series.dates[0] <= start <= series.dates[-1]:
            yield Lack("series", f"{name} runs from {series.dates[0]} to {series.dates[-1]}, and is needed on {start}.")
    if isinstance(methodology, Hedged):
        pair = methodology.hedged_currency, methodology.currency
        for name, rates in (("spot", market.spot), ("forward", market.forward)):
            if not rates.latest(*pair, start):
                yield Lack("fx", f"There is no {'/'.join(pair)} {name} rate on or before {start}.")


def _of_a_basket(methodology: Basket, market: Market, day: date) -> Iterator[Lack]:
    supplied = market.compositions.get(methodology.code)
    if methodology.composition == "supplied" and not (supplied and supplied.latest(day)):
        yield Lack("compositions", f"No basket of {methodology.code} is dated on or before {day}.")
    dates = market.prices.dates
    if not dates:
        yield Lack("prices", "There are no prices at all.")
    elif dates[0] > day:
        yield Lack("prices", f"Prices begin on {dates[0]}, and are needed on {day}, for the first selection.")
    elif dates[-1] < methodology.own_start_date:
        yield Lack("prices", f"Prices end on {dates[-1]}, before the start date.")
    priced = list(market.prices.securities)
    currencies = {security: market.text(security, "currency", day) for security in priced}
    if unlisted := [security for security, currency in currencies.items() if not currency]:
        yield Lack("securities", f"These have prices, but no currency: {_some(unlisted)}.")
    for currency in sorted({whole(each) for each in currencies.values() if each} - {whole(methodology.currency)}):
        if not market.spot.latest(currency, methodology.currency, day):
            yield Lack("fx", f"There is no {currency}/{methodology.currency} rate on or before {day}.")
    for rule in _rules_in(methodology):
        yield from _of_a_rule(rule, methodology, market, day)


def _rules_in(value: Any) -> Iterator[Rule]:
    if isinstance(value, Rule):
        yield value
        value = tuple(inner for _, inner in value)
    for inner in value if isinstance(value, tuple) else ():
        yield from _rules_in(inner)


def _of_a_rule(rule: Rule, methodology: Basket, market: Market, day: date) -> Iterator[Lack]:
    for name in (getattr(rule, key) for key in _KEYS_THAT_NAME_A_FIELD if hasattr(rule, key)):
        fields = _fields_behind(name, methodology)
        if fields and not any(_values(field, market, day) for field in fields):
            yield _no_field(fields, market, day)
    if isinstance(rule, Rating):
        fields = [f"rating_{agency}" for agency in rule.minimum]
        if not any(_values(field, market, day) for field in fields):
            yield _no_field(fields, market, day)
    if isinstance(rule, Listed) and rule.rule == "one_of" and rule.field != "currency":
        found = _values(rule.field, market, day) | _values(rule.overridden_by or rule.field, market, day)
        if found and found.isdisjoint(rule.values):
            wanted = " or ".join(rule.values[:_MOST_NAMED])
            yield Lack(
                _kind_with(rule.field), f"No security's {rule.field} is {wanted}. The data has: {_some(sorted(found))}."
            )
    if isinstance(rule, Scores):
        yield from _of_scores(rule, market, day)
    if isinstance(rule, ValueTraded):
        prices = market.prices
        if prices.dates and not (prices.grid("volume", list(prices.securities), prices.dates) > 0).any():
            yield Lack("prices", "The prices have no volumes, so nothing has any value traded.")


def _of_scores(rule: Scores, market: Market, day: date) -> Iterator[Lack]:
    needed = [group for factor in rule.counted() for group in _FIELDS_OF_FACTORS.get(factor, ())]
    for fields in dict.fromkeys([("sector",), *needed]):
        if not any(_values(field, market, day) for field in fields):
            yield _no_field(list(fields), market, day)
    if rule.factors.keys() - _FIELDS_OF_FACTORS.keys():
        for name in (rule.regression.market, *rule.regression.others):
            if not (name in market.series and market.series[name].latest(day)):
                yield Lack("series", f"{name}, which returns are regressed on, has no value on or before {day}.")


def _fields_behind(name: str, methodology: Basket) -> list[str]:
    """Any one of them will do."""
    if name == "market_value":
        return ["amount_outstanding"] * isinstance(methodology, Income) + ["shares_outstanding"]
    return [] if name in _NOT_FIELDS else [CAPITALISATIONS.get(name, name)]


def _values(field: str, market: Market, day: date) -> set[str]:
    securities = {*market.securities, *market.prices.securities}
    return {value for security in securities if (value := market.text(security, field, day))}


def _no_field(fields: list[str], market: Market, day: date) -> Lack:
    firsts = [history.dates[0] for (_, name), history in market.reference.items() if name in fields and history]
    later = f" The earliest value is dated {min(firsts)}." if firsts and min(firsts) > day else ""
    return Lack(_kind_with(fields[0]), f"No security has {' or '.join(fields)} on {day}.{later}")


def _kind_with(field: str) -> str:
    return "securities" if field in SECURITIES.columns else "reference"


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
