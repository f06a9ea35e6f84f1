"""The checks of an index that rests on one interest rate, one exchange rate, or a multiple of its underlying."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from apps.engine.arithmetic import plain
from apps.engine.checks.daily import Day
from apps.engine.checks.signs import Finding
from apps.engine.formulas.chained import rate_on
from apps.engine.formulas.currency import converted_pair
from apps.engine.methodology import InCurrency, Leveraged, Overlay
from apps.engine.selection.caps import percent

_SMALLEST_TELLING = Decimal("0.1")  # percent a year; nearer to zero, a rate may well change sign or grow a hundredfold


def interest_rate(day: Day) -> Iterator[Finding]:
    """The rate that the day accrues, beside the one that the last level did. Those between may never have been looked at."""
    if (name := day.methodology.rate_series()) is None:
        return
    rate_date, rate = rate_on(day.market, name, day.previous)
    earlier_name, earlier_date = _last_accrued(day) or (name, rate_date - timedelta(1))
    if not (earlier := day.market.series[earlier_name].latest(earlier_date)):
        return
    before = earlier[1]
    smaller, larger = sorted((abs(before), abs(rate)))
    which = name if name == earlier_name else f"the rate, which was {earlier_name} and is now {name},"
    went = f"{which} went from {plain(before)}% to {plain(rate)}% on {rate_date}"
    if larger >= _SMALLEST_TELLING and (not smaller or larger / smaller >= 50):
        yield Finding("rate jump", f"{went}: is one of them a fraction, or in basis points, or a blank read as zero?")
    elif smaller >= _SMALLEST_TELLING and before * rate < 0:
        yield Finding("rate jump", f"{went}: has a sign been lost?")
    elif abs(rate - before) > day.limits.large_rate_move:
        yield Finding("rate jump", went)


def _last_accrued(day: Day) -> tuple[str, date] | None:
    """The series that the last level read, and the day that it read it for. None if that level accrued nothing."""
    methodology = day.earlier_methodology or day.methodology
    name, start = methodology.rate_series(), methodology.own_start_date
    if name is None or name not in day.market.series or day.previous <= start:
        return None
    calendar = day.market.calendar(methodology.calendar)
    level_date = calendar.before(day.previous)
    if isinstance(methodology, Overlay):
        underlying = day.market.series[methodology.underlying]
        while level_date > start and underlying.on(level_date) is None:
            level_date = calendar.before(level_date)
    return name, level_date


def missing_rates(day: Day) -> Iterator[Finding]:
    """An older rate is carried forward, and here the whole index would rest on that."""
    allowed = timedelta(day.limits.stale_rate_days)
    if name := day.methodology.rate_series():
        rate_date, rate = rate_on(day.market, name, day.previous)
        if day.previous - rate_date > allowed:
            yield Finding(
                "missing rate", f"{name} has no value of {day.previous}; its last is {plain(rate)}%, of {rate_date}"
            )
    if isinstance(day.methodology, InCurrency):
        pair, today = converted_pair(day.methodology, day.market), day.level.date
        if today - (fixing := day.market.spot.unrounded(*pair, today)).date > allowed:
            yield Finding("missing rate", f"{'/'.join(pair)} has no rate of {today}; its last is of {fixing.date}")


def leveraged_move(day: Day) -> Iterator[Finding]:
    """Leverage can make a large move of a small error in the underlying, and an index that reaches zero is gone for good."""
    if not isinstance(methodology := day.methodology, Leveraged):
        return
    series = day.market.series[methodology.underlying]
    before, now = series.on(day.previous), series.on(day.level.date)
    if not before or now is None:
        return
    leverage = methodology.risk_control.maximum if methodology.risk_control else methodology.leverage or 0
    move, limit = now / before - 1, day.limits.large_move
    went = f"{methodology.underlying} went from {plain(before)} to {plain(now)} ({percent(move)})"
    if not day.level.level and day.last_level != 0:  # a level that only rounds to zero goes on
        yield Finding("large move", f"{went}, which takes the index to zero; if that is not by rounding, it ends")
    elif abs(move) <= limit < abs(leverage * move):  # a larger one is found in the underlying itself
        which = "its greatest" if methodology.risk_control else "its"
        yield Finding("large move", f"{went}, which is {percent(leverage * move)} at {which} leverage of {leverage}")
