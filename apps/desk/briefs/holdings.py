"""Proposals about what an index holds, and about a level that is held."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal

from apps.accounts import roles
from apps.calculation import queries, shown
from apps.calculation.inputs import View
from apps.desk import links
from apps.desk.briefs.base import Brief, Fact, Reading
from apps.desk.long_tables import leafed
from apps.desk.panels import Cell, Panel, figure, percent, price, signed_percent
from apps.engine.errors import Refusal
from apps.engine.market import Market
from apps.engine.results import Constituent
from apps.governance.changes.composition import CompleteSelection, Disruption, ExtraordinaryRebalance, Treatment
from apps.governance.changes.gate import Release
from apps.governance.models import Concern, Proposal
from apps.indices import queries as indices
from apps.indices.decisions import TreatmentSet
from apps.indices.events import SelectionDecided
from apps.ledger.models import Event

Dated = Treatment | ExtraordinaryRebalance | CompleteSelection


def release(change: Release, reading: Reading) -> Brief:
    hold = change.hold()
    last = queries.levels(change.code, reading.position).filter(date__lt=hold.date).last()
    move = f", {signed_percent(hold.level / last.level - 1)} on the day" if last and last.level else ""
    facts: list[Fact] = [
        ("Index", links.index(change.code)),
        ("Level, already published" if change.is_of_a_selection() else "Level held", f"{figure(hold.level)}{move}"),
        ("The level before", f"{figure(last.level)} on {last.date}" if last else ""),
    ]
    if not reading.is_decided:
        mending = Proposal.objects.filter(status=Proposal.Status.OPEN, kind__in=("data", "disregard"))
        own = mending.filter(number__in=Concern.numbers(Proposal, change.code)).order_by("number")
        facts += [("Also waiting, on its data", links.proposal(each.number, each.title)) for each in own]
    return Brief(facts, replaces_details=True)


def removal(change: Treatment, reading: Reading) -> Brief:
    market, (day, when) = View.of(change.code, reading.position).recorded, _day(change, reading)
    key = market.identifiers.security(change.security, day)
    last = market.prices.last_close(key, day - date.resolution)
    currency = market.text(key, "currency", day) or ""
    last_close = f"{price(last[1])} {currency}".strip() + f" on {last[0]}" if last else "none"
    if change.price is None:
        at = f"Its last close before that day, which so far is {last_close}"
    else:
        gap = f" ({signed_percent(change.price / last[1] - 1)})" if last and last[1] else ""
        at = f"{price(change.price)} {currency}".strip() + f", against a last close of {last_close}{gap}"
    weight = _weights(change.code, reading).get(key)
    facts: list[Fact] = [
        ("Index", links.index(change.code)),
        ("Security", _security(market, change.security, day)),
        ("Its last weight", "" if weight is None else percent(weight, 2)),
        ("Leaves at the open of", when),
        ("At the price of", at),
        ("Its value buys", _security(market, change.into, day) if change.into else "The rest of the index"),
    ]
    return Brief(facts)


def reweighting(change: ExtraordinaryRebalance | CompleteSelection, reading: Reading) -> Brief:
    market, (day, when) = View.of(change.code, reading.position).recorded, _day(change, reading)
    naming_day = change.selection_date if isinstance(change, CompleteSelection) else day
    names, held = market.identifiers, _weights(change.code, reading)
    proposed = {names.security(name, naming_day): weight for name, weight in change.weights.items()}
    facts = [
        ("Index", links.index(change.code)),
        *reading.details_but("After the close of", *["Weights"] * bool(proposed)),
        ("After the close of", when),
    ]
    if not proposed:
        return Brief(facts)
    moves = {key: proposed.get(key, Decimal(0)) - held.get(key, Decimal(0)) for key in held.keys() | proposed.keys()}
    turnover = sum((move for move in moves.values() if move > 0), Decimal(0))
    facts.append(("Turnover", f"{percent(turnover, 2)} of the index is bought, at the last weights"))

    def rows(keys: Sequence[str]) -> Iterator[Sequence[object]]:
        for key in keys:
            was = percent(held[key]) if key in held else "joins"
            becomes = percent(proposed[key]) if key in proposed else "leaves"
            yield (
                _security(market, shown.to_type(key, names, naming_day), naming_day),
                was,
                becomes,
                signed_percent(moves[key]),
            )

    def panel(keys: Sequence[str]) -> Panel:
        columns = ("Security", ">Was", ">Becomes", ">Change")
        return Panel("The weights proposed", columns, list(rows(keys)), "The largest changes come first.")

    order = sorted(moves, key=lambda key: (-abs(moves[key]), key))
    return Brief(facts, [leafed(reading.request, "proposed", order, panel)])


def disruption(change: Disruption, reading: Reading) -> Brief:
    """What is being carried, and the other courses that are open."""
    facts = [("Index", links.index(change.code)), *reading.details]
    if not reading.is_decided and reading.request.user.has_perm(roles.OPERATE):
        facts.append(
            ("Instead", Cell("Propose another change", links.url("admin:governance_proposal_add", code=change.code)))
        )
    if (close := _last_close(change.code, reading)) is None:
        return Brief(facts)
    market, day = View.of(change.code, reading.position).recorded, close.level.date
    carried = sorted((each for each in close.constituents if each.stale), key=lambda each: -each.weight)

    def panel(some: Sequence[Constituent]) -> Panel:
        rows = [
            (
                _security(market, shown.to_type(each.security, market.identifiers, day), day),
                *(percent(each.weight), price(each.price), market.prices.last_date(each.security, day)),
            )
            for each in some
        ]
        columns = ("Security", ">Weight", ">Carried at", "Last priced on")
        return Panel("Prices that are carried", columns, rows, f"At the close of {day}.")

    return Brief(facts, [leafed(reading.request, "carried", carried, panel)] if carried else [])


def _day(change: Dated, reading: Reading) -> tuple[date, str]:
    """The day on which it takes effect, and that in words. One with no date of its own moves while it waits."""
    if change.effective_date:
        return change.effective_date, str(change.effective_date)
    if reading.proposal and reading.is_decided:
        for effect in Event.objects.filter(caused_by=reading.proposal.decided_position):
            if isinstance(body := effect.body, TreatmentSet | SelectionDecided):
                day = body.effective_date if isinstance(body, TreatmentSet) else body.rebalance_date
                return day, str(day)
    else:
        with suppress(Refusal):  # the page says what has overtaken it
            notice = change.notice()
            return notice.effective_date, f"{notice.effective_date}, if it is approved today (notice: {notice.period})"
    day = reading.proposal.submitted_at.date() if reading.proposal else change.standing().today()
    return day, "The first day that the notice allows"


def _last_close(code: str, reading: Reading) -> queries.Close | None:
    with suppress(Refusal):
        return queries.close(indices.index(code), None, reading.position if reading.is_decided else None)
    return None


def _weights(code: str, reading: Reading) -> dict[str, Decimal]:
    close = _last_close(code, reading)
    return {each.security: each.weight for each in close.constituents} if close else {}


def _security(market: Market, name: str, day: date) -> Cell:
    key = market.identifiers.security(name, day)
    text = ", ".join(filter(None, (name, market.text(key, "name", day))))
    return Cell(text, links.security(key).url)
