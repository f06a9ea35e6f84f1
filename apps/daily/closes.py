"""Which closes are due, and whether their data is in."""

import logging
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import Max, OuterRef, Subquery
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import inputs, jobs, operations, queries
from apps.calculation.inputs import View
from apps.calculation.models import Constituent, Hold, Job
from apps.calculation.recording import Outcome
from apps.engine.calendars import Calendar
from apps.engine.errors import Refusal
from apps.engine.methodology import Hedged
from apps.governance import mail
from apps.indices import queries as indices
from apps.indices.models import Index, Selection
from apps.ledger import queries as ledger
from apps.marketdata.markets import Stamp, markets

_BATCH = 25  # indices in one task; a family is never split
logger = logging.getLogger(__name__)


class Due(NamedTuple):
    index: Any  # an Index, with its last run and job
    day: date  # the last whose close time has passed
    is_late: bool  # whether the first day that it lacks is past its deadline


def due(now: datetime) -> list[Due]:
    """The running indices that lack a close whose time has come, by their own calendars and clocks."""
    last_job = Job.objects.filter(code=OuterRef("code")).order_by("-id").values("id")[:1]
    running = queries.with_last_run(Index.objects.filter(status__in=Index.RUNNING)).annotate(job_id=Subquery(last_job))
    recorded, calendars = markets.calendars(ledger.head().position), {}
    found = []
    index: Any
    for index in indices.with_dependents({each.code for each in running}, running):
        policy, names = index.settings, tuple(index.calendar)
        if names not in calendars:
            calendars[names] = Calendar.all_open([recorded[name] for name in names])
        local = policy.local(now)
        day = min(local.date() - timedelta(local.time() < policy.close_time), index.final_date or date.max)
        known = min(day, calendars[names].last_date)  # after a very long stop, calculating records more of the calendar
        days = calendars[names].between(index.through_date, max(known, index.through_date))
        if index.status == Index.Status.SUSPENDED:
            days = [each for each in days if indices.standing(index.code).publishes_on(each)]
        if days or day == index.final_date:
            last, first = (days[-1], days[0]) if days else (day, day)
            found.append(Due(index, last, now >= policy.deadline(first)))
    return found


def queue(now: datetime) -> Iterator[list[int]]:
    """Make a job for each due close, unless its last one is under way, or ended and would end the same again."""
    closes = due(now)
    if not closes:
        return
    position = ledger.head().position
    stamp, last_jobs = Stamp.at(position), Job.objects.in_bulk([each.index.job_id for each in closes])
    runs = dict(
        queries.with_last_run(Index.objects.filter(status__in=Index.RUNNING)).values_list("code", "run_position")
    )
    released = Hold.objects.aggregate(last=Max("released_position"))["last"]
    families: dict[str, list[Job]] = {}
    roots: dict[str, str] = {}
    for index, day, is_late in closes:
        root = roots[index.code] = roots.get(index.built_on, index.code)
        past_deadline = is_late, now >= index.settings.deadline(day)
        basis = repr((day, past_deadline, stamp, index.decided_position, runs.get(index.built_on), released))
        job = last_jobs.get(index.job_id)
        is_overdue = job is not None and now - job.queued_at > timedelta(seconds=settings.INDEXADMIN_LEASE_SECONDS)
        if job and job.state == Job.State.QUEUED:
            if not is_overdue:
                continue
            Job.objects.filter(pk=job.pk, state=Job.State.QUEUED).update(
                state=Job.State.LOST, message="no worker finished it"
            )
        elif job and (job.basis == basis or (job.state == Job.State.FAILED and not job.basis and not is_overdue)):
            continue
        families.setdefault(root, []).append(Job(code=index.code, through_date=day, basis=basis, queued_at=now))
    batch: list[Job] = []
    for family in families.values():
        batch += family
        if len(batch) >= _BATCH:
            yield [job.pk for job in Job.objects.bulk_create(batch)]
            batch = []
    if batch:
        yield [job.pk for job in Job.objects.bulk_create(batch)]


def run(job_ids: Sequence[int]) -> None:
    """One index's failure holds up no other."""
    for job in Job.objects.filter(pk__in=job_ids, state=Job.State.QUEUED).order_by("pk"):
        try:
            jobs.perform(job, lambda job=job: [_close(job)])  # type: ignore[misc]
        except jobs.Waiting:
            continue
        except Exception as error:
            if not isinstance(error, Refusal):
                logger.exception("a run failed", extra={"index": job.code})
            _alert(f"failed/{job.code}/{job.through_date}", f"{job.code} could not be calculated", job.message)


def _close(job: Job) -> Outcome:
    """Calculate each day whose data is in or whose deadline has passed, in order."""
    assert job.through_date
    view, now = View.of(job.code, ledger.head().position), timezone.now()
    last = inputs.last_run(job.code)
    assert last
    through = job.through_date
    for day in view.calendar.between(last.through_date, max(through, last.through_date)):
        if not (lacking := missing(view, last.through_date, day) if view.standing.publishes_on(day) else []):
            continue
        what = f"{job.code} lacks {', '.join(lacking[:10])}{' and more' * (len(lacking) > 10)} for {day}"
        if now < view.standing.policy.deadline(day):
            if (through := view.calendar.before(day)) <= last.through_date:
                raise jobs.Waiting(what)
            break
        _alert(
            f"late/{job.code}/{day}",
            f"The close of {job.code} for {day} is late",
            f"The deadline has passed, and {what}.",
        )
    return operations.calculate_alone(job.code, through)


def missing(view: View, last_date: date, day: date) -> list[str]:
    """What a day's close still waits for. A component that had no price at the last close is not waited for again."""
    market, methodology = view.recorded, view.standing.methodology
    lacking = []
    if (base := methodology.built_on()) and not view.underlying_is_series:
        below = inputs.last_run(base)
        if below is None or (below.through_date < day and View.of(base, view.position).calendar.is_open(day)):
            lacking.append(f"the close of {base}")
    elif view.underlying and market.series[view.underlying].on(day) is None:
        lacking.append(f"the level of {view.underlying}")
    if isinstance(methodology, Hedged):
        pair = methodology.hedged_currency, methodology.currency
        lacking += [
            f"the {'/'.join(pair)} {name}" for name in ("spot", "forward") if not getattr(market, name).on(*pair, day)
        ]
    if view.underlying:
        return lacking
    held = list(Constituent.objects.filter(code=view.code, stale=False).values_list("security", "currency"))
    securities = [security for security, _ in held]
    if Selection.objects.filter(code=view.lead or view.code, rebalance_date=last_date).current().exists():
        securities = sorted(getattr(inputs.checkpoint_before(view.code, date.max), "shares", securities))
    priced = (market.prices.grid("close", securities, [day])[0] >= 0) | (
        market.prices.grid("bid", securities, [day])[0] >= 0
    )
    lacking += [
        s for s, count in zip(securities, priced, strict=True) if not count and not market.actions.removal(s, day)
    ]
    currencies = {currency for _, currency in held} - {methodology.currency}
    return lacking + [
        f"the {each} rate" for each in sorted(currencies) if not market.spot.on(each, methodology.currency, day)
    ]


def _alert(key: str, subject: str, body: str) -> None:
    if mail.notify(key, roles.holders(roles.OPERATOR), subject, body, "/admin/calculation/job/"):
        logger.warning(subject, extra={"detail": body})
