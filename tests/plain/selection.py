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

    if "takeover" in methodology:
        return inherited(methodology, market, plan)

    start = as_date(methodology["start_date"])
    first = latest(plan, start)
    if not first:
        raise Refused("nothing is selected on or before the start date")
    plan[first] = plan[first]._replace(rebalance_day=start)
    return {day: selection for day, selection in plan.items() if day >= first}


def inherited(methodology, market, plan):
    """The predecessor's last composition, and then the index's own selections."""
    day = as_date(methodology["takeover"]["date"])
    start = as_date(methodology["start_date"])  # an earlier selection took effect then
    if any(start < each.selection_day <= day < each.rebalance_day for each in plan.values()):
        raise Refused("the takeover is between a selection and its rebalance")
    rows = market.compositions[methodology["code"]].get(day)
    if not rows:
        raise Refused("there is no composition to take over")
    return {day: supplied(day, rows)} | {later: selection for later, selection in plan.items() if later > day}


def supplied(day, rows):
    if all(row.get("weight") for row in rows.values()):
        return Selection(day, day, weights={security: number(row["weight"]) for security, row in rows.items()})
    return Selection(day, day, shares={security: number(row["shares"]) for security, row in rows.items()})


def weights_by_rules(methodology, market, basket, day):
    if unknown := {"buckets", "selections_from"} & set(methodology):
        raise NotImplementedError(f"hand in the selections of an index with {unknown}")

    chosen = [each for each in market.securities if basket.has_traded(each, day) and not basket.is_out(each, day)]
    for screen in methodology.get("screens", []):
        chosen = [security for security in chosen if passes(screen, basket, security, day)]
    if not chosen:
        raise Refused("no security is eligible")

    if "ranking" in methodology:
        chosen = top(methodology["ranking"], basket, chosen, day)

    weighting = methodology["weighting"]
    if weighting["rule"] == "by_rank":
        if len(chosen) < len(weighting["weights"]):
            raise Refused("too few are eligible to fill the places")
        sizes = dict(zip(chosen, map(number, weighting["weights"]), strict=True))
    else:
        sizes = {security: size(weighting, basket, security, day) for security in chosen}
    return {security: sizes[security] / sum(sizes.values()) for security in chosen}


def top(ranking, basket, eligible, day):
    """The largest, in order. Members within their buffer have the first claim to a place."""
    if ranking["rule"] != "top" or ranking["by"] not in SIZES or {"order", "entry_rank"} & set(ranking):
        raise NotImplementedError(f"hand in the selections of an index with the ranking {ranking}")
    ranked = sorted(eligible, key=lambda security: (-basket.market_value(security, day), security))
    members = [each for each in ranked[: ranking.get("member_rank", 0)] if each in basket.holdings]
    placed = [*members, *(each for each in ranked if each not in members)][: ranking["count"]]
    return [security for security in ranked if security in placed]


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
