"""The checks of one day of a replay."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple, Protocol

from apps.engine.arithmetic import ONE, ZERO, round_half_up
from apps.engine.checks import signs
from apps.engine.checks.signs import Finding, Limits
from apps.engine.checks.trail import Trail
from apps.engine.currencies import whole
from apps.engine.market import Market
from apps.engine.market.actions import BY_COMMITTEE, CALLS, DEFAULTS, REMOVALS
from apps.engine.methodology import Basket, Equity, Methodology, Overlay
from apps.engine.results import Level, Problem
from apps.engine.selection import candidates
from apps.engine.selection.caps import percent

_MOST_REPEATED = Decimal("0.5")  # of the weight, however much of it a policy lets be stale
_PAID_AT_A_PRICE = (REMOVALS | CALLS | DEFAULTS) - {BY_COMMITTEE}


class Provenance(Protocol):
    """Who sent the data, and when. A ledger knows that; the files of a back-test do not say."""

    def disagreements(self, day: date, securities: Collection[str]) -> Iterator[str]: ...

    def late_actions(self, previous: date, day: date, securities: Collection[str]) -> Iterator[str]: ...

    def faulty_rows(self, previous: date, day: date, needs: Callable[[str], bool]) -> Iterator[str]: ...

    def faulty_rows_of_candidates(self, day: date) -> Iterator[str]: ...

    def second_agent_differs(self, level: Level) -> Iterator[str]: ...

    def second_agent_is_silent(self, day: date) -> Iterator[str]: ...


class Day(NamedTuple):
    methodology: Methodology
    market: Market
    limits: Limits
    previous: date
    level: Level
    trail: Trail | None  # an overlay has no holdings
    last_level: Decimal | None  # as published, if the day follows a checkpoint
    provenance: Provenance | None
    earlier_methodology: Methodology | None = None  # the version in force on the previous day

    def called(self, security: str) -> str:
        return self.market.called(security, self.level.date)


def inherited_levels(methodology: Methodology, levels: Sequence[Level], limits: Limits) -> Iterator[Problem]:
    """Nothing here calculated them, so each can only be set beside the one before."""
    if takeover := methodology.takeover:
        for before, level in pairwise(each for each in levels if each.date <= takeover.date):
            for finding in signs.move_findings(takeover.history, before.level, level.level, ONE, limits):
                yield Problem(level.date, *finding)


def inputs_of_an_overlay(day: Day) -> Iterator[Finding]:
    if isinstance(day.methodology, Overlay):
        yield from signs.overlay_findings(day.methodology, day.market, day.previous, day.level.date, day.limits)


def rates(day: Day) -> Iterator[Finding]:
    if (trail := day.trail) and trail.foreign:
        for currency, finding in _suspect_rates(day, trail):
            if _is_the_currency_of_any(day, currency, (*trail.shares, *trail.bought())):
                yield finding


def _suspect_rates(day: Day, trail: Trail) -> Iterator[tuple[str, Finding]]:
    home = whole(day.methodology.currency)
    for currency in sorted(set(map(whole, trail.foreign)) - {home}):
        for finding in signs.rate_findings(day.market, (currency, home), day.previous, day.level.date, day.limits):
            yield currency, finding


def _is_the_currency_of_any(day: Day, currency: str, securities: Iterable[str]) -> bool:
    return any(whole(day.market.text(each, "currency", day.level.date) or "") == currency for each in securities)


def stale_prices(day: Day) -> Iterator[Finding]:
    if day.trail and day.level.stale and day.trail.may_be_too_stale(day.level):
        yield from signs.stale_findings(day.trail.weights(), day.level.stale, day.limits, day.called)


def repeated_prices(day: Day) -> Iterator[Finding]:
    if day.trail and (repeated := day.trail.repeated()):
        weights = day.trail.weights()
        weight = round(sum((weights.get(security, ZERO) for security in repeated), ZERO), 20)
        if weight > min(day.limits.stale_weight, _MOST_REPEATED):
            names = signs.first_few(map(day.called, repeated))
            message = f"{percent(weight)} of the index has the very figures of {day.previous}: {names}"
            yield Finding("repeated prices", f"{message}; was that day's file sent again?")


def prices(day: Day) -> Iterator[Finding]:
    if (trail := day.trail) and trail.suspects:
        bought = trail.bought()
        for security in trail.suspects:
            if security in trail.shares or security in bought or _meets_an_action_while_awaited(day, trail, security):
                yield from signs.price_findings(trail.pricer, security, day.previous, day.level.date, day.limits)


def _meets_an_action_while_awaited(day: Day, trail: Trail, security: str) -> bool:
    if not trail.is_awaited(security):
        return False
    since = day.market.prices.last_date(security, day.previous) or day.previous
    return any(action.type != "cash_dividend" for action in day.market.actions.of(security, since, day.level.date))


def prices_in_actions(day: Day) -> Iterator[Finding]:
    """A holding can be called or taken out at far less than its last price, but hardly at far more."""
    if not (trail := day.trail) or not trail.is_eventful():
        return
    for action in day.market.actions.between(day.previous, day.level.date):
        if action.price and action.type in _PAID_AT_A_PRICE and trail.was_held(action.security):
            yield from signs.exit_findings(trail.pricer, action, day.previous, day.limits)


def opening_level(day: Day) -> Iterator[Finding]:
    """Against the published level where there is one. Otherwise on the mornings that can lose value."""
    trail, methodology = day.trail, day.methodology
    if not trail or not isinstance(methodology, Equity) or (day.last_level is None and not trail.is_eventful()):
        return
    overnight = {security: shares for security, shares in (trail.shares | trail.overnight).items() if shares}
    last_level = day.last_level
    if last_level is None:
        value = sum((shares * trail.pricer.value(s, day.previous) for s, shares in sorted(overnight.items())), ZERO)
        last_level = round_half_up(value / trail.overnight_divisor, methodology.rounding.level)
    borne = trail.borne.get(day.level.date, ZERO)
    at_the_open = day.level._replace(divisor=trail.opening_divisor) if methodology.reinvest == "close" else day.level
    yield from signs.opening_findings(
        methodology, trail.pricer, day.previous, last_level, overnight, trail.shares, at_the_open, borne
    )


def disagreeing_sources(day: Day) -> Iterator[Finding]:
    if day.provenance and day.trail:
        for message in day.provenance.disagreements(day.level.date, day.trail.shares.keys() | day.trail.bought()):
            yield Finding("sources disagree", message)


def second_agent(day: Day) -> Iterator[Finding]:
    for message in day.provenance.second_agent_differs(day.level) if day.provenance else ():
        yield Finding("second agent", message)


def silent_second_agent(day: Day) -> Iterator[Finding]:
    for message in day.provenance.second_agent_is_silent(day.level.date) if day.provenance else ():
        yield Finding("no second level", message)


def late_actions(day: Day) -> Iterator[Finding]:
    if day.provenance and day.trail:
        held = day.trail.shares.keys() | day.trail.overnight.keys()  # with those that have just left
        morning = day.market.actions.between(day.previous, day.level.date)
        held |= {each.security for each in morning if _meets_an_action_while_awaited(day, day.trail, each.security)}
        for message in day.provenance.late_actions(day.previous, day.level.date, held):
            yield Finding("late action", message)


def faulty_rows(day: Day) -> Iterator[Finding]:
    if day.provenance and (trail := day.trail):

        def needs(security: str) -> bool:
            return security in trail.shares or security in trail.overnight or trail.is_awaited(security)

        for message in day.provenance.faulty_rows(day.previous, day.level.date, needs):
            yield Finding("faulty row", message)


def faulty_rows_of_candidates(day: Day) -> Iterator[Finding]:
    if day.provenance and day.trail and any(each.values for each in day.trail.selections):
        for message in day.provenance.faulty_rows_of_candidates(day.level.date):
            yield Finding("faulty row", message)


def turnover(day: Day) -> Iterator[Finding]:
    if day.trail and day.trail.selections:
        yield from signs.turnover_findings(day.trail.weights(), day.trail.selections, day.limits)


def newcomers(day: Day) -> Iterator[Finding]:
    """The prices and rates that fix their shares meet the same checks as a holding's."""
    if not (trail := day.trail) or not trail.selections:
        return
    selected, today = trail.newcomers(), day.level.date
    for currency, finding in _suspect_rates(day, trail):
        is_checked = _is_the_currency_of_any(day, currency, (*trail.shares, *trail.bought()))
        if not is_checked and _is_the_currency_of_any(day, currency, selected):
            yield finding
    for security in sorted(selected.intersection(trail.suspects)):
        yield from signs.price_findings(trail.pricer, security, day.previous, today, day.limits)
    for message in day.provenance.disagreements(today, selected) if day.provenance else ():
        yield Finding("sources disagree", message)


def missing_candidates(day: Day) -> Iterator[Finding]:
    if not day.trail or not isinstance(day.methodology, Basket):
        return
    for selection in day.trail.selections:
        selection_date = selection.selection_date
        if selection.values and (lacking := candidates.awaited(day.methodology, day.trail.pricer, selection_date)):
            message = f"the selection of {selection_date} lacks that day's data for {signs.first_few(lacking)}"
            yield Finding("missing candidates", message)
