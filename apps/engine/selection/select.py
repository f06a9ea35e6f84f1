"""Making a selection: by the methodology's rules, or from a supplied composition."""

from collections import Counter
from datetime import timedelta

from apps.engine.arithmetic import ZERO, plain, unit
from apps.engine.errors import BadData, IncompleteSelection
from apps.engine.market import Action, Composition
from apps.engine.methodology import Basket, Buckets
from apps.engine.results import Selection
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.screens import ReEntry

SUPPLIED_WEIGHTS_TOLERANCE = unit(6)


def by_rules(methodology: Basket, day: SelectionDay) -> Selection:
    assert methodology.weighting
    chosen = _candidates(day, may_return=any(isinstance(screen, ReEntry) for screen in methodology.screens))
    if methodology.screens or methodology.buckets:
        chosen = [
            security
            for security in chosen
            if all(screen.passes(day, security) for screen in methodology.screens)  # it is out at its first failure
            and (methodology.buckets is None or methodology.buckets.admits(day, security))
        ]
    if methodology.ranking:
        chosen = methodology.ranking.choose(day, chosen)
    if not chosen:
        failures = Counter(check.rule for check in day.checks if not check.passed)
        reasons = ", ".join(f"{count} failed on {rule}" for rule, count in failures.items())
        raise IncompleteSelection(f"no security is eligible: {reasons or 'none has a close on or before that day'}")
    if methodology.buckets:
        day.buckets = methodology.buckets.assign(day, chosen)
    return day.outcome(methodology.weighting.weigh(day, chosen))


def as_supplied(
    composition: Composition, day: SelectionDay, buckets: Buckets | None = None, *, is_held: bool = False
) -> Selection:
    """One that `is_held` already, by a predecessor, can have what the index keeps but would not buy."""
    amounts = {security: amount for security, amount in sorted(composition.amounts.items()) if amount}
    if not amounts:
        raise BadData("the supplied composition holds nothing")
    total, by_committee = sum(amounts.values(), ZERO), _out_by_committee(day)
    why_out = day.pricer.exit if is_held else day.pricer.removal
    for security in list(amounts):
        if removal := why_out(security, day.selection_date) or by_committee.get(security):
            if not day.pricer.is_bond(security, day.selection_date):
                raise BadData(f"the supplied composition holds {day.called(security)}, which is gone: {removal}")
            day.warnings.append(f"{day.called(security)} is left out of the supplied composition: {removal}")
            del amounts[security]
    if buckets:
        day.buckets = buckets.assign(day, list(amounts))
    if not composition.in_shares:
        if abs(total - 1) > SUPPLIED_WEIGHTS_TOLERANCE:
            raise BadData(f"the supplied weights sum to {plain(total)}, not 1")
        return day.outcome(amounts)
    values = {security: shares * day.pricer.value(security, day.selection_date) for security, shares in amounts.items()}
    total = sum(values.values(), ZERO)
    if not total:
        raise BadData("the supplied composition is worth nothing")
    weights = {security: value / total for security, value in values.items()}
    return day.outcome(weights, amounts)


def _candidates(day: SelectionDay, *, may_return: bool) -> list[str]:
    """The securities that have had a price, less those that an action or the committee has removed.

    Where a screen says when a former member `may_return`, it says so of the committee's too, once they trade again.
    """
    today, market = day.selection_date, day.pricer.market
    priced = dict(day.pricer.first_dates(today))
    if max(priced.values(), default=today) > today:
        priced = {security: first for security, first in priced.items() if first <= today}
    barred = {
        security: removal
        for security, removal in _out_by_committee(day).items()
        if security in priced
        and not (may_return and (market.prices.last_date(security, today) or today) >= removal.ex_date)
    }
    for security, removal in (barred | day.pricer.removals(priced, today)).items():
        day.report(security, "still listed", f"{removal.type} on {removal.ex_date}", "no removal", False)
        del priced[security]
    for security in list(priced) if market.identifiers else ():
        if (successor := market.successor(security, today)) != security:
            day.report(security, "still listed", _passed_on(day, security, successor), "its own", False)
            del priced[security]
    return list(priced)


def _passed_on(day: SelectionDay, security: str, successor: str) -> str:
    """A successor that took the identifier by a change has that very name now, so its former one tells the two apart."""
    market, name = day.pricer.market, day.called(successor)
    if name == day.called(security):
        lost_date = market.identifiers.lost_on(security, day.selection_date) or day.selection_date
        name = f"the former {market.called(successor, lost_date - timedelta(1))}"
    return f"its identifier has passed to {name}"


def _out_by_committee(day: SelectionDay) -> dict[str, Action]:
    """Less those that are back in the index."""
    removals = day.pricer.market.actions.committee_removals(day.selection_date)
    return {security: removal for security, removal in removals.items() if security not in day.members}
