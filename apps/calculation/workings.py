"""Storing a replay's checkpoints, journal, problems and constituents."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from apps.calculation.models import Checkpoint, Constituent, JournalEntry, Problem
from apps.engine import results
from apps.engine.calendars import Calendar
from apps.engine.replay import same_quarter
from apps.engine.state import State, dump_state
from apps.indices.models import Rebalance


def store(code: str, result: results.Replay, checkpoint: State | None, calendar: Calendar) -> None:
    """Replace what is stored for the days after the checkpoint. However the days were split into runs, it ends the same."""
    after = checkpoint.date if checkpoint else date.min
    for model in (Checkpoint, JournalEntry, Problem):
        model.objects.filter(code=code, date__gt=after).delete()
    Constituent.objects.filter(code=code).delete()
    if checkpoint and same_quarter(after, calendar.after(after)):
        Checkpoint.objects.filter(code=code, date=after).delete()

    Checkpoint.objects.bulk_create(Checkpoint(code=code, date=s.date, state=dump_state(s)) for s in result.states)
    JournalEntry.objects.bulk_create(
        JournalEntry(code=code, **row) for row in _numbered(with_events(code, result.journal))
    )
    Problem.objects.bulk_create(Problem(code=code, **row) for row in _numbered(result.problems))
    day = result.states[-1].date
    Constituent.objects.bulk_create(Constituent(code=code, date=day, **c._asdict()) for c in result.constituents)


def with_events(
    code: str, journal: list[results.JournalEntry], position: int | None = None
) -> Iterator[results.JournalEntry]:
    """The engine cannot name the event of a rebalance, which is recorded after the replay. This fills it in."""
    if journal:
        rebalances = Rebalance.objects.filter(code=code, date__gte=journal[0].date).known_at(position)
        events = dict(rebalances.order_by("selection_date").values_list("date", "position"))
        for entry in journal:
            yield entry._replace(event=events.get(entry.date)) if entry.rule in ("start", "rebalance") else entry


def _numbered(rows: Iterable[results.JournalEntry | results.Problem]) -> Iterator[dict[str, Any]]:
    counts: Counter[date] = Counter()
    for row in rows:
        counts[row.date] += 1
        yield {**row._asdict(), "number": counts[row.date]}
