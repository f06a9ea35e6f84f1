"""The figures by which a back-test is judged: return, volatility, drawdown and turnover. None of them is published."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from statistics import stdev
from typing import NamedTuple

from apps.calculation import models
from apps.calculation.inputs import View
from apps.engine import performance
from apps.engine.arithmetic import ONE, ZERO
from apps.engine.checks.signs import pricer_of
from apps.engine.errors import Refusal
from apps.engine.methodology import Basket
from apps.engine.pricing import Pricer
from apps.indices import queries as indices
from apps.ledger import queries as ledger

DAYS_A_YEAR = Decimal("365.25")
RETURNS_A_YEAR = Decimal(252)
_FEWEST_DAYS_TO_ANNUALISE = 365


class Figures(NamedTuple):
    """Each is None where the period is too short for it."""

    total_return: Decimal
    yearly_return: Decimal | None
    volatility: Decimal | None
    largest_drawdown: Decimal


def of_levels(levels: Sequence[tuple[date, Decimal]]) -> Figures:
    """The volatility is the sample deviation of the daily returns, times √252."""
    (first_date, first), (last_date, last) = levels[0], levels[-1]
    growth, days = last / first if first else ONE, (last_date - first_date).days
    returns = [after / before - 1 for (_, before), (_, after) in pairwise(levels) if before]
    return Figures(
        growth - 1,
        growth ** (DAYS_A_YEAR / days) - 1 if days >= _FEWEST_DAYS_TO_ANNUALISE else None,
        stdev(returns) * RETURNS_A_YEAR.sqrt() if len(returns) > 1 else None,
        performance.of(levels).largest_drawdown,
    )


def turnovers(code: str, after: date, through: date) -> list[Decimal] | None:
    """The one-way turnover of each rebalance, at its day's closes. None for an index that holds nothing to price."""
    view = View.of(code, ledger.head().position)
    methodology = view.standing.methodology
    if not isinstance(methodology, Basket):
        return None
    after = max(after, methodology.own_start_date)  # the first holdings replace nothing
    before: dict[date, dict[str, Decimal]] = defaultdict(dict)
    changes = models.JournalEntry.objects.filter(
        code=code, rule="rebalance", item="shares", date__range=(after, through)
    )
    for day, security, shares in changes.order_by("-number").values_list("date", "security", "before"):
        before[day][security or ""] = shares or ZERO
    held = {each.date: each.shares for each in indices.rebalances(code, after=after) if each.date <= through}
    pricer = pricer_of(methodology, view.market())
    try:
        return [_one_way({**new, **before[day]}, new, pricer, day) for day, new in held.items()]
    except Refusal:  # a holding was valued at a price that the market does not have
        return None


def _one_way(old: Mapping[str, Decimal], new: Mapping[str, Decimal], pricer: Pricer, day: date) -> Decimal:
    """Half the sum of the changes of weight."""
    was, becomes = _weights(old, pricer, day), _weights(new, pricer, day)
    return sum((abs(becomes.get(each, ZERO) - was.get(each, ZERO)) for each in was | becomes), ZERO) / 2


def _weights(shares: Mapping[str, Decimal], pricer: Pricer, day: date) -> dict[str, Decimal]:
    values = {security: number * pricer.value(security, day) for security, number in shares.items() if number}
    total = sum(values.values(), ZERO)
    return {security: value / total for security, value in values.items() if value}
