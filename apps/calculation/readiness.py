"""Whether a day's close, or its selection, may be calculated yet."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, timedelta

from django.utils import timezone

from apps.calculation import inputs, second_agent
from apps.calculation.inputs import View
from apps.engine.bonds.pricing import BondPricer
from apps.engine.checks import signs
from apps.engine.currencies import whole
from apps.engine.formulas import children
from apps.engine.formulas.currency import converted_pair
from apps.engine.market.actions import DEFAULTS, EXCHANGES
from apps.engine.methodology import Basket, Hedged, InCurrency, Methodology
from apps.engine.pricing import Pricer
from apps.engine.selection import candidates
from apps.engine.state import BasketState, BucketsState, State


def why_wait(view: View, state: State, day: date) -> str | None:
    """A close waits for its time, and then for its data until the deadline. `state` is that of the day before."""
    policy, now = view.standing.policy, timezone.now()
    if now >= policy.deadline(day):
        return None
    reasons = []
    if now < policy.at(day, policy.close_time):
        reasons.append(f"closes for {day} at {policy.close_time:%H:%M} ({policy.time_zone})")
    if view.standing.publishes_on(day) and (lacking := _data_missing(view, state, day)):
        reasons.append(f"lacks {signs.first_few(lacking)} for {day}")
    return f"{view.code} {', and '.join(reasons)}" if reasons else None


def why_selection_waits(view: View, day: date, decided: Collection[date] = ()) -> str | None:
    """A selection waits for the closes of all its candidates, until the same deadline."""
    if timezone.now() < view.standing.policy.deadline(day) and (lacking := candidates_missing(view, day, decided)):
        return f"the selection of {view.code} on {day} lacks {signs.first_few(lacking)}"
    return None


def candidates_missing(view: View, day: date, decided: Collection[date] = ()) -> list[str]:
    """None on a day on which the rules select nothing."""
    methodology = view.standing.version_on(day).methodology
    if not isinstance(methodology, Basket) or not methodology.schedule or day in decided:
        return []
    if not methodology.schedule.reviews(view.recorded, view.calendar, day - timedelta(1), day):
        return []
    return candidates.awaited(methodology, signs.pricer_of(methodology, view.market()), day)


def missing(view: View, day: date) -> list[str]:
    """What the close of the day after the last calculated still waits for."""
    lacking = []
    if base := view.base:
        below = inputs.last_run(base)
        if below is None or (below.through_date < day and View.of(base, view.position).calendar.is_open(day)):
            lacking.append(f"the close of {base}")
    return lacking + _data_missing(view, inputs.checkpoint_before(view.code, date.max), day)


def _data_missing(view: View, state: State | None, day: date) -> list[str]:
    """What two operators have disregarded has come all the same, and is not waited for."""
    earlier = tuple(each for each in view.standing.disregarded if each.last_date < day)
    if earlier != view.standing.disregarded:
        view = replace(view, standing=replace(view.standing, disregarded=earlier))
    methodology = view.standing.version_on(day).methodology
    if isinstance(methodology, Basket):
        lacking = _prices_missing(view, methodology, state, day)
    else:
        lacking = list(_levels_and_rates_missing(view, methodology, state, day))
    if second_agent.is_awaited(view, day):
        lacking.append(f"the second agent's level, {view.standing.policy.second_agent}")
    return lacking


def _levels_and_rates_missing(view: View, methodology: Methodology, state: State | None, day: date) -> Iterator[str]:
    market = view.recorded

    def has(series: str, on: date) -> bool:
        return series in market.series and market.series[series].on(on) is not None

    if view.underlying and view.underlying_is_series and not has(view.underlying, day):
        yield f"the level of {view.underlying}"
    if isinstance(methodology, Hedged):
        pair = methodology.hedged_currency, methodology.currency
        rates = {"spot": market.spot, "forward": market.forward}
        yield from (f"the {'/'.join(pair)} {name}" for name in rates if not rates[name].on(*pair, day))
    if isinstance(methodology, InCurrency):
        pair = converted_pair(methodology, view.market(day))
        if not market.spot.on(*pair, day):
            yield f"the {'/'.join(pair)} spot"
    rate, rate_date = methodology.rate_series(), state and signs.last_level_date(state, view.calendar)
    if rate and rate_date and not has(rate, rate_date):
        yield f"the {rate} rate of {rate_date}"


def _prices_missing(view: View, methodology: Basket, state: State | None, day: date) -> list[str]:
    """A security that was not reported at the last close either is not waited for again, unless none is."""
    market = view.market()
    assert isinstance(state, BasketState | BucketsState)
    pricer, wanted = signs.pricer_of(methodology, market), set(signs.shares_held(state))
    if isinstance(state, BasketState):
        wanted -= {each.security for each in children.leaving(market, state.children, state.date, day)}
    # What joins after the close is bought at that close.
    wanted.update(*(each.shares for each in state.reviews.pending if each.rebalance_date <= day))
    if methodology.composition == "supplied" and view.code in market.compositions:
        wanted.update(supplied.amounts if (supplied := market.compositions[view.code].on(day)) else ())
    arriving = {
        action.other_security
        for action in market.actions.between(state.date, day)
        if action.security in wanted and action.other_security and action.type in ("spin_off", *EXCHANGES)
    }
    wanted |= arriving
    is_in = {s: pricer.is_priced(s, day) if s in arriving else _is_reported(pricer, s, day) for s in wanted}
    unpriced = [s for s in sorted(wanted) if not is_in[s] and _needs_price(pricer, s, day)]
    if len(unpriced) < len(wanted):
        unpriced = [s for s in unpriced if s in arriving or _is_reported(pricer, s, state.date)]
    currencies = {market.fixed_currencies.get(s) or market.text(s, "currency", day) for s in wanted}
    foreign = sorted({whole(each) for each in currencies if each} - {whole(methodology.currency)})
    unpriced = [market.identifiers.identifier(security, day) for security in unpriced]
    return unpriced + [f"the {each} rate" for each in foreign if not market.spot.on(each, methodology.currency, day)]


def _is_reported(pricer: Pricer, security: str, day: date) -> bool:
    """A volume of 0 with no close says that a share did not trade. A bond is quoted whether it trades or not."""
    if pricer.is_priced(security, day):
        return True
    return not pricer.is_bond(security, day) and pricer.market.prices.grid("volume", [security], [day]).item() == 0


def _needs_price(pricer: Pricer, security: str, day: date) -> bool:
    if isinstance(pricer, BondPricer) and pricer.is_bond(security, day):
        gone = pricer.departure(security, day, even_if_flat=False)
        return gone is None or gone.type in EXCHANGES or (gone.type in DEFAULTS and gone.price is None)
    morning = pricer.market.actions.of(security, pricer.calendar.before(day), day)
    return pricer.removal(security, day) is None and not any(action.removes for action in morning)
