"""Signs that a day's data is wrong, though the formula can work with it."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ZERO, plain, unit
from apps.engine.formulas.buckets import bond_pricer
from apps.engine.formulas.opening import Opening
from apps.engine.market import Market
from apps.engine.methodology import Equity, Hedged, Income, Methodology, Overlay
from apps.engine.pricing import Pricer
from apps.engine.results import Replay
from apps.engine.selection.caps import percent
from apps.engine.state import State

SMALLEST_VISIBLE_RATIO = Decimal("1.15")  # a smaller change in shares is lost in an ordinary day's move
_SMALLEST_VISIBLE_INVERSION = Decimal("1.04")  # a rate nearer to 1 than 2% is much the same either way up


class Finding(NamedTuple):
    check: str
    message: str


class Limits(NamedTuple):
    stale_weight: Decimal = Decimal("0.2")
    large_move: Decimal = Decimal("0.3")
    large_turnover: Decimal = Decimal("0.5")


def of_day(
    methodology: Methodology, market: Market, before: State, last_level: Decimal | None, step: Replay, limits: Limits
) -> Iterator[Finding]:
    """`step` is the replay of one day from the state `before`, whose level was published as `last_level`."""
    previous, day = before.date, step.levels[0].date
    pairs = {
        (each.currency, methodology.currency) for each in step.constituents if each.currency != methodology.currency
    }
    if isinstance(methodology, Hedged):
        pairs.add((methodology.hedged_currency, methodology.currency))
    for pair in sorted(pairs):
        yield from rate_findings(market, pair, previous, day, limits)
    if isinstance(methodology, Overlay):
        series = market.series[methodology.underlying]
        if (earlier := series.latest(previous)) and earlier[1] and (level := series.on(day)) is not None:
            yield from move_findings(methodology.underlying, earlier[1], level, Decimal(1), limits)
        return

    stale = [each for each in step.constituents if each.stale]
    if (weight := sum((each.weight for each in stale), ZERO)) > limits.stale_weight:
        names = ", ".join(each.security for each in stale[:10]) + (" and more" if len(stale) > 10 else "")
        yield Finding("stale prices", f"{percent(weight)} of the index has no price of that day: {names}")
    keeps_insolvent = isinstance(methodology, Equity) and methodology.treatments.insolvency == "keep"
    pricer = Pricer(
        market, market.calendar(methodology.calendar), methodology.currency, zero_if_insolvent=keeps_insolvent
    )
    opening = _opening_prices(methodology, pricer, previous, day, step)
    for each in step.constituents:
        if not each.stale and (price := opening.get(each.security)):
            ratio = market.actions.share_ratio(each.security, previous, day)
            yield from move_findings(each.security, price, each.price, ratio, limits)
    if isinstance(methodology, Equity) and last_level is not None:
        yield from _opening_level(methodology, pricer, previous, last_level, step, opening)
    weights = {each.security: each.weight for each in step.constituents}
    for selection in step.selections:
        turnover = sum((max(target - weights.get(s, ZERO), ZERO) for s, target in selection.weights.items()), ZERO)
        if selection.values and turnover > limits.large_turnover:
            yield Finding(
                "large turnover",
                f"the selection of {selection.selection_date} replaces {percent(turnover)} of the index",
            )


def move_findings(
    name: str, expected: Decimal, close: Decimal, share_ratio: Decimal, limits: Limits
) -> Iterator[Finding]:
    """`expected` is the last price, adjusted for the day's actions; those multiplied the shares by `share_ratio`."""
    move = close / expected
    if share_ratio == 1 and abs(move - 1) <= limits.large_move:
        return
    went = f"{name} went from {plain(expected, 6)}, after any actions, to {plain(close, 6)}"
    if has_no_matching_move(share_ratio, expected * share_ratio, close):
        yield Finding("split with no move", f"{went}: its prices may be adjusted already, or the ex-date wrong")
    elif move and 50 <= max(move, 1 / move) <= 200:
        yield Finding("hundredfold jump", f"{went}: is one in pence or cents?")
    elif abs(move - 1) > limits.large_move:
        yield Finding("large move", f"{went} ({percent(move - 1)})")


def has_no_matching_move(share_ratio: Decimal, before: Decimal, after: Decimal) -> bool:
    """Whether a price, across a split, is nearer to staying as it was than to what the split should make it."""
    if not after or max(share_ratio, 1 / share_ratio) < SMALLEST_VISIBLE_RATIO:
        return False
    return abs((before / after).ln()) < abs((before / after / share_ratio).ln())


def rate_findings(
    market: Market, pair: tuple[str, str], previous: date, day: date, limits: Limits
) -> Iterator[Finding]:
    before, now = market.spot.latest(*pair, previous), market.spot.on(*pair, day)
    if before is None or now is None:
        return
    move, name = now / before.rate, "/".join(pair)
    if max(move, 1 / move) > _SMALLEST_VISIBLE_INVERSION and abs((now * before.rate).ln()) < abs(move.ln()) / 2:
        yield Finding(
            "inverted rate", f"{name} went from {plain(before.rate)} to {plain(now)}, which is near its inverse"
        )
    else:
        yield from move_findings(name, before.rate, now, Decimal(1), limits)


def _opening_prices(
    methodology: Methodology, pricer: Pricer, previous: date, day: date, step: Replay
) -> dict[str, Decimal]:
    """Each component's last price, adjusted for the day's actions, in its own currency."""
    market, prices = pricer.market, {}
    bonds = bond_pricer(methodology, market) if isinstance(methodology, Income) else None
    for each in step.constituents:
        security = each.security
        if bonds and bonds.is_bond(security, day):
            prices[security] = bonds.clean(security, previous)
        elif (spin_off := market.actions.spin_off(security, day)) and spin_off.ex_date > previous:
            prices[security] = spin_off.price or ZERO
        else:
            actions = [action for action in market.actions.of(security, previous, day) if action.changes_a_share]
            adjusted = list(Opening(pricer, previous, day, {}).adjustments(actions))
            prices[security] = adjusted[-1].after if adjusted else pricer.price(security, previous)
    return prices


def _opening_level(
    methodology: Equity, pricer: Pricer, previous: date, last_level: Decimal, step: Replay, prices: dict[str, Decimal]
) -> Iterator[Finding]:
    """Value the morning's holdings afresh. With what the rules let the index bear, they must give the last close."""
    level = step.levels[0]
    value = sum((c.shares * prices[c.security] * pricer.rate(c.security, previous) for c in step.constituents), ZERO)
    opening, borne = value / (level.divisor or 1), step.borne.get(level.date, ZERO)
    # Half a unit for the last close's rounding, and half for that of the divisor; or each holding's rounding.
    allowed = unit(methodology.rounding.level)
    if level.divisor is None:
        allowed += unit(methodology.rounding.shares) * sum((prices[c.security] * c.fx for c in step.constituents), ZERO)
    if abs(opening + borne - last_level) > allowed:
        yield Finding(
            "opening level",
            f"it opens at {plain(opening, 4)}, but closed at {last_level} and the rules take off {plain(borne, 4)}",
        )
