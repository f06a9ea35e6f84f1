"""Which collisions an index really met, read from its market's rows and from what it held."""

from collections import defaultdict
from datetime import timedelta

from tests.plain import coupons
from tests.plain.figures import as_date, month_end
from tests.plain.market import REMOVALS, Market

from .currencies import MINOR_UNITS


def collisions(sketch, calculation):
    market = Market(sketch.rows, sketch.calendar)
    found = set()
    for day, holdings in calculation.holdings.items():
        held = calculation.holdings.get(market.day_before(day), {})
        seen = [*of_pending(market, calculation, day)]
        for security in held:
            is_bond = market.field(security, "coupon_type", day)
            seen += of_currency(sketch, market, security, day)
            seen += of_dates(sketch, market, calculation, security, day)
            seen += of_bond(market, security, day) if is_bond else of_share(market, held, holdings, security, day)
        found |= {name for name, happened in seen if happened}
    return found


def of_pending(market, calculation, day):
    for selection in calculation.selections[1:]:
        if selection.selection_day < day <= selection.rebalance_day:
            joiners = set(selection.weights) - set(calculation.holdings[selection.selection_day])
            yield "action on a pending joiner", any(market.actions_of_morning(each, day) for each in joiners)


def of_currency(sketch, market, security, day):
    currency, own = market.currency(security, day), sketch.methodology["currency"]
    yield "minor unit", currency in MINOR_UNITS
    yield "tiny rate", currency == "IDR"
    if currency != own and currency not in MINOR_UNITS:
        given, opposite = (currency, own) in market.spot.pairs, (own, currency) in market.spot.pairs
        yield "stale rate", market.spot.quote(currency, own, day).date < day
        yield "inverted rate", opposite and not given
        yield "crossed rate", not opposite and not given


def of_dates(sketch, market, calculation, security, day):
    yield "identifier change", any(row["type"] == "identifier_change" for row in renamings(sketch, security, day))
    yield "alias", any(row["security"] == security and row["date"] == str(day) for row in sketch.rows["aliases"])
    for action in market.actions_of_morning(security, day):
        yield "action in a minor unit", action.currency in MINOR_UNITS
        yield "weekend ex-date", action.ex_date.weekday() > 4
        yield "holiday ex-date with a close", action.ex_date < day and action.ex_date in market.closes[security]
        yield "action on a selection day", any(each.selection_day == day for each in calculation.selections)
        yield "action on a rebalance day", any(each.rebalance_day == day for each in calculation.selections)


def renamings(sketch, security, day):
    return [row for row in sketch.rows["actions"] if row["security"] == security and row["ex_date"] == str(day)]


def of_share(market, held, holdings, security, day):
    actions = market.actions_of_morning(security, day)
    yield "several actions in a morning", len(actions) > 2
    for action in actions:
        others = {each.type for each in market.actions_of_morning(action.other, day)}
        yield f"{action.type} in a halt", day not in market.closes[security]
        yield "kept insolvency", action.type == "insolvency" and security in holdings
        if action.type in REMOVALS and security not in holdings:
            yield ("removal with a price" if action.price else "removal without a price"), True
        if action.type == "merger" and action.ratio:
            yield "merger into a component", action.other in held and action.other in holdings
            yield "merger into a leaver", action.other in held and action.other not in holdings
            yield "merger into a child", action.other not in held and action.other in holdings
        if action.type == "spin_off":
            closes = market.closes[action.other]
            yield ("child with a price" if action.price else "child without a price"), True
            yield "child held already", action.other in held
            yield "when-issued child", action.other not in held and any(each < action.ex_date for each in closes)
            yield "child with no close for days", not any(day <= each <= day + timedelta(4) for each in closes)
            yield from ((f"child's own {kind}", True) for kind in others)


def of_bond(market, bond, day):
    eve = market.day_before(day)
    actions = market.actions_of_morning(bond, day)
    on_date = defaultdict(set)
    for action in actions:
        on_date[action.ex_date].add(action.type)
    changes = [dated for name in coupons.TERMS for dated in market.reference[bond, name] if eve < dated <= day]
    due = [period for period in coupons.periods(market, bond, eve, day) if eve < period.end <= day]

    for period in due:
        start, end, terms = period.dates[0], period.end, period.terms
        is_first = start == as_date(market.field(bond, "issue_date", day))
        yield f"coupon under {terms.day_count}", True
        yield "long first period", len(period.dates) > 2
        yield "short first period", is_first and len(period.dates) == 2 and terms.regular_period(start)[0] < start
        yield "coupon on a weekend", end.weekday() > 4
        yield "coupon at a month's end", end == month_end(end)
        yield "coupon on the 28th or 30th", end.day in (28, 30) and end != month_end(end)
        yield "new terms on a coupon date", end in changes
        yield from ((f"{kind} on a coupon date", True) for kind in on_date[end])
        if end == terms.maturity:
            yield "maturity", True
            yield "action at maturity", bool(actions)
    yield "new terms between coupon dates", bool(changes) and not due
