"""Bringing a stored index up to date."""

from dataclasses import replace
from datetime import date, timedelta

from django.db.models import Exists, OuterRef, Q, Subquery
from django.utils import timezone

from apps.calculation import inputs, publication, recording, revisions, selecting, upgrades, withholding
from apps.calculation.inputs import AwaitsUpgradeDecision, View
from apps.calculation.models import Run
from apps.calculation.recording import Outcome, Plan
from apps.calculation.upgrades import Examination
from apps.engine import revision
from apps.engine.errors import CalculationStopped, MissingData, Refusal
from apps.engine.methodology import Methodology
from apps.engine.replay import last_data_date
from apps.indices import queries as indices
from apps.indices.decisions import DataWithheld
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.errors import StreamMoved
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from apps.marketdata import holidays
from apps.marketdata import operations as marketdata
from apps.marketdata.models import DataImport

_ATTEMPTS = 8
NO_NEW_DAYS = date.min  # as `through`: only take in what has changed for the days already calculated


class _StartAgain(Exception):
    """Something had to be recorded first, and the run must see it."""


def calculate(code: str, through: date | None = None) -> list[Outcome]:
    """Calculate an index, and before it the stored indices that it is built on. Doing it twice changes nothing."""
    index = indices.index(code)
    outcomes, through = [], through and _past_any_takeover(index.methodology, through)
    if index.built_on and not View.of(code, ledger.head().position).underlying_is_series:
        if not Index.objects.filter(code=index.built_on).exists():
            raise MissingData(f"{code}: underlying: {index.built_on} is neither an imported series nor a stored index")
        outcomes = calculate(index.built_on, through)
    return [*outcomes, calculate_alone(code, through)]


def _past_any_takeover(methodology: Methodology, through: date) -> date:
    """A predecessor's history is stored whole."""
    return max(through, methodology.own_start_date) if through >= methodology.start_date else through


def calculate_alone(code: str, through: date | None = None) -> Outcome:
    """The replay, which is the long part, holds no lock. If the index moves on meanwhile, its stream's version shows it."""
    for _ in range(_ATTEMPTS):
        try:
            return _attempt(code, through)
        except (StreamMoved, _StartAgain):
            continue
    raise StreamMoved(f"{code} kept changing while it was being calculated; try again")


def _attempt(code: str, through: date | None) -> Outcome:
    with database.snapshot():
        version = ledger.stream_version(index_stream(code))
        view, last = View.of(code, ledger.head().position), inputs.last_run(code)
        if view.standing.terminated or (last is None and through == NO_NEW_DAYS):
            return Outcome(code, last.through_date if last else None)
        target = _last_day(view, last, through)
        lacking = _calendars_lacking(view, target)
        work = None if lacking else _work(view, last, version, target, wait_for_data=through is None)
    if work is None:
        recorded = ledger.head()
        marketdata.record_calendars(lacking, holidays.years_needed(view.standing.methodology, target))
        if ledger.head() != recorded:
            raise _StartAgain
        with database.snapshot():  # the library knows no more of them
            work = _work(view, last, version, target, wait_for_data=through is None)
    if isinstance(work, Examination):
        upgrades.record(work, version)
        raise _StartAgain
    if isinstance(work, DataWithheld):
        with writing(SYSTEM) as writer:
            writer.append(index_stream(code), work, expected_version=version, caused_by=work.imports[-1])
        raise _StartAgain
    return recording.record(work)


def _last_day(view: View, last: Run | None, through: date | None) -> date:
    """The day asked for, or the last with data; but no further than the index, and what it is built on, may go."""
    standing, methodology = view.standing, view.standing.methodology
    done = last.through_date if last else date.min
    today = standing.today() if standing.is_launched else timezone.now().date()
    if through is None or through > today:
        try:
            since = done - timedelta(1) if last else done
            is_live = standing.is_launched
            with_data = view.last_data_date(since) if is_live else last_data_date(methodology, view.market(since))
        except Refusal as refusal:
            if last is None:
                raise CalculationStopped(view.code, methodology.start_date, refusal) from refusal
            with_data = done
        if through and (standing.is_launched or through > with_data):
            raise MissingData(f"{view.code} cannot be calculated through {through}, which is in the future")
        through = through or (min(with_data, today) if standing.is_launched else with_data)
    limits = [through, standing.final_date or date.max, (standing.suspended_from or date.max) - timedelta(1)]
    if base := view.base:
        below = inputs.last_run(base)
        if below and View.of(base, view.position).calendar.between(
            below.through_date, max(through, below.through_date)
        ):
            limits.append(below.through_date)
    return _past_any_takeover(methodology, max(done, min(limits)))


def _calendars_lacking(view: View, through: date) -> list[str]:
    methodologies, market = [version.methodology for version in view.standing.versions], view.recorded
    names = set().union(*(each.calendars() for each in methodologies))
    if any(each.reads_exchange_sessions() for each in methodologies) and not view.lead:
        names |= {name for name in holidays.exchanges(market) if name in market.calendars or holidays.is_known(name)}
    years = holidays.years_needed(view.standing.methodology, through)
    return [name for name in names if not holidays.covers(market.calendars.get(name), years)]


def _work(
    view: View, last: Run | None, version: int, through: date, *, wait_for_data: bool
) -> Plan | DataWithheld | Examination:
    plan = Plan(view, last, version)
    if last is None:
        return replace(plan, result=view.replay(view.selections(None) if view.lead else (), None, through))
    upgrades.refuse_a_later_revision(last)
    if upgrades.is_due(view.standing, last):
        return upgrades.examine(view, last)
    if (upgrade := view.standing.set_aside_upgrade) and not upgrade.has_workings:
        has_days_to_add = bool(view.calendar.between(last.through_date, through))
        return replace(plan, refusal=AwaitsUpgradeDecision(view.code)) if has_days_to_add else plan

    late = revisions.late_imports(view, last)
    if view.standing.is_launched and late and (withheld := withholding.decide(view, last, late)):
        return withheld
    plan = replace(plan, reasons=revisions.since(view, last, late))
    has_days_to_add = not last.terminated_date and bool(view.calendar.between(last.through_date, through))
    if not (plan.reasons or last.deferred_date or has_days_to_add):
        return plan
    if not view.standing.is_launched:
        checkpoint = inputs.checkpoint_before(view.code, plan.reasons[0].first_date if plan.reasons else date.max)
        kept = selecting.standing_selections(view, checkpoint, plan.reasons)
        result = view.replay(kept, checkpoint, max(through, view.standing.methodology.own_start_date))
        return replace(plan, checkpoint=checkpoint, result=result)

    if plan.reasons or last.deferred_date:
        plan = publication.revise(plan)
    else:
        plan = replace(plan, checkpoint=inputs.checkpoint_before(view.code, date.max))
    if plan.deferred_date:  # the next day needs that selection
        return plan
    kept = selecting.standing_selections(view, plan.checkpoint, plan.reasons)
    return publication.advance(plan, kept, through, wait_for_data=wait_for_data)


def with_late_data() -> list[str]:
    """The running indices for which something since their last run reaches back to a published day."""
    runs = Run.objects.filter(code=OuterRef("code")).order_by("-position")
    latest = Index.objects.filter(status__in=Index.RUNNING).annotate(
        known=Subquery(runs.values("known_position")[:1]),
        through=Subquery(runs.values("through_date")[:1]),
        engine=Subquery(runs.values("engine_revision")[:1]),
    )
    late = DataImport.objects.filter(position__gt=OuterRef("known"), earliest_date__lte=OuterRef("through"))
    selected_again = Run.objects.filter(
        code=OuterRef("selections_from"), position__gt=OuterRef("known"), revised_date__lte=OuterRef("through")
    )
    behind = latest.filter(Exists(late) | Exists(selected_again) | Q(engine__lt=revision.CURRENT))
    codes = set(behind.values_list("code", flat=True))
    codes |= set(latest.filter(selections_from__in=codes).values_list("code", flat=True)) if codes else set()
    return [each.code for each in indices.running() if each.code in codes] if codes else []
