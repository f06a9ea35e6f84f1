"""Running the table of checks over a replay, of one day or of many."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain

from apps.engine.arithmetic import exact
from apps.engine.checks import signs
from apps.engine.checks.daily import Day, Provenance
from apps.engine.checks.signs import Limits
from apps.engine.checks.table import CHECKS, Check
from apps.engine.checks.trail import Trail
from apps.engine.market import Market
from apps.engine.methodology import Basket, Methodology
from apps.engine.results import Problem, Replay
from apps.engine.state import State


def findings(
    methodology: Methodology,
    market: Market,
    checkpoint: State | None,
    result: Replay,
    limits: Limits,
    *,
    since: date = date.min,
    before: date = date.max,
    last_level: Decimal | None = None,
    provenance: Provenance | None = None,
    checks: Sequence[Check] = CHECKS,
    version_on: Callable[[date], Methodology] | None = None,
) -> list[Problem]:
    """On the days of a replay from a checkpoint, whose level may have been published as `last_level`.

    If the methodology has had several versions, `version_on` gives the one that a day was calculated by.
    """
    in_force = version_on or (lambda _: methodology)
    levels = {level.date: level for level in result.levels if level.date < before}
    if not levels or max(levels) < since:
        return []
    calendar, first = (
        market.calendar(methodology.calendar),
        checkpoint.date if checkpoint else methodology.own_start_date,
    )
    of_history = (check.of_history(methodology, list(levels.values()), limits) for check in checks if check.of_history)
    found = [problem for problem in chain.from_iterable(of_history) if problem.date >= since]
    if max(levels) < first:  # they are all the predecessor's
        return found
    days = [first, *calendar.between(first, max(levels))]
    previous = signs.last_level_date(checkpoint, calendar) if checkpoint else first
    of_day = [check.of_day for check in checks if check.of_day]
    with exact():
        trail = (
            Trail(methodology, market, checkpoint, result, limits, days) if isinstance(methodology, Basket) else None
        )
        for today in days[1:]:
            if trail:
                trail.move_on()
            if today in levels and today >= since:
                published = last_level if previous == first else None
                rules, earlier = in_force(today), in_force(previous)
                day = Day(rules, market, limits, previous, levels[today], trail, published, provenance, earlier)
                found += [Problem(today, *finding) for check in of_day for finding in check(day)]
            if trail or today in levels:
                previous = today
    return found


def add_warnings(
    methodology: Methodology,
    market: Market,
    checkpoint: State | None,
    result: Replay,
    limits: Limits,
    before: date = date.max,
) -> None:
    """Add to a replay's problems the findings on its days before a date."""
    if found := findings(methodology, market, checkpoint, result, limits, before=before):
        result.problems = sorted([*result.problems, *found], key=lambda problem: problem.date)
