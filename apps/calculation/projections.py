from apps.calculation.events import HoldLifted, LevelHeld, LevelReleased, LevelsCalculated
from apps.calculation.models import Hold, Level, Run
from apps.engine import results
from apps.indices.models import Rebalance, Selection
from apps.ledger import bulk
from apps.ledger.folding import projects
from apps.ledger.models import Event

_DATES_AT_ONCE = 500


@projects(LevelsCalculated)
def add_run(event: Event, run: LevelsCalculated) -> None:
    code, position = run.code, event.position
    dates = [*(level.date for level in run.levels), *run.withdrawn_levels]
    if run.revised_date:
        for start in range(0, len(dates), _DATES_AT_ONCE):
            Level.objects.filter(code=code, date__in=dates[start : start + _DATES_AT_ONCE]).supersede(position)
        Selection.objects.filter(code=code, selection_date__in=run.withdrawn_selections).supersede(position)
        Rebalance.objects.filter(code=code, selection_date__in=run.withdrawn_rebalances).supersede(position)
    bulk.insert(
        Level,
        results.Level._fields,
        run.levels,
        code=code,
        position=position,
        correction_pending=run.correction_pending,
    )
    passed = Hold.objects.filter(code=code, date__lte=run.through_date)
    (passed.exclude(date=run.deferred_date) if run.deferred_date else passed).supersede(position)
    Run.objects.create(
        code=code,
        position=position,
        last_position=position + run.events_following,
        known_position=run.known_position,
        through_date=run.through_date,
        revised_date=run.revised_date,
        earliest_date=min(dates, default=None),
        underlying_is_series=run.underlying_is_series,
        terminated_date=run.terminated_date,
        engine_revision=run.engine_revision,
        deferred_date=run.deferred_date,
    )


@projects(LevelHeld)
def add_hold(event: Event, held: LevelHeld) -> None:
    Hold.objects.filter(code=held.code).supersede(event.position)
    Hold.objects.create(
        code=held.code, date=held.date, position=event.position, level=held.level, findings=held.findings
    )


@projects(LevelReleased)
def release_hold(event: Event, released: LevelReleased) -> None:
    Hold.objects.filter(code=released.code, position=released.hold_position).update(released_position=event.position)


@projects(HoldLifted)
def lift_hold(event: Event, lifted: HoldLifted) -> None:
    Hold.objects.filter(code=lifted.code, date=lifted.date).supersede(event.position)
