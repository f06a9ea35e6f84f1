"""What a committee decides for one index, put into terms that the formulas already know."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from apps.engine.arithmetic import exact
from apps.engine.errors import BadData, UnusableAction
from apps.engine.formulas.buckets import bond_pricer
from apps.engine.market import Action, Actions, Market
from apps.engine.market.actions import BOND_TREATED, BY_COMMITTEE
from apps.engine.methodology import Basket, Income, Methodology
from apps.engine.pricing import Pricer
from apps.engine.results import Selection
from apps.engine.selection.day import SelectionDay


class Treatment(NamedTuple):
    """One index's own removal of a security, in place of whatever action would remove it that day."""

    effective_date: date
    security: str
    price: Decimal | None
    into: str | None  # the security that its value buys; by default the index as a whole
    position: int


def treated(market: Market, methodology: Methodology, treatments: tuple[Treatment, ...]) -> Market:
    if not treatments:
        return market
    pricer = _pricer(methodology, market)
    own = tuple((pricer.calendar.before(each.effective_date), _as_action(each, pricer)) for each in treatments)
    return replace(market, actions=_replaced(market.actions, own))


@lru_cache(maxsize=32)
def _replaced(actions: Actions, own: tuple[tuple[date, Action], ...]) -> Actions:
    overruled = {
        action
        for previous, treatment in own
        for action in actions.of(treatment.security, previous, treatment.ex_date)
        if action.removes or action.type in BOND_TREATED
    }
    return Actions([*(action for action in actions if action not in overruled), *(action for _, action in own)])


def _as_action(treatment: Treatment, pricer: Pricer) -> Action:
    day, security, price, into, position = treatment
    kind = BY_COMMITTEE
    if pricer.is_bond(security, day):
        if (price is None) == (into is None):
            raise UnusableAction(f"{security} is a bond: give either a price, or another bond to exchange it into")
        kind = "exchange" if into else "redemption" if price else "default"  # only at zero is its accrued lost too
    return Action(day, security, kind, price=price, other_security=into, event=position)


def by_committee(
    methodology: Methodology,
    market: Market,
    referred: Selection,
    weights: Mapping[str, Decimal],
    previous: Selection | None,
) -> Selection:
    """A selection with the committee's weights, and with the buckets and memory that the rules would have given it."""
    assert isinstance(methodology, Basket)
    pricer, chosen = _pricer(methodology, market), sorted(weights)
    day = SelectionDay(pricer, referred.selection_date, referred.rebalance_date, (), {}, methodology.schedule, {})
    with exact():
        for security in chosen:
            pricer.value(security, referred.selection_date)  # refuses one that has no price
            if removal := pricer.removal(security, referred.rebalance_date):
                raise BadData(f"{security} cannot be selected: {removal}")
        buckets = methodology.buckets.assign(day, chosen) if methodology.buckets else {}
    memory = referred.memory or (previous.memory if previous else {})
    return replace(
        referred, weights={s: weights[s] for s in chosen}, buckets=buckets, memory=memory, proposed_weights={}
    )


def _pricer(methodology: Methodology, market: Market) -> Pricer:
    if isinstance(methodology, Income):
        return bond_pricer(methodology, market)
    return Pricer(market, market.calendar(methodology.calendar), methodology.currency)
