"""Why a level is what it is: the formula with its numbers, where each came from, and who decided what."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from apps.calculation import inputs, queries, shown, workings
from apps.calculation.events import LevelReleased
from apps.calculation.inputs import View
from apps.calculation.models import Level, Run
from apps.engine import contributions, results
from apps.engine.arithmetic import exact
from apps.engine.contributions import Contribution
from apps.engine.explanation import Step, accrued, conversions, steps
from apps.engine.formulas.chained import rate_on
from apps.engine.formulas.currency import converted_pair
from apps.engine.market import Identifiers
from apps.engine.methodology import Hedged, InCurrency
from apps.engine.state import ChainedState, State
from apps.governance.events import VoteCast, proposal_stream
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.indices.decisions import Decision, FindingsAccepted
from apps.indices.events import index_stream
from apps.indices.models import Index, Rebalance, Selection
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import master
from apps.marketdata import queries as marketdata
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import FX, PRICES, SERIES, Kind
from apps.marketdata.models import DataImport

_NOT_LICENSED = "not licensed"


class Input(NamedTuple):
    """A price, rate or level that was used."""

    name: str
    value: str
    date: date
    event: int
    source: str


class Approval(NamedTuple):
    proposal: int
    proposer: str
    approvers: tuple[str, ...]


class Applied(NamedTuple):
    event: int
    recorded_at: datetime
    what: str
    approval: Approval | None


class Published(NamedTuple):
    level: Decimal
    event: int
    recorded_at: datetime
    is_current: bool
    approval: Approval | None  # of the correction that led to it


@dataclass(frozen=True)
class Explanation:
    """Its securities are under their keys, and `identifiers` says how to show them."""

    code: str
    date: date
    level: Decimal
    is_back_tested: bool
    methodology_version: int
    correction_pending: bool
    steps: list[Step]
    constituents: list[results.Constituent]
    accrued: dict[str, Decimal]
    prices: dict[str, Input]  # by security
    other_inputs: list[Input]
    journal: list[results.JournalEntry]
    decisions: list[Applied]
    versions: list[Published]
    identifiers: Identifiers = shown.UNRENAMED
    is_taken_over: bool = False
    previous: results.Level | None = None  # the level before it, as that stood when this one was recorded
    contributions: Sequence[Contribution] = ()  # to the change from that level
    conversions: Sequence[Step] = ()  # from the rates as they were imported to those in the formula

    def shown_inputs(self) -> list[Input]:
        """Each price has its constituent's identifier, even if it is carried from a day when that was another."""
        called = shown.on(self.identifiers, self.date)
        return [*(each._replace(name=called(key)) for key, each in self.prices.items()), *self.other_inputs]

    def shown_contributions(self) -> list[Contribution]:
        called = shown.on(self.identifiers, self.date)
        return [each._replace(name=called(each.name)) if each.is_a_security else each for each in self.contributions]

    def without_underlying(self, underlying: str) -> "Explanation":
        """An overlay's, for someone with no licence for what it is built on.

        Its unrounded figures go too: from a return to ten places, the two levels that it was made of can be worked out.
        """
        return replace(
            self,
            steps=[step for step in self.steps if _owes_nothing_to_the_underlying(step)],
            other_inputs=[
                each._replace(value=_NOT_LICENSED) if each.name == underlying else each for each in self.other_inputs
            ],
            contributions=(),
            conversions=(),
            journal=[_without_unrounded_levels(entry) for entry in self.journal],
        )


def _owes_nothing_to_the_underlying(step: Step) -> bool:
    """They are listed, so that a new step never leaks by default."""
    return step.name in ("Base level", "Level") or step.name.startswith("Forward to ")


def _without_unrounded_levels(entry: results.JournalEntry) -> results.JournalEntry:
    if entry.item == "forward":  # its cause gives the amount, which is a level times a rate
        return entry._replace(cause="the currency is sold forward")
    return entry._replace(before=None)


def explain(index: Index, day: date | None = None, position: int | None = None) -> Explanation:
    """By replaying that one day as the run that published it saw the ledger."""
    code = index.code
    with database.snapshot(), exact():
        level = queries.level_on(code, day, position)
        run, day = queries.run_behind(index, level, position), level.date
        view = View.of(code, run.known_position)
        before = inputs.checkpoint_before(code, day, run)
        if day > view.standing.methodology.own_start_date and (previous := view.calendar.before(day)) > inputs.after(
            before
        ):
            before = inputs.replay_again(run, previous, before).states[-1]
        result, version = queries.replay_of(level, run, before), view.standing.version_on(day)
        journal = list(
            workings.with_events(code, [each for each in result.journal if each.date == day], run.last_position)
        )
        prices, others = (
            _prices(view, day, result.constituents),
            list(_other_inputs(view, day, before, result.constituents)),
        )
        causes = {each.event for each in journal} | {each.event for each in (*prices.values(), *others)}
        methodology, market = version.methodology, view.market()
        is_taken_over = methodology.is_taken_over(day)
        earlier = queries.levels(code, run.last_position).filter(date__lt=day).last()
        return Explanation(
            code,
            day,
            level.level,
            indices.standing(code, position).is_back_tested(day) and not is_taken_over,
            version.number,
            level.correction_pending,
            list(steps(methodology, market, before, result)),
            result.constituents,
            accrued(methodology, market, result),
            prices,
            others,
            journal,
            list(_decisions(index, run, day, causes)),
            list(_versions(code, day, position)),
            queries.identifiers(code, position),
            is_taken_over,
            earlier.record() if earlier else None,
            contributions.of(methodology, market, before, result, earlier.level) if before and earlier else (),
            [] if is_taken_over else list(conversions(methodology, market, before, day)),
        )


def approval_of(position: int | None) -> Approval | None:
    """The approved proposal that an event goes back to, if any."""
    while position:
        if proposal := Proposal.objects.filter(decided_position=position, status=Proposal.Status.APPROVED).first():
            votes = ledger.read(VoteCast, proposal_stream(proposal.number))
            voters = (
                e.actor_name
                for e, vote in votes
                if vote.revision == proposal.revision and proposal.votes.get(e.actor_id)
            )
            return Approval(proposal.number, proposal.proposer_name, tuple(voters))
        position = Event.objects.values_list("caused_by", flat=True).get(position=position)
    return None


def _sources(
    view: View, kind: Kind, wanted: Collection[tuple[date, str]], name: str, *values: str
) -> dict[tuple[date, str], Input]:
    """For each day and name, the import that first brought the values in use. A later one may have changed only the volume."""
    found: dict[tuple[date, str], tuple[str, int]] = {}
    days, names = (pa.array({key[n] for key in wanted}, each) for n, each in enumerate((pa.date32(), pa.string())))
    for table in marketdata.segments(kind, {day.year for day, _ in wanted}).values():
        table = marketdata.without(kind, table, view.standing.exclusions)
        if kind is FX:
            table = table.append_column(name, pc.binary_join_element_wise(table["base"], table["quote"], "/"))
        if kind is PRICES and view.recorded.identifiers:
            table = master.relabelled(table.filter(pc.field("date").isin(days)), view.recorded.identifiers)
        table = table.filter(
            pc.field("date").isin(days) & pc.field(name).isin(names) & (pc.field("position") <= view.position)
        )
        for day, key, position, *given in rows(table, ("date", name, "position", *values)):
            text = ", ".join(
                f"{label} {value}" for label, value in zip(values, given, strict=True) if value is not None
            )
            if (day, key) in wanted and text and found.get((day, key), ("",))[0] != text:
                found[day, key] = text, position
    imports = DataImport.objects.in_bulk({position for _, position in found.values()})
    return {key: Input(key[1], text, key[0], at, imports[at].described) for key, (text, at) in found.items()}


def _prices(view: View, day: date, constituents: list[results.Constituent]) -> dict[str, Input]:
    prices = view.recorded.prices
    dated = {(prices.last_date(each.security, day) if each.stale else day, each.security) for each in constituents}
    wanted = {(priced, security) for priced, security in dated if priced}
    return {
        security: source
        for (_, security), source in _sources(view, PRICES, wanted, "security", "close", "bid", "ask").items()
    }


def _other_inputs(
    view: View, day: date, before: State | None, constituents: list[results.Constituent]
) -> Iterator[Input]:
    methodology, spot = view.standing.version_on(day).methodology, view.recorded.spot
    if methodology.takeover and methodology.is_taken_over(day):
        yield from _sources(view, SERIES, {(day, methodology.takeover.history)}, "series", "value").values()
        return
    currencies = {each.currency for each in constituents}
    if isinstance(methodology, Hedged):
        currencies.add(methodology.hedged_currency)
    if isinstance(methodology, InCurrency):
        currencies.add(converted_pair(methodology, view.market(day))[0])
    legs = {
        leg
        for currency in currencies - {methodology.currency}
        for leg in spot.legs(currency, methodology.currency, day)
    }
    yield from _sources(view, FX, legs, "pair", "spot", "forward_1m").values()
    if (rate := methodology.rate_series()) and isinstance(before, ChainedState):
        rate_date, _ = rate_on(view.recorded, rate, before.level_date)
        yield from _sources(view, SERIES, {(rate_date, rate)}, "series", "value").values()
    if view.underlying and view.underlying_is_series:
        yield from _sources(view, SERIES, {(day, view.underlying)}, "series", "value").values()
    elif view.underlying:
        level = queries.level_on(view.underlying, day, view.position)
        yield Input(view.underlying, f"level {level.level}", day, level.position, "calculated here")


def _decisions(index: Index, run: Run, day: date, causes: set[int | None]) -> Iterator[Applied]:
    """The decisions in force, the selection that is held, and whichever of the day's inputs were approved by hand."""
    stream = index_stream(index.code)
    events = [
        event
        for event, decision in ledger.read(Decision, stream, run.known_position)
        if event.effective_date <= max(day, event.recorded_at.date())
        and (not isinstance(decision, FindingsAccepted) or any(each.day == day for each in decision.findings))
    ]
    events += [
        event for event, released in ledger.read(LevelReleased, stream, run.known_position) if released.date == day
    ]
    last = Rebalance.objects.filter(code=index.code, date__lt=day).known_at(run.last_position).order_by("date").last()
    made = Selection.objects.filter(
        code=index.selecting_code, selection_date=last.selection_date if last else date.min
    ).known_at(run.last_position)
    by_hand = DataImport.objects.filter(position__in=list(filter(None, causes)), feed=None).values_list(
        "position", flat=True
    )
    events += Event.objects.filter(position__in=[*made.values_list("position", flat=True), *by_hand])
    for event in sorted(events, key=lambda event: event.position):
        approval = approval_of(event.caused_by) if event.actor_id != "system" else None
        yield Applied(event.position, event.recorded_at, event.body.summary(), approval)


def _versions(code: str, day: date, position: int | None) -> Iterator[Published]:
    found = list(
        Level.objects.filter(code=code, date=day, position__lte=position or indices.UNRECORDED).order_by("position")
    )
    events = Event.objects.only("recorded_at", "caused_by").in_bulk([row.position for row in found])
    for row in found:
        approval = approval_of(events[row.position].caused_by) if row is not found[0] else None
        yield Published(row.level, row.position, events[row.position].recorded_at, row is found[-1], approval)
