"""Appending what a run found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from apps.calculation import inputs, selecting, workings
from apps.calculation.events import LevelHeld, LevelsCalculated
from apps.calculation.inputs import View
from apps.calculation.models import Hold, Level, Run
from apps.calculation.revisions import Levels
from apps.engine import results
from apps.engine.errors import Refusal
from apps.engine.state import State
from apps.indices import queries as indices
from apps.indices.decisions import Terminated
from apps.indices.events import Rebalanced, SelectionMade, index_stream
from apps.indices.models import Selection
from apps.indices.standing import Revision
from apps.ledger import queries as ledger
from apps.ledger.errors import StreamMoved
from apps.ledger.events import SYSTEM, Payload
from apps.ledger.operations import Writer, writing


class PublishedLevelWouldChange(Refusal):
    """A replay gives another level than was published, and no decision allows that."""


@dataclass(frozen=True)
class Plan:
    """A run that has been worked out, and not yet recorded."""

    view: View
    last: Run | None
    stream_version: int
    checkpoint: State | None = None
    reasons: Sequence[Revision] = ()
    result: results.Replay | None = None
    path: Levels = field(default_factory=dict)  # of a launched index before this run, from the checkpoint on
    held: LevelHeld | None = None
    refusal: Refusal | None = None  # met after some good days, which are recorded first
    waiting: str | None = None  # why it stops short, if only time or data is wanting
    deferred_date: date | None = None  # its last day, if that day's selection waits or is held
    unannounced_date: date | None = None  # of a selection that is made again, as nobody had been told of it


@dataclass(frozen=True)
class Outcome:
    code: str
    through_date: date | None
    new_levels: int = 0
    revised_levels: int = 0
    problems: list[results.Problem] = field(default_factory=list)
    held: LevelHeld | None = None
    on_published_path: bool = False  # while a correction waits to be decided
    waiting: str | None = None


def record(plan: Plan) -> Outcome:
    view, stream, result = plan.view, index_stream(plan.view.code), plan.result
    through = result.states[-1].date if result else plan.last.through_date if plan.last else None
    new = revised = 0
    newly_held = plan.held is not None and not _is_held_already(plan.held)
    if result or newly_held or _has_ended(plan, through):
        with writing(SYSTEM) as writer:
            if ledger.stream_version(stream) != plan.stream_version or _was_announced_meanwhile(plan):
                raise StreamMoved(f"{view.code} changed while it was being calculated")
            if result:
                new, revised = _append_run(writer, plan, result)
            if plan.held and newly_held:
                writer.append(stream, plan.held, effective_date=plan.held.date)
            if _has_ended(plan, through):
                final = Level.objects.filter(code=view.code).current().latest("date")
                ended = Terminated(code=view.code, final_date=final.date, final_level=final.level)
                writer.append(stream, ended, effective_date=final.date, caused_by=final.position)
    if plan.refusal:
        raise plan.refusal
    problems = result.problems if result else []
    return Outcome(view.code, through, new, revised, problems, plan.held, view.correction_pending, plan.waiting)


def _was_announced_meanwhile(plan: Plan) -> bool:
    return bool(plan.last and plan.unannounced_date and not selecting.open_date(plan.view, plan.last))


def _is_held_already(held: LevelHeld) -> bool:
    hold = Hold.objects.filter(code=held.code, date=held.date).current().first()
    return hold is not None and (hold.level, hold.findings) == (held.level, [list(each) for each in held.findings])


def _has_ended(plan: Plan, through: date | None) -> bool:
    """An index ends only once no correction is open, as its history is frozen from then on."""
    standing = plan.view.standing
    if not standing.is_launched or through is None or plan.view.correction_pending:
        return False
    if plan.result.terminated_date if plan.result else plan.last and plan.last.terminated_date:
        return True
    final = standing.final_date
    if final and standing.suspended_from and standing.today() >= final:
        final = max(through, min(final, standing.suspended_from))
        return all(not standing.publishes_on(day) for day in plan.view.calendar.between(through, final))
    return final is not None and not plan.view.calendar.between(through, final)


def _append_run(writer: Writer, plan: Plan, result: results.Replay) -> tuple[int, int]:
    """Append what differs from what is stored. Gives the numbers of new and of revised levels."""
    view, code, stream = plan.view, plan.view.code, index_stream(plan.view.code)
    after, through = inputs.after(plan.checkpoint), result.states[-1].date
    stored, selections, rebalances = {}, {}, {}
    if plan.reasons:
        stored = {row.date: row.record() for row in Level.objects.filter(code=code, date__gt=after).current()}
        rebalances = {each.selection_date: each for each in indices.rebalances(code, after=after)}
    if plan.reasons or result.selections:
        selections = {each.selection_date: each for each in indices.selections(code, after=after)}
    levels, withdrawn = _levels_to_record(plan, result, stored)
    made = [] if view.lead else result.selections
    due = {day for day in selections if day <= through or not view.standing.is_launched}
    if plan.last and through < plan.last.through_date:  # its last days are now holidays, so the replay ends before them
        standing = selecting.standing_selections(view, plan.checkpoint, plan.reasons, plan.unannounced_date)
        due |= {day for day in selections if day <= plan.last.through_date} - {s.selection_date for s in standing}
    following: list[tuple[Payload, date]] = [
        (SelectionMade.of(code, each), each.selection_date)
        for each in made
        if selections.get(each.selection_date) != each
    ]
    following += [(Rebalanced.of(code, r), r.date) for r in result.rebalances if rebalances.get(r.selection_date) != r]
    calculated = LevelsCalculated(
        code=code,
        known_position=view.position,
        through_date=through,
        revised_date=plan.reasons[0].first_date if plan.reasons else None,
        underlying_is_series=view.underlying_is_series,
        is_published=view.standing.is_launched,
        correction_pending=view.correction_pending,
        levels=tuple(levels),
        withdrawn_levels=tuple(withdrawn),
        withdrawn_selections=tuple(sorted(due - {each.selection_date for each in made})),
        withdrawn_rebalances=tuple(sorted(rebalances.keys() - {each.selection_date for each in result.rebalances})),
        terminated_date=result.terminated_date,
        events_following=len(following),
        deferred_date=plan.deferred_date,
    )
    decided = [each for each in plan.reasons if each.restates or each.keeps_history] or plan.reasons
    run = writer.append(stream, calculated, effective_date=through, caused_by=decided[0].cause if decided else None)
    for payload, day in following:
        cause = run.position
        if isinstance(payload, Rebalanced) and not (view.lead and view.standing.methodology.is_taken_over(day)):
            cause = (
                Selection.objects.current().get(code=view.lead or code, selection_date=payload.selection_date).position
            )
        writer.append(stream, payload, effective_date=day, caused_by=cause)
    workings.store(code, result, plan.checkpoint, view.calendar)
    revised = sum(level.date in stored and stored[level.date].level != level.level for level in levels)
    return sum(level.date not in stored for level in levels), revised + len(withdrawn)


def _levels_to_record(
    plan: Plan, result: results.Replay, stored: dict[date, results.Level]
) -> tuple[list[results.Level], list[date]]:
    """The levels to add or replace, and the days that lose theirs."""
    now = {level.date: level for level in result.levels}
    if not plan.view.standing.is_launched or plan.last is None:
        return [level for level in result.levels if stored.get(level.date) != level], sorted(stored.keys() - now.keys())
    done = plan.last.through_date
    days = {day for day in plan.path.keys() | now.keys() if day <= done}
    moved = sorted(day for day in days if plan.path.get(day) != (now[day].level if day in now else None))
    if any(each.keeps_history for each in plan.reasons):
        moved = []
    elif moved and not any(each.restates for each in plan.reasons):
        raise PublishedLevelWouldChange(
            f"{plan.view.code} on {moved[0]}: replay no longer gives the published level, and no decision restates it; run verify"
        )
    restated = [now[day] for day in moved if day in now and (day not in stored or stored[day].level != now[day].level)]
    return restated + [level for level in result.levels if level.date > done], [day for day in moved if day not in now]
