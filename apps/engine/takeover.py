"""The levels of an index from before it was taken over. They are read, never calculated."""

from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import plain, round_half_up
from apps.engine.errors import BadData, MissingData
from apps.engine.methodology import Methodology
from apps.engine.results import Level, Problem
from apps.engine.run import Run


def publish_history(methodology: Methodology, run: Run) -> Decimal:
    """Put the predecessor's levels into a replay, as far as that goes. Gives its last."""
    history, places = _history(methodology, run), methodology.rounding.level
    levels = (Level(day, round_half_up(level, places)) for day, level in history.items() if day <= run.through)
    run.result.levels.extend(levels)
    run.result.problems.extend(each for each in sorted(_doubts(methodology, run, history)) if each.date <= run.through)
    return history[methodology.own_start_date]


def _history(methodology: Methodology, run: Run) -> dict[date, Decimal]:
    assert methodology.takeover
    name, first, last = methodology.takeover.history, methodology.start_date, methodology.takeover.date
    if (series := run.market.series.get(name)) is None:
        raise MissingData(
            f"takeover.history: there is no series {name}; import the predecessor's levels under that name"
        )
    history = {day: level for day, level in zip(series.dates, series.values, strict=True) if first <= day <= last}
    for day, which in ((last, "the day of the takeover"), (first, "the start date")):
        if day not in history:
            span = f"its levels run from {series.dates[0]} to {series.dates[-1]}"
            raise MissingData(f"takeover.history: {name} has no level on {day}, {which}; {span}")
    for day, level in history.items():
        if round_half_up(level, methodology.rounding.level) <= 0:
            raise BadData(f"takeover.history: the level of {name} on {day} is {plain(level)}, which is not above zero")
    return history


def _doubts(methodology: Methodology, run: Run, history: dict[date, Decimal]) -> list[Problem]:
    """Signs that it is the wrong series, or that the methodology is not the predecessor's."""
    start, places = methodology.start_date, methodology.rounding.level
    open_days = {start, *run.calendar.between(start, methodology.own_start_date)}
    found = [Problem(day, "no level", "the predecessor has no level of that day") for day in open_days - history.keys()]
    closed = f"the predecessor has a level, which is kept, though {run.calendar.name} is closed"
    found += [Problem(day, "takeover", closed) for day in history.keys() - open_days]
    if round_half_up(history[start], places) != round_half_up(methodology.base_level, places):
        message = f"the predecessor starts at {plain(history[start])}, but base_level is {methodology.base_level}"
        found.append(Problem(start, "takeover", message))
    if longer := [day for day, level in history.items() if round_half_up(level, places) != level]:
        message = f"the predecessor's levels, such as {plain(history[longer[0]])}, are rounded to {places} places"
        found.append(Problem(longer[0], "takeover", f"{message}; raise rounding.level to keep them whole"))
    return found
