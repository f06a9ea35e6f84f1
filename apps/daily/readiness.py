"""Whether the data for a day's close is in."""

from datetime import date

from apps.calculation import inputs
from apps.calculation.inputs import View
from apps.engine import plausibility
from apps.engine.bonds.pricing import BondPricer
from apps.engine.currencies import whole
from apps.engine.market.actions import DEFAULTS, EXCHANGES
from apps.engine.methodology import Basket, Hedged
from apps.engine.pricing import Pricer
from apps.engine.state import BasketState, BucketsState


def missing(view: View, day: date) -> list[str]:
    """What the close of the day after the last calculated still waits for."""
    market, methodology = view.recorded, view.standing.version_on(day).methodology
    lacking = []
    if (base := methodology.built_on()) and not view.underlying_is_series:
        below = inputs.last_run(base)
        if below is None or (below.through_date < day and View.of(base, view.position).calendar.is_open(day)):
            lacking.append(f"the close of {base}")
    elif view.underlying and market.series[view.underlying].on(day) is None:
        lacking.append(f"the level of {view.underlying}")
    if isinstance(methodology, Hedged):
        pair = methodology.hedged_currency, methodology.currency
        rates = {"spot": market.spot, "forward": market.forward}
        lacking += [f"the {'/'.join(pair)} {name}" for name in rates if not rates[name].on(*pair, day)]
    return lacking + (_prices_missing(view, methodology, day) if isinstance(methodology, Basket) else [])


def _prices_missing(view: View, methodology: Basket, day: date) -> list[str]:
    """A security that had no price at the last close either is not waited for again, unless none has one."""
    state, market = inputs.checkpoint_before(view.code, date.max), view.market()
    assert isinstance(state, BasketState | BucketsState)
    pricer, wanted = plausibility.pricer_of(methodology, market), set(plausibility.shares_held(state))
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
    unpriced = [s for s in sorted(wanted) if not pricer.is_priced(s, day) and _needs_price(pricer, s, day)]
    if len(unpriced) < len(wanted):
        unpriced = [s for s in unpriced if s in arriving or pricer.is_priced(s, state.date)]
    currencies = {market.fixed_currencies.get(s) or market.text(s, "currency", day) for s in wanted}
    foreign = sorted({whole(each) for each in currencies if each} - {whole(methodology.currency)})
    unpriced = [market.identifiers.identifier(security, day) for security in unpriced]
    return unpriced + [f"the {each} rate" for each in foreign if not market.spot.on(each, methodology.currency, day)]


def _needs_price(pricer: Pricer, security: str, day: date) -> bool:
    if isinstance(pricer, BondPricer) and pricer.is_bond(security, day):
        gone = pricer.departure(security, day, even_if_flat=False)
        return gone is None or gone.type in EXCHANGES or (gone.type in DEFAULTS and gone.price is None)
    morning = pricer.market.actions.of(security, pricer.calendar.before(day), day)
    return pricer.removal(security, day) is None and not any(action.removes for action in morning)
