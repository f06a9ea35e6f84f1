"""Who has had a hand in a level's inputs, and so may not pass its findings. When they did so makes no difference."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from apps.calculation import inputs, revisions
from apps.calculation.impact import Found
from apps.calculation.inputs import View
from apps.engine.checks.signs import shares_held
from apps.engine.currencies import whole
from apps.engine.market import Market
from apps.engine.methodology import Hedged, InCurrency, Leveraged
from apps.engine.state import BasketState, BucketsState
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import queries as marketdata
from apps.marketdata import versions
from apps.marketdata.events import DataImported
from apps.marketdata.kinds import (
    ACTIONS,
    ALIASES,
    CALENDARS,
    COMPOSITIONS,
    FX,
    PRICES,
    REFERENCE,
    SECURITIES,
    SERIES,
    WITHHOLDING,
    Kind,
)


def in_imports(positions: Collection[int]) -> set[str]:
    """The ids of those who sent them, issued the credential that did, or set the mapping that they were read with."""
    events = Event.objects.filter(position__in=positions, type=DataImported.event_type)
    return {each for event in events for each in (event.actor_id, *event.body_as(DataImported).hands)}


def in_levels(code: str, through: date) -> set[str]:
    """Of an index's days still to be published, through one; and of those days of what it is built on."""
    view, last = View.of(code, ledger.head().position), inputs.last_run(code)
    if last is None:
        return set()
    previous = view.calendar.before(last.deferred_date) if last.deferred_date else last.through_date
    return in_imports(set(_imports(view, previous, max(previous, min(through, view.standing.today())))))


def in_findings(findings: Iterable[Found]) -> set[str]:
    """Of the days, published or not, from each index's first finding to its last."""
    days: dict[str, list[date]] = defaultdict(list)
    for each in findings:
        days[each.code].append(each.day)
    views = [View.of(code, ledger.head().position) for code in days]
    spans = ((view, view.calendar.before(min(days[view.code])), max(days[view.code])) for view in views)
    return in_imports({position for span in spans for position in _imports(*span)})


def _imports(view: View, previous: date, through: date) -> Iterator[int]:
    """Those that gave any version of a row which the days after one read. Their checks read that day too."""
    if view.base:
        yield from _imports(View.of(view.base, view.position), previous, through)
    methodology, market = view.standing.version_on(through).methodology, view.recorded
    years = range(previous.year, through.year + 1)
    on_those_days = (pc.field("date") >= previous) & (pc.field("date") <= through)
    securities = _securities(view, previous, through) if view.holds_securities else set()
    currencies = {whole(market.text(each, "currency", through) or methodology.currency) for each in securities}

    # Which days there are, and on which of them it selects or rolls a hedge, rests on the whole of those years' rows.
    its_calendars = pc.field("calendar").isin(sorted(view.calendar_names))
    yield from _positions(CALENDARS, its_calendars, range(previous.year, (through + CALENDARS.reach).year + 1))
    if isinstance(methodology, Hedged | InCurrency) or currencies - {whole(methodology.currency)}:
        yield from _positions(FX, on_those_days, years)
    for series, first_date in _series_read(view, previous):
        its_rows = (pc.field("series") == series) & (pc.field("date") >= first_date) & (pc.field("date") <= through)
        yield from _positions(SERIES, its_rows, range(first_date.year, through.year + 1))
    if not securities:
        return
    about_them = pc.field("security").isin(pa.array(market.identifiers.related(securities), pa.string()))
    so_far = pc.field("date") <= through
    yield from _positions(PRICES, about_them & on_those_days, years)
    yield from _positions(COMPOSITIONS, (pc.field("index") == view.code) & on_those_days, years)
    yield from _positions(SECURITIES, about_them)
    yield from _positions(ALIASES, about_them & so_far)
    is_a_term = pc.field("field").isin(list(SECURITIES.columns))
    yield from _positions(REFERENCE, about_them & so_far & (is_a_term | pc.scalar(_selects(view, previous, through))))
    if getattr(methodology, "return_type", None) == "NTR":
        yield from _positions(WITHHOLDING, so_far)

    # An action shows in the next close that there is, and a cancellation or a move is an input as much as the action.
    since = min((market.prices.last_date(each, previous) or previous for each in _held(view)), default=previous)
    actions = _versions(ACTIONS)
    theirs = actions.filter(about_them & (pc.field("ex_date") > since) & (pc.field("ex_date") <= through))
    if theirs.num_rows:
        is_the_same = (
            versions.matching(versions.key_columns(ACTIONS, theirs), versions.key_columns(ACTIONS, actions)) >= 0
        )
        yield from actions["position"].filter(is_the_same).to_pylist()


def _series_read(view: View, previous: date) -> Iterator[tuple[str, date]]:
    """Each series that the days after one read, with the first of its days that they or their checks do."""
    market, methodology = view.recorded, view.standing.version_on(previous + timedelta(1)).methodology
    if view.underlying and view.underlying_is_series:
        control = methodology.risk_control if isinstance(methodology, Leveraged) else None
        yield (
            view.underlying,
            _earlier_date(market, view.underlying, previous, max(control.days) + control.lag if control else 0),
        )
    for rate in sorted(view.rates):
        yield rate, _earlier_date(market, rate, previous, 1)
    if agent := view.standing.policy.second_agent:
        yield agent, previous + timedelta(1)
    if methodology.takeover and methodology.is_taken_over(previous):
        yield methodology.takeover.history, previous


def _earlier_date(market: Market, series: str, day: date, count: int) -> date:
    """That of the value so many before the one in force on a day."""
    dates = market.series[series].dates if series in market.series else []
    return min(dates[: bisect_right(dates, day)][-count - 1 :], default=day)


def _held(view: View) -> set[str]:
    state = inputs.checkpoint_before(view.code, date.max)
    pending = state.reviews.pending if isinstance(state, BasketState | BucketsState) else ()
    return set(shares_held(state)).union(*(each.shares for each in pending))


def _selects(view: View, previous: date, through: date) -> bool:
    schedule = getattr(view.standing.version_on(through).methodology, "schedule", None)
    return bool(schedule and schedule.reviews(view.recorded, view.calendar, previous, through))


def _securities(view: View, previous: date, through: date) -> set[str]:
    market = view.recorded
    if _selects(view, previous, through):
        return {*market.securities, *market.prices.securities}
    last = inputs.last_run(view.code)
    held = _held(view) | (revisions.ever_held(view) if last and previous < last.through_date else set())
    held |= {
        each.other_security or each.security
        for each in market.actions.between(previous, through)
        if each.security in held
    }
    if supplied := market.compositions.get(view.code):
        held.update(
            *(basket.amounts for day, basket in zip(supplied.dates, supplied.values, strict=True) if day > previous)
        )
    return held


def _versions(kind: Kind, years: Collection[int] | None = None) -> pa.Table:
    return pa.concat_tables([versions.no_versions(kind), *marketdata.segments(kind, years).values()])


def _positions(kind: Kind, wanted: pc.Expression, years: Collection[int] | None = None) -> list[int]:
    return list(pc.unique(_versions(kind, years).filter(wanted)["position"]).to_pylist())
