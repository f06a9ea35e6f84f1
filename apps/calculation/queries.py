"""A stored index, as known at a position (None: now)."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

from django.db.models import OuterRef, QuerySet, Subquery

from apps.calculation import inputs, models, tables, workings
from apps.console.output import Table
from apps.engine import results
from apps.engine.errors import Refusal
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger.fields import Versions


class NoLevel(Refusal):
    """The index has no level on that day."""


class Close(NamedTuple):
    level: models.Level
    constituents: list[results.Constituent]


def levels(code: str, position: int | None = None) -> Versions[models.Level]:
    return models.Level.objects.filter(code=code).known_at(position).order_by("date")


def indices_with_last_level(position: int | None = None) -> QuerySet[Index]:
    """Each with `last_date` and `last_level`."""
    latest = models.Level.objects.filter(code=OuterRef("code")).known_at(position).order_by("-date")
    known = Index.objects.all() if position is None else Index.objects.filter(position__lte=position)
    return known.annotate(
        last_date=Subquery(latest.values("date")[:1]), last_level=Subquery(latest.values("level")[:1])
    )


def close(index: Index, day: date | None = None, position: int | None = None) -> Close:
    """A day's level and what was held at its close, before any rebalance after it. By default the last day's."""
    code = index.code
    with database.snapshot():
        level = levels(code, position).filter(date__lte=day or date.max).last()
        run = inputs.last_run(code, position)
        if level is None or run is None:
            raise NoLevel(f"{code} has no level{f' on or before {day}' if day else ''}")
        if day and level.date != day:
            raise NoLevel(f"{code} has no level on {day}; the last before it is on {level.date}")
        if index.underlying:
            return Close(level, [])
        is_latest = inputs.end_of(run) is None
        if is_latest and level.date == run.through_date:
            rows = models.Constituent.objects.filter(code=code).values_list(*results.Constituent._fields)
            return Close(level, sorted(results.Constituent(*row) for row in rows))
        checkpoint = inputs.checkpoint_before(code, level.date) if is_latest else None
        return Close(level, inputs.replay_again(index, run, level.date, checkpoint).constituents)


def selections(index: Index, position: int | None = None) -> list[results.Selection]:
    """Those that the index has used. The first takes effect on its start date, whenever it was made."""
    run = inputs.last_run(index.code, position)
    made = indices.selections(index.selecting_code, position)
    made = [each for each in made if run and each.selection_date <= run.through_date]
    before = [each for each in made if each.selection_date <= index.start_date]
    return [replace(each, rebalance_date=index.start_date) for each in before[-1:]] + made[len(before) :]


def export_table(code: str, show: str, on: date | None, position: int | None) -> Table:
    """What the `export` command prints."""
    tables.check_day(show, on)
    with database.snapshot():
        index = indices.index(code, position)
        run = inputs.last_run(code, position)
        match show:
            case "levels":
                return tables.levels([row.record() for row in levels(code, position)])
            case "constituents":
                return tables.constituents(close(index, on, position).constituents)
            case "selections":
                return tables.selections(selections(index, position))
            case "report":
                return tables.report(tables.selection_on(code, selections(index, position), on))
            case "scores":
                return tables.scores(tables.selection_on(code, selections(index, position), on))
        if run is None or inputs.end_of(run) is not None:
            result = inputs.replay_again(index, run) if run else results.Replay()
            journal = list(workings.with_events(code, result.journal, position))
            return tables.journal(journal) if show == "journal" else tables.problems(result.problems)
        if show == "journal":
            entries = models.JournalEntry.objects.filter(code=code).order_by("date", "number")
            return tables.journal(
                [results.JournalEntry(*row) for row in entries.values_list(*results.JournalEntry._fields)]
            )
        problems = models.Problem.objects.filter(code=code).order_by("date", "number")
        return tables.problems([results.Problem(*row) for row in problems.values_list(*results.Problem._fields)])
