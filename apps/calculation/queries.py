"""A stored index, as known at a position (None: now)."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db.models import OuterRef, QuerySet, Subquery

from apps.calculation import earlier_workings, inputs, models, shown, tables, workings
from apps.console.output import Table
from apps.engine import results
from apps.engine.errors import Refusal
from apps.engine.market import Identifiers
from apps.engine.state import State
from apps.indices import queries as indices
from apps.indices.decisions import DataWithheld, EngineUpgraded
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.fields import Versions
from apps.ledger.models import Event
from apps.marketdata.kinds import ACTIONS, ALIASES
from apps.marketdata.models import DataImport

MASTER_KINDS = (ACTIONS.name, ALIASES.name)  # the security master is made of these


class NoLevel(Refusal):
    """The index has no level on that day."""


class NotReplayable(NoLevel):
    def __init__(self, level: models.Level, run: models.Run) -> None:
        super().__init__(
            f"{level.code} on {level.date}: revision {run.engine_revision} of the engine calculated {level.level}, and "
            "today's does not give that level, so it cannot show what was behind it"
        )


class Close(NamedTuple):
    level: models.Level
    constituents: list[results.Constituent]
    run: models.Run


def identifiers(code: str, position: int | None = None) -> Identifiers:
    """The security master as an index uses it. The whole market is read only if it has set a part of that aside."""
    view = inputs.View.of(code, ledger.head().position if position is None else position)
    set_aside = [each.position for each in view.standing.exclusions]
    if DataImport.objects.filter(position__in=set_aside, kind__in=MASTER_KINDS).exists():
        return view.recorded.identifiers
    return view.reader.identifiers(view.position)


def levels(code: str, position: int | None = None) -> Versions[models.Level]:
    return models.Level.objects.filter(code=code).known_at(position).order_by("date")


def indices_with_last_level(position: int | None = None) -> QuerySet[Any]:
    """Each with `last_date` and `last_level`."""
    latest = models.Level.objects.filter(code=OuterRef("code")).known_at(position).order_by("-date")
    known = Index.objects.all() if position is None else Index.objects.filter(position__lte=position)
    return known.annotate(
        last_date=Subquery(latest.values("date")[:1]), last_level=Subquery(latest.values("level")[:1])
    )


def level_on(code: str, day: date | None = None, position: int | None = None) -> models.Level:
    """A day's level, or the last."""
    level = levels(code, position).filter(date__lte=day or date.max).last()
    if level is None:
        raise NoLevel(f"{code} has no level{f' on or before {day}' if day else ''}")
    if day and level.date != day:
        raise NoLevel(f"{code} has no level on {day}; the last before it is on {level.date}")
    return level


def run_behind(index: Index, level: models.Level, position: int | None = None) -> models.Run:
    """The run whose view of the ledger explains a level: the one that published it, or a draft's latest."""
    launched = index.launch_position
    if launched and (position is None or position >= launched):
        position = max(level.position, launched)
    run = inputs.last_run(index.code, position)
    assert run
    return run


def close(index: Index, day: date | None = None, position: int | None = None) -> Close:
    """A day's level and what was held at its close, before any rebalance after it. By default the last day's."""
    code = index.code
    with database.snapshot():
        level = level_on(code, day, position)
        run = run_behind(index, level, position)
        if not index.holds_securities:
            return Close(level, [], run)
        if inputs.end_of(run) is None and level.date == run.through_date:
            rows = models.Constituent.objects.filter(code=code).values_list(*results.Constituent._fields)
            return Close(level, sorted(results.Constituent(*row) for row in rows), run)
        if run.is_outdated and (kept := _kept_constituents(code, level)):
            return Close(level, kept, run)
        return Close(level, replay_of(level, run, inputs.checkpoint_before(code, level.date, run)).constituents, run)


def replay_of(level: models.Level, run: models.Run, checkpoint: State | None) -> results.Replay:
    """Through a level's day, as the run behind it saw the ledger. It must come to that level."""
    try:
        result = inputs.replay_again(run, level.date, checkpoint)
    except Refusal:
        if not run.is_outdated:
            raise
        result = results.Replay()
    if run.is_outdated and [each[:2] for each in result.levels[-1:]] != [(level.date, level.level)]:
        raise NotReplayable(level, run)
    return result


def _kept_constituents(code: str, level: models.Level) -> list[results.Constituent]:
    """Those of the last close before an upgrade that changed it."""
    for upgrade in indices.standing(code).upgrades:
        is_its_close = upgrade.through_date == level.date and upgrade.position > level.position
        if is_its_close and (kept := earlier_workings.recorded(upgrade)):
            return kept.constituents
    return []


def with_last_run(among: QuerySet[Index]) -> QuerySet[Any]:
    """Each with its last run's `run_position`, `through_date` and `deferred_date`."""
    runs = models.Run.objects.filter(code=OuterRef("code")).order_by("-position")
    return among.annotate(
        run_position=Subquery(runs.values("position")[:1]),
        through_date=Subquery(runs.values("through_date")[:1]),
        deferred_date=Subquery(runs.values("deferred_date")[:1]),
    )


def with_open_correction(position: int | None = None) -> set[str]:
    """The indices that are leaving newer data aside until it is decided, and those built on them."""
    if position is None:
        withholding = set(Index.objects.filter(has_withheld_data=True).values_list("code", flat=True))
    else:
        causes = Event.objects.filter(
            type__in=(DataWithheld.event_type, EngineUpgraded.event_type), position__lte=position
        )
        ever = {stream.removeprefix(index_stream("")) for stream in causes.values_list("stream", flat=True).distinct()}
        withholding = {code for code in ever if indices.standing(code, position).withheld}
    if not withholding:
        return set()
    runs = models.Run.objects.filter(code=OuterRef("code")).order_by("-position")
    stored = Index.objects.annotate(on_a_series=Subquery(runs.values("underlying_is_series")[:1]))
    among = [each for each in stored.defer("document", "policy") if not each.on_a_series or each.code in withholding]
    return {each.code for each in indices.with_dependents(withholding, among)}


def is_correction_open(code: str, position: int | None = None) -> bool:
    return code in with_open_correction(position)


def next_open(view: inputs.View) -> results.Replay | None:
    """The day after the last calculated, at the last prices: its actions are applied, and nothing after its close."""
    return open_after(view, inputs.checkpoint_before(view.code, date.max))


def open_after(view: inputs.View, checkpoint: State | None) -> results.Replay | None:
    """As `next_open`, from the state after any close."""
    if checkpoint is None or not view.holds_securities or _awaits_a_rebalance(view, checkpoint.date):
        return None
    if checkpoint.date == view.calendar.days[-1]:  # nobody knows the next day until the calendar is extended
        return None
    day = view.calendar.after(checkpoint.date)
    schedule = getattr(view.standing.version_on(day).methodology, "schedule", None)
    if schedule and not schedule.can_tell(
        view.recorded, view.calendar, day
    ):  # nor can that day be calculated till then
        return None
    view = replace(view, blind_from=day)  # its prices may be in while its level is held
    decided = [each for each in view.selections(checkpoint) if each.selection_date < day]
    return view.replay([*decided, results.Selection(day, day, {})], checkpoint, day)  # an empty selection is none


def _awaits_a_rebalance(view: inputs.View, day: date) -> bool:
    """Whether a selection that is not yet made takes effect after that very close."""
    if not models.Run.objects.filter(code=view.lead or view.code, deferred_date=day).exists():
        return False
    lead = inputs.View.of(view.lead, view.position) if view.lead else view
    run = inputs.last_run(lead.code, view.position)
    schedule = getattr(lead.standing.version_on(day).methodology, "schedule", None)
    is_deferred = run is not None and run.deferred_date == day
    return bool(is_deferred and schedule and schedule.latest(lead.recorded, lead.calendar, day).rebalance_date <= day)


def selections(index: Index, position: int | None = None) -> list[results.Selection]:
    """Those that the index has used. The first takes effect on its start date, whenever it was made."""
    run = inputs.last_run(index.code, position)
    made = indices.selections(index.selecting_code, position)
    made = [each for each in made if run and each.selection_date <= run.through_date]
    if takeover := index.methodology.takeover:  # its first is then the predecessor's composition, if it records that
        first_date = takeover.date + timedelta(bool(index.selections_from))
        return [each for each in made if each.selection_date >= first_date]
    before = [each for each in made if each.selection_date <= index.start_date]
    return [replace(each, rebalance_date=index.start_date) for each in before[-1:]] + made[len(before) :]


def export_table(code: str, show: str, on: date | None, position: int | None) -> Table:
    """What the `export` command prints."""
    tables.check_day(show, on)
    with database.snapshot():
        index, names = indices.index(code, position), identifiers(code, position)
        match show:
            case "levels":
                rows = [row.record() for row in levels(code, position)]
                standing = indices.standing(code, position)
                return tables.levels(rows, standing.live_date, names, standing.methodology.takeover)
            case "constituents":
                held, first_date = close(index, on, position), index.methodology.own_start_date
                if index.methodology.takeover and held.level.date < first_date:
                    raise Refusal(f"{code} was taken over on {first_date}; what it held before is not known")
                return tables.constituents(shown.constituents(held.constituents, names, held.level.date))
            case "selections":
                return tables.selections(selections(index, position), names)
            case "report":
                return tables.report(tables.selection_on(code, selections(index, position), on), names)
            case "scores":
                return tables.scores(tables.selection_on(code, selections(index, position), on), names)
            case "journal":
                entries = [_record(results.JournalEntry, row) for row in journal(code, position)]
                return tables.journal(entries[::-1], names)
        return tables.problems([_record(results.Problem, row) for row in problems(code, position)][::-1])


def _record(kind: Any, row: Any) -> Any:
    return kind(*(getattr(row, name) for name in kind._fields))


def journal(code: str, position: int | None = None, item: str | None = None) -> Any:
    """Its entries, latest first: rows of the stored journal, or as an earlier run had them, from a replay."""
    if (earlier := _earlier_workings(code, position)) is None:
        entries = models.JournalEntry.objects.filter(code=code).order_by("-date", "-number")
        return entries.filter(item=item) if item else entries
    return [each for each in workings.with_events(code, earlier.journal, position) if item in (None, each.item)][::-1]


def problems(code: str, position: int | None = None) -> Any:
    if (earlier := _earlier_workings(code, position)) is None:
        return models.Problem.objects.filter(code=code).order_by("-date", "-number")
    return earlier.problems[::-1]


def _earlier_workings(code: str, position: int | None) -> results.Replay | None:
    run = inputs.last_run(code, position)
    if run is None:
        return results.Replay()
    return None if inputs.end_of(run) is None else inputs.replay_again(run)
