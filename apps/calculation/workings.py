"""Storing a replay's checkpoints, journal, problems and constituents."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from apps.calculation.models import Checkpoint, Constituent, JournalEntry, Problem
from apps.engine import results, revision
from apps.engine.calendars import Calendar
from apps.engine.replay import same_quarter
from apps.engine.state import State, dump_state
from apps.indices.models import Rebalance
from apps.ledger import bulk

TABLES = (Checkpoint, Constituent, JournalEntry, Problem)
_REBALANCES = ("start", "takeover", "rebalance")


def store(code: str, result: results.Replay, checkpoint: State | None, calendar: Calendar) -> None:
    """Replace what is stored for the days after the checkpoint. However the days were split into runs, it ends the same."""
    after = checkpoint.date if checkpoint else date.min
    for model in (JournalEntry, Problem):
        model.objects.filter(code=code, date__gt=after).delete()
    Constituent.objects.filter(code=code).delete()
    ends_quarter = checkpoint is None or not same_quarter(after, calendar.after(after))
    Checkpoint.objects.filter(code=code, **{"date__gt" if ends_quarter else "date__gte": after}).delete()

    states = ((each.date, dump_state(each)) for each in result.states)
    bulk.insert(Checkpoint, ("date", "state"), states, code=code, engine_revision=revision.CURRENT)
    journal = _numbered(with_events(code, result.journal))
    bulk.insert(JournalEntry, (*results.JournalEntry._fields, "number"), journal, code=code)
    bulk.insert(Problem, (*results.Problem._fields, "number"), _numbered(result.problems), code=code)
    bulk.insert(Constituent, results.Constituent._fields, result.constituents, code=code, date=result.states[-1].date)


def with_events(
    code: str, journal: Sequence[results.JournalEntry], position: int | None = None
) -> Iterator[results.JournalEntry]:
    """The engine cannot name the event of a rebalance, which is recorded after the replay. This fills it in."""
    if journal:
        rebalances = Rebalance.objects.filter(code=code, date__gte=journal[0].date).known_at(position)
        events = dict(rebalances.order_by("selection_date").values_list("date", "position"))
        for entry in journal:
            yield entry._replace(event=events.get(entry.date)) if entry.rule in _REBALANCES else entry


def _numbered(rows: Iterable[results.JournalEntry | results.Problem]) -> Iterator[tuple[Any, ...]]:
    counts: Counter[date] = Counter()
    for row in rows:
        counts[row.date] += 1
        yield (*row, counts[row.date])
