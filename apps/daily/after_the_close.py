"""The parts of the daily files that are stored only for the last close, and are replayed for any other."""

from datetime import date, timedelta

from apps.calculation import inputs, models, queries, workings
from apps.calculation.inputs import View
from apps.engine import results
from apps.indices.models import Index


def next_open(index: Index, view: View, day: date, following: models.Level | None) -> results.Replay | None:
    """If a level has followed that day's, it is the open from which that level was calculated."""
    if following:
        if day < view.standing.methodology.own_start_date:  # it is the predecessor's
            return None
        run = queries.run_behind(index, following, view.position)
        return _open_after(View.of(view.code, run.last_position), run, day)
    last = inputs.last_run(view.code, view.position)
    if last is None or view.standing.terminated:
        return None
    return queries.next_open(view) if inputs.end_of(last) is None else _open_after(view, last, last.through_date)


def _open_after(view: View, run: models.Run, day: date) -> results.Replay | None:
    states = inputs.replay_again(run, day, inputs.checkpoint_before(run.code, day, run)).states
    return queries.open_after(view, states[-1] if states else None)


def divisor_changes(view: View, after: date, through: date | None) -> list[results.JournalEntry]:
    """Oldest first; by default through the last day calculated."""
    run = inputs.last_run(view.code, view.position)
    assert run
    if inputs.end_of(run) is None:
        stored = models.JournalEntry.objects.filter(code=view.code, item="divisor", date__gt=after)
        rows = stored.filter(date__lte=through or date.max).order_by("date", "number")
        return [results.JournalEntry(*row) for row in rows.values_list(*results.JournalEntry._fields)]
    journal = inputs.replay_again(run, through, inputs.checkpoint_before(view.code, after + timedelta(1), run)).journal
    entries = workings.with_events(view.code, journal, view.position)
    return [each for each in entries if each.item == "divisor" and each.date > after]
