"""Bringing a stored index up to date."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from django.db.models import Min, Q
from django.utils import timezone

from apps.calculation import inputs, workings
from apps.calculation.events import LevelsCalculated
from apps.calculation.models import Level, Run
from apps.console.output import progress
from apps.engine.errors import CalculationStopped, MissingData, Refusal
from apps.engine.market import Market
from apps.engine.replay import last_data_date, replay
from apps.engine.results import Problem, Replay
from apps.engine.run import Decisions
from apps.engine.state import State
from apps.indices import queries as indices
from apps.indices.events import Rebalanced, SelectionMade, index_stream
from apps.indices.models import Index, Selection
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.errors import StreamMoved
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from apps.marketdata import holidays
from apps.marketdata import operations as marketdata
from apps.marketdata import queries as market_queries
from apps.marketdata.queries import markets

_ATTEMPTS = 5


@dataclass(frozen=True)
class Outcome:
    code: str
    through_date: date
    new_levels: int = 0
    revised_levels: int = 0
    problems: list[Problem] = field(default_factory=list)


class _Revision(NamedTuple):
    """Data has changed for days that are already calculated."""

    first_date: date
    cause: int | None


@dataclass(frozen=True)
class _Plan:
    """All that a run needs, read at one moment."""

    index: Index
    position: int
    stream_version: int
    market: Market
    underlying_is_series: bool
    decisions: Decisions
    checkpoint: State | None
    through: date
    revision: _Revision | None


def calculate(code: str, through: date | None = None) -> list[Outcome]:
    """Calculate an index, and before it the stored indices that it is built on. Doing it twice changes nothing."""
    index = indices.index(code)
    outcomes = []
    if index.selections_from:
        outcomes = calculate(index.selections_from, through)
    elif index.underlying and index.underlying not in markets.at(ledger.head().position).series:
        if not Index.objects.filter(code=index.underlying).exists():
            raise MissingData(
                f"{code}: underlying: {index.underlying} is neither an imported series nor a stored index"
            )
        outcomes = calculate(index.underlying, through)
    for _ in range(_ATTEMPTS - 1):
        try:
            return [*outcomes, _calculate(index, through)]
        except StreamMoved:  # another worker got there first; what it left undone, if anything, is done next time round
            continue
    return [*outcomes, _calculate(index, through)]


def _calculate(index: Index, through: date | None) -> Outcome:
    # The replay, which is the long part, holds no lock. If the index moves on meanwhile, its stream's version shows it.
    through = _prepare(index, through)
    with database.snapshot():
        plan = _plan(index, through)
    if isinstance(plan, Outcome):
        return plan
    result = replay(
        index.methodology,
        plan.market,
        plan.decisions,
        plan.checkpoint,
        through=plan.through,
        progress=lambda days: progress(days, index.code, "days"),
    )
    return _record(plan, result)


def _prepare(index: Index, through: date | None) -> date:
    """Settle the last day, and see that the calendars are recorded that far."""
    methodology = index.methodology
    market = inputs.market_for(index, ledger.head().position)
    try:
        last_with_data = last_data_date(methodology, market)
    except Refusal as refusal:
        raise CalculationStopped(index.code, methodology.start_date, refusal) from refusal
    if through and through > max(last_with_data, timezone.now().date()):
        raise MissingData(f"{index.code} cannot be calculated through {through}, which is in the future")
    through = through or last_with_data
    names, years = methodology.calendars(), holidays.years_needed(methodology, through)
    if methodology.reads_exchange_sessions():
        names |= {name for name in holidays.exchanges(market) if name in market.calendars or holidays.is_known(name)}
    marketdata.record_calendars(
        (name for name in names if not holidays.covers(market.calendars.get(name), years)), years
    )
    return through


def _plan(index: Index, through: date) -> _Plan | Outcome:
    code, position = index.code, ledger.head().position
    market, last = inputs.market_for(index, position), inputs.last_run(code)
    is_series = index.underlying in markets.at(position).series
    revision = checkpoint = None
    kept = []
    if last:
        revision = _revision(index, last, position, is_series)
        through = max(through, last.through_date)
        has_new_days = market.calendar(index.methodology.calendar).between(last.through_date, through)
        if revision is None and (last.terminated_date or not has_new_days):
            return Outcome(code, last.through_date)
        checkpoint = inputs.checkpoint_before(code, revision.first_date if revision else date.max)
        if revision:
            made = indices.selections(code, after=checkpoint.date if checkpoint else date.min)
            kept = [selection for selection in made if selection.selection_date < revision.first_date]
    if index.selections_from:
        kept = indices.selections(index.selections_from, after=checkpoint.date if checkpoint else date.min)
    decisions = Decisions({selection.selection_date: selection for selection in kept})
    version = ledger.stream_version(index_stream(code))
    return _Plan(index, position, version, market, is_series, decisions, checkpoint, through, revision)


def _revision(index: Index, last: Run, position: int, underlying_is_series: bool) -> _Revision | None:
    found = []
    if imported := market_queries.earliest_change(last.known_position, position):
        assert imported.earliest_date
        found.append(_Revision(imported.earliest_date, imported.position))
    if underlying_is_series != last.underlying_is_series:
        found.append(_Revision(date.min, None))
    elif index.underlying and not underlying_is_series:
        runs = Run.objects.filter(code=index.underlying, position__gt=last.known_position, position__lte=position)
        if earliest := runs.aggregate(day=Min("earliest_date"))["day"]:
            found.append(_Revision(earliest, runs.filter(earliest_date=earliest).earliest("position").position))
    if index.selections_from:
        shared = Selection.objects.filter(code=index.selections_from)
        since = Q(position__gt=last.known_position) | Q(superseded_position__gt=last.known_position)
        if changed := shared.filter(since).order_by("selection_date", "-position").first():
            found.append(_Revision(changed.selection_date, changed.superseded_position or changed.position))
    return min((each for each in found if each.first_date <= last.through_date), key=lambda each: each[0], default=None)


def _record(plan: _Plan, result: Replay) -> Outcome:
    """Append what differs from what is stored."""
    code, stream = plan.index.code, index_stream(plan.index.code)
    after = plan.checkpoint.date if plan.checkpoint else date.min
    through = result.states[-1].date
    with writing(SYSTEM) as writer:
        levels = {row.date: row.record() for row in Level.objects.filter(code=code, date__gt=after).current()}
        selections = {each.selection_date: each for each in indices.selections(code, after=after)}
        rebalances = {each.selection_date: each for each in indices.rebalances(code, after=after)}
        changed = [level for level in result.levels if levels.get(level.date) != level]
        calculated = LevelsCalculated(
            code=code,
            known_position=plan.position,
            through_date=through,
            revised_date=max(plan.revision.first_date, plan.index.start_date) if plan.revision else None,
            underlying_is_series=plan.underlying_is_series,
            levels=tuple(changed),
            withdrawn_levels=tuple(sorted(levels.keys() - {level.date for level in result.levels})),
            withdrawn_selections=tuple(sorted(selections.keys() - {each.selection_date for each in result.selections})),
            withdrawn_rebalances=tuple(sorted(rebalances.keys() - {each.selection_date for each in result.rebalances})),
            terminated_date=result.terminated_date,
        )
        run = writer.append(
            stream,
            calculated,
            effective_date=through,
            expected_version=plan.stream_version,
            caused_by=plan.revision.cause if plan.revision else None,
        )
        for selection in () if plan.index.selections_from else result.selections:
            if selections.get(selection.selection_date) != selection:
                made = SelectionMade.of(code, selection)
                writer.append(stream, made, effective_date=selection.selection_date, caused_by=run.position)
        for rebalance in result.rebalances:
            if rebalances.get(rebalance.selection_date) != rebalance:
                cause = (
                    Selection.objects.current()
                    .get(code=plan.index.selecting_code, selection_date=rebalance.selection_date)
                    .position
                )
                writer.append(stream, Rebalanced.of(code, rebalance), effective_date=rebalance.date, caused_by=cause)
        workings.store(code, result, plan.checkpoint, plan.market.calendar(plan.index.methodology.calendar))
    revised = sum(level.date in levels and levels[level.date].level != level.level for level in changed)
    new = sum(level.date not in levels for level in changed)
    return Outcome(code, through, new, revised + len(calculated.withdrawn_levels), result.problems)
