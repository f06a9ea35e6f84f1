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
    standing = [action for action in actions if action not in overruled]
    return Actions([*standing, *(action for _, action in own)], overruled)


def _as_action(treatment: Treatment, pricer: Pricer) -> Action:
    day, name, price, into_name, position = treatment
    names = pricer.market.identifiers
    security, into = names.security(name, day), into_name and names.security(into_name, day)
    kind = BY_COMMITTEE
    if pricer.is_bond(security, day):
        if (price is None) == (into is None):
            advice = "give either a price, or another bond to exchange it into"
            raise UnusableAction(f"{names.identifier(security, day)} is a bond: {advice}")
        kind = "exchange" if into else "redemption" if price else "default"  # only at zero is its accrued lost too
    return names.labelled(Action(day, security, kind, price=price, other_security=into, event=position))


def by_committee(
    methodology: Methodology,
    market: Market,
    referred: Selection,
    weights: Mapping[str, Decimal],
    previous: Selection | None,
) -> Selection:
    """A selection with the committee's weights, and with the buckets and memory that the rules would have given it."""
    assert isinstance(methodology, Basket)
    named, weights = weights, {market.identifiers.security(s, referred.selection_date): w for s, w in weights.items()}
    if len(weights) < len(named):
        raise BadData("two of the names stand for one security; give each security one weight")
    pricer, chosen = _pricer(methodology, market), sorted(weights)
    day = SelectionDay(pricer, referred.selection_date, referred.rebalance_date, (), {}, methodology.schedule, {})
    with exact():
        for security in chosen:
            pricer.value(security, referred.selection_date)  # refuses one that has no price
            coming = market.actions.of(security, referred.selection_date, referred.rebalance_date)
            by_decision = next((action for action in coming if action.type == BY_COMMITTEE), None)
            if removal := pricer.removal(security, referred.rebalance_date) or by_decision:
                raise BadData(f"{day.called(security)} cannot be selected: {removal}")
        buckets = methodology.buckets.assign(day, chosen) if methodology.buckets else {}
    memory = referred.memory or (previous.memory if previous else {})
    return replace(
        referred,
        weights={s: weights[s] for s in chosen},
        buckets=buckets,
        memory=memory,
        proposed_weights={},
        is_fixed_at_rebalance=day.fixes_at_rebalance,
    )


def _pricer(methodology: Methodology, market: Market) -> Pricer:
    if isinstance(methodology, Income):
        return bond_pricer(methodology, market)
    return Pricer(market, market.calendar(methodology.calendar), methodology.currency)
