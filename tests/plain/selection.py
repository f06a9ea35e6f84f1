"""What the index is to hold: supplied, handed in, or chosen by size."""

from datetime import date
from typing import NamedTuple

from .figures import ONE, Refused, as_date, latest, number
from .schedule import reviews

SIZES = ("market_cap", "market_value")


class Selection(NamedTuple):
    selection_day: date
    rebalance_day: date
    weights: dict | None = None  # with neither weights nor shares, the rules are still to choose
    shares: dict | None = None


def planned(methodology, market, handed_in):
    """The selections by their days, from the first, which takes effect on the start date."""
    if methodology.get("composition") == "supplied":
        plan = {day: supplied(day, rows) for day, rows in market.compositions[methodology["code"]].items()}
    elif "schedule" in methodology:
        plan = {days[0]: Selection(*days) for days in reviews(methodology["schedule"], market.days)}
    else:
        plan = {}
    plan |= {selection[0]: Selection(*selection) for selection in handed_in}

    start = as_date(methodology["start_date"])
    first = latest(plan, start)
    if not first:
        raise Refused("nothing is selected on or before the start date")
    plan[first] = plan[first]._replace(rebalance_day=start)
    return {day: selection for day, selection in plan.items() if day >= first}


def supplied(day, rows):
    if all(row.get("weight") for row in rows.values()):
        return Selection(day, day, weights={security: number(row["weight"]) for security, row in rows.items()})
    return Selection(day, day, shares={security: number(row["shares"]) for security, row in rows.items()})


def weights_by_rules(methodology, market, basket, day):
    if unknown := {"ranking", "buckets", "selections_from"} & set(methodology):
        raise NotImplementedError(f"hand in the selections of an index with {unknown}")

    chosen = [each for each in market.securities if basket.has_traded(each, day) and not basket.is_out(each, day)]
    for screen in methodology.get("screens", []):
        chosen = [security for security in chosen if passes(screen, basket, security, day)]
    if not chosen:
        raise Refused("no security is eligible")

    sizes = {security: size(methodology["weighting"], basket, security, day) for security in chosen}
    return {security: sizes[security] / sum(sizes.values()) for security in chosen}


def passes(screen, basket, security, day):
    if screen["rule"] != "minimum" or screen["measure"] not in SIZES:
        raise NotImplementedError(f"hand in the selections of an index with the screen {screen}")
    is_member = security in basket.holdings
    limit = screen.get("member_limit", screen["limit"]) if is_member else screen["limit"]
    return basket.market_value(security, day) >= number(limit)


def size(weighting, basket, security, day):
    if weighting.get("caps") or (weighting["rule"] != "equal" and weighting.get("by") not in SIZES):
        raise NotImplementedError(f"hand in the selections of an index with the weighting {weighting}")
    return ONE if weighting["rule"] == "equal" else basket.market_value(security, day)
