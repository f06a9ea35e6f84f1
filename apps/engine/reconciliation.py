"""Our levels beside another calculator's, and which share, price or action lies behind a difference."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

from apps.engine.arithmetic import INPUT_PLACES, ONE, ZERO, exact, plain, round_half_up, unit
from apps.engine.market import Action
from apps.engine.results import Constituent, JournalEntry

_SAME_SHARES = Decimal("1e-6")  # as a fraction, beyond what the rounding of their figures allows
_PLACES_OF_A_WEIGHT = 4  # as holdings are mostly published
_NEAR = Decimal("0.001")  # of a ratio, for it to be taken for an action's


class Difference(NamedTuple):
    date: date
    ours: Decimal
    theirs: Decimal
    basis_points: Decimal | None  # by which ours is the higher


class Comparison(NamedTuple):
    days: list[Difference]  # all that both have, whether they differ or not
    differences: list[Difference]
    only_ours: list[date]  # these two are within the period that both cover
    only_theirs: list[date]

    @property
    def largest(self) -> Difference | None:
        return max(self.differences, key=lambda each: abs(each.basis_points or ZERO), default=None)

    def last_agreed_before(self, day: date) -> date | None:
        differing = {each.date for each in self.differences}
        return max((each.date for each in self.days if each.date < day and each.date not in differing), default=None)


def basis_points(ours: Decimal, theirs: Decimal) -> Decimal | None:
    """To two places, or to as many as it takes to show that it is not zero."""
    if not theirs:
        return None
    with exact():
        size = (ours / theirs - 1) * 10_000
    return round_half_up(size, max(2, -size.adjusted()) if size else 2)


def compare(ours: Mapping[date, Decimal], theirs: Mapping[date, Decimal], tolerance: Decimal = ZERO) -> Comparison:
    """A difference counts if it is more than `tolerance` basis points."""
    both = sorted(ours.keys() & theirs.keys())
    days = [Difference(day, ours[day], theirs[day], basis_points(ours[day], theirs[day])) for day in both]
    differences = [each for each in days if is_beyond(each.ours, each.theirs, tolerance)]
    first = max(min(ours, default=date.max), min(theirs, default=date.max))
    last = min(max(ours, default=date.min), max(theirs, default=date.min))
    alone = [day for day in sorted(ours.keys() ^ theirs.keys()) if first <= day <= last]
    return Comparison(days, differences, [day for day in alone if day in ours], [day for day in alone if day in theirs])


def is_beyond(ours: Decimal, theirs: Decimal, tolerance: Decimal) -> bool:
    with exact():
        return abs(ours - theirs) * 10_000 > abs(theirs) * tolerance


class Holding(NamedTuple):
    """One of their constituents: its shares or its weight, and its price if they give that."""

    shares: Decimal | None = None
    weight: Decimal | None = None
    price: Decimal | None = None


class Cause(NamedTuple):
    kind: str  # "member", "price", "shares", "action" or "divisor"
    security: str | None
    ours: Decimal | None
    theirs: Decimal | None
    points: Decimal | None  # by which it makes our level the higher, where that can be told
    detail: str


class Ours(NamedTuple):
    """Our close of the day, and what happened since the last day on which the levels agreed."""

    constituents: Sequence[Constituent]
    journal: Sequence[JournalEntry]
    actions: Sequence[Action]


def causes(difference: Difference, ours: Ours, theirs: Mapping[str, Holding]) -> list[Cause]:
    """Largest first. Their shares may be on any scale: each is compared with what most of the others have."""
    with exact():
        held = {each.security: each for each in ours.constituents}
        found = [*_members(held, theirs, ours), *_prices(difference, held, theirs), *_shares(held, theirs, ours)]
        found.sort(key=lambda cause: -abs(cause.points or ZERO))
        left = difference.ours - difference.theirs - sum((cause.points or ZERO for cause in found), ZERO)
        if abs(left) > _rounding_of(difference) and all(cause.kind == "price" for cause in found):
            found.append(_in_the_divisor(difference, left, ours, theirs))
    return found


def _rounding_of(difference: Difference) -> Decimal:
    return unit(-int(difference.ours.as_tuple().exponent))


def _members(held: Mapping[str, Constituent], theirs: Mapping[str, Holding], ours: Ours) -> Iterator[Cause]:
    for security in sorted(held.keys() ^ theirs.keys()):
        own, their = held.get(security), theirs.get(security, Holding())
        only = "Only we hold it" if own else "Only they hold it"
        actions = [each for each in ours.actions if security in (each.security, each.other_security)]
        actions = [each for each in actions if each.removes or each.type == "spin_off"]
        detail = f"{only}; see the {actions[-1]}" if actions else f"{only}{_last_change(security, ours)}"
        yield Cause("action" if actions else "member", security, own and own.shares, their.shares, None, detail)


def _prices(difference: Difference, held: Mapping[str, Constituent], theirs: Mapping[str, Holding]) -> Iterator[Cause]:
    for security, own in held.items():
        price = theirs.get(security, Holding()).price
        if price is not None and round_half_up(price, INPUT_PLACES) != round_half_up(own.price, INPUT_PLACES):
            points = difference.ours * own.weight * (1 - price / own.price) if own.price else None
            detail = "We have no close of that day, and carry the last" if own.stale else "The closes differ"
            yield Cause("price", security, own.price, price, points, detail)


def _shares(held: Mapping[str, Constituent], theirs: Mapping[str, Holding], ours: Ours) -> Iterator[Cause]:
    places = max((-int(each.shares.as_tuple().exponent) for each in theirs.values() if each.shares), default=0)
    in_both = (security for security in held if security in theirs and held[security].shares)
    ratios = {s: found for s in in_both if (found := _ratio(held[s], theirs[s], max(places, 0)))}
    if not ratios:
        return
    usual, its_doubt = _most_agreed(ratios)
    for security, (ratio, doubt) in ratios.items():
        if abs((factor := ratio / usual) - 1) > _SAME_SHARES + doubt + its_doubt:
            own, (kind, detail) = held[security], _why_shares_differ(security, factor, ours)
            if theirs[security].shares is None and theirs[security].price is None:
                close = plain(own.price * factor, 2)
                detail = f"A weight with no price cannot show which differs. Their close may be {close}. Or: {detail}"
            yield Cause(kind, security, own.shares, own.shares * factor, None, detail)


def _ratio(own: Constituent, their: Holding, places: int) -> tuple[Decimal, Decimal] | None:
    """Their shares over ours, up to a scale; and how far the rounding of their figure leaves that in doubt."""
    given, price = their.shares or their.weight, their.price or own.price
    if not given or not (their.shares or (own.weight and price)):
        return None
    ratio = given / own.shares if their.shares else given / own.weight * own.price / price
    return ratio, unit(places if their.shares else _PLACES_OF_A_WEIGHT) / 2 / given


def _most_agreed(ratios: Mapping[str, tuple[Decimal, Decimal]]) -> tuple[Decimal, Decimal]:
    """The middle ratio. Of only two, nothing says which is off, unless one pair of shares is the very same."""
    same = [each for each in ratios.values() if abs(each[0] - 1) <= _SAME_SHARES]
    return same[0] if 2 * len(same) >= len(ratios) else median_low(ratios.values())


def _why_shares_differ(security: str, factor: Decimal, ours: Ours) -> tuple[str, str]:
    times = f"They hold {plain(factor, 6)} times our shares"
    for entry in reversed(ours.journal):
        if (entry.security, entry.item, entry.step) == (security, "shares", "open") and entry.before and entry.after:
            is_undone = abs(factor * entry.after / entry.before - 1) <= _NEAR * min(ONE, abs(factor - 1) * 100)
            return (
                "action",
                f"{times}: they {'have not applied' if is_undone else 'may have other terms for'} the {entry.cause}",
            )
    changes = [each for each in ours.actions if each.security == security and each.type != "cash_dividend"]
    if changes:
        return "action", f"{times}: our shares did not change for the {changes[-1]}"
    if rebalanced := _last_change(security, ours):
        return "shares", times + rebalanced
    return "shares", f"{times}; we have no action of it since the levels last agreed, so is one missing?"


def _last_change(security: str, ours: Ours) -> str:
    entries = [each for each in ours.journal if (each.security, each.item) == (security, "shares")]
    return f"; ours changed on {entries[-1].date}, for the {entries[-1].cause}" if entries else ""


def _in_the_divisor(difference: Difference, points: Decimal, ours: Ours, theirs: Mapping[str, Holding]) -> Cause:
    """The shares agree. If one action's part in a change of our divisor is just the size of what is left, it is that."""
    changes = [each for each in ours.journal if each.item == "divisor" and each.value_change and each.before]
    for entry in changes:
        same_day = (each for each in changes if (each.date, each.step) == (entry.date, entry.step))
        if total := sum((each.value_change or ZERO for each in same_day), ZERO):
            share = (entry.value_change or ZERO) / total
            effect = difference.ours * (1 - entry.after / (entry.before or ONE)) * share
            if abs(effect - points) <= _rounding_of(difference) + abs(points) / 100 < abs(effect):
                detail = f"Without the {entry.cause}, our divisor would give their level"
                return Cause("action", entry.security, None, None, points, detail)
    suspects = ["an action that only they have", "another amount or tax rate"]
    suspects += ["a price, as they give none"] * all(each.price is None for each in theirs.values())
    suspects += ["an exchange rate"] * any(each.fx != 1 for each in ours.constituents)
    moved = "; ".join(entry.cause for entry in changes[-5:])
    detail = f"The shares agree, so look for {', or '.join(suspects)}." + f" Our divisor changed for: {moved}" * bool(
        moved
    )
    return Cause("divisor", None, None, None, points, detail)
