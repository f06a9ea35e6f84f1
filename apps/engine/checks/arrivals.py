"""The checks of files as they arrive, before any index has used them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Protocol

from apps.engine.arithmetic import plain
from apps.engine.checks.signs import has_no_matching_fall, has_no_matching_move
from apps.engine.market import Action, Actions, Prices

LONGEST_PAUSE = timedelta(days=30)  # in the trading of an insolvent company's share
_WEEK = timedelta(days=7)


@dataclass(frozen=True)
class Closes:
    """Those of some securities. A doubt is raised once: when its action or one of its closes is new."""

    prices: Prices
    new_prices: Prices
    new_actions: frozenset[Action]

    def is_news(self, action: Action, *days: date) -> bool:
        return action in self.new_actions or any(self.new_prices.has_clean(action.security, day) for day in days)

    def around(self, action: Action) -> tuple[tuple[date, Decimal], tuple[date, Decimal]] | None:
        """The last before an ex-date and the first in the week from it, if that is news."""
        before = self.prices.last_close(action.security, action.ex_date - timedelta(1))
        days = (action.ex_date + timedelta(days) for days in range(_WEEK.days))
        after = next(((day, close) for day in days if (close := self.prices.close(action.security, day))), None)
        return (before, after) if before and after and self.is_news(action, before[0], after[0]) else None


class Arrivals(Protocol):
    """Some new rows, among all that is known."""

    @property
    def actions(self) -> Actions: ...

    @property
    def new_actions(self) -> list[Action]: ...

    @property
    def has_prices_or_actions(self) -> bool: ...

    def closes(self, actions: Iterable[Action]) -> Closes: ...

    def large_dividends(self) -> list[Action]:
        """Those in their security's own currency that may be a tenth of its price."""

    def unclear_identifiers(self) -> Iterator[str]: ...

    def unlisted(self) -> Iterator[str]: ...


def like_actions(data: Arrivals) -> Iterator[str]:
    reported = set()
    for action in data.new_actions:
        for other in data.actions.of(action.security, action.ex_date - _WEEK - timedelta(1), action.ex_date + _WEEK):
            if other.type == action.type and other != action and (other, action) not in reported:
                reported.add((action, other))
                yield f"{action} is within a week of {other}; both count, so cancel one if it was only moved"


def actions_with_no_move(data: Arrivals) -> Iterator[str]:
    if data.has_prices_or_actions:
        yield from _splits_with_no_move(data)
        yield from _dividends_with_no_move(data)


def _splits_with_no_move(data: Arrivals) -> Iterator[str]:
    splits = [action for action in data.actions if action.share_ratio != 1]
    closes = data.closes(splits) if splits else None
    for action in splits:
        if closes and (found := closes.around(action)):
            before, after = found
            if has_no_matching_move(
                data.actions.share_ratio(action.security, before[0], after[0]), before[1], after[1]
            ):
                advice = "Prices must be as traded; these may be adjusted for splits"
                yield f"{action} has no matching move: {_goes(before, after)}. {advice}"


def _dividends_with_no_move(data: Arrivals) -> Iterator[str]:
    """An index that holds the security converts a dividend in another currency, and looks at that too."""
    dividends = data.large_dividends()
    closes = data.closes(dividends) if dividends else None
    for action in dividends:
        if closes and action.amount and (found := closes.around(action)):
            before, after = found
            is_alone = len(data.actions.of(action.security, before[0], after[0])) == 1
            if is_alone and has_no_matching_fall(before[1], before[1] - action.amount, after[1]):
                yield f"{action} has no matching fall: {_goes(before, after)}. Is the dividend in cents, or its date wrong?"


def closes_after_removal(data: Arrivals) -> Iterator[str]:
    removals = [action for _, action in data.actions.removals(date.max) if action.retires_bond]
    closes = data.closes(removals) if removals and data.has_prices_or_actions else None
    for action in removals:
        if closes and (day := _trades_again(action, closes.prices)) and closes.is_news(action, day):
            yield (
                f"{action.as_known().security} has closes again from {day}, after the {action}. No index uses them. If "
                "another security has taken the identifier, give it an alias; if the action is wrong, cancel it"
            )


def _trades_again(removal: Action, prices: Prices) -> date | None:
    """A company's share may well go on trading after its insolvency, so there it takes a long pause."""
    last = removal.ex_date
    for day in prices.close_dates(removal.security, removal.ex_date):
        if removal.type != "insolvency" or day - last > LONGEST_PAUSE:
            return day
        last = day
    return None


def _goes(before: tuple[date, Decimal], after: tuple[date, Decimal]) -> str:
    return f"the close goes from {plain(before[1])} on {before[0]} to {plain(after[1])} on {after[0]}"
