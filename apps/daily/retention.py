"""What becomes of old ticks, runs, emails and daily files. None of them is in the ledger, and by default none is lost."""

import re
import shutil
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from itertools import islice
from pathlib import Path

from django.conf import settings
from django.db.models import Max, Model, QuerySet

from apps.calculation.models import Job
from apps.daily import latest, old_ticks
from apps.daily.alerts import alert
from apps.daily.latest import Timed
from apps.daily.models import Tick, TickDay
from apps.daily.old_ticks import midnight, utc_date
from apps.engine.errors import Refusal
from apps.governance.models import Letter
from apps.indices.models import Index

# Each round does only so much, so that no close waits long behind it. The schedule's next tick goes on.
DAYS_AT_ONCE, ROWS_AT_ONCE = 100, 5000
_LONGEST_PERIOD = 100_000  # days; any longer would reach past the first day of the calendar
_DAY_S_FOLDER = re.compile(r"\d{4}-\d\d-\d\d")
steps_of_higher_apps: dict[str, Callable[[date], bool]] = {}  # by the setting that has the period


def is_due(now: datetime) -> bool:
    """Once a day, until a round leaves nothing."""
    done = latest.get("schedule", "tidied")
    return done is None or utc_date(done.at) < utc_date(now)


def tidy(now: datetime) -> None:
    """A period is a number of whole days by UTC before today. One of 0 never ends."""
    today, is_done = utc_date(now), True
    for days, step in (
        (settings.INDEXADMIN_COMPRESS_TICKS_DAYS, _compress_ticks),
        (settings.INDEXADMIN_KEEP_TICKS_DAYS, _delete_ticks),
        (settings.INDEXADMIN_KEEP_RUNS_DAYS, _delete_runs),
        (settings.INDEXADMIN_KEEP_EMAILS_DAYS, _empty_letters),
        (settings.INDEXADMIN_KEEP_FILES_DAYS, _delete_files),
        *((getattr(settings, name), step) for name, step in steps_of_higher_apps.items()),
    ):
        try:
            if days:
                is_done &= step(today - timedelta(min(days, _LONGEST_PERIOD)))
        except (OSError, Refusal) as error:
            alert(f"retention/{step.__name__}/{today}", "Old records were not tidied", str(error))
    if is_done:
        latest.put("schedule", {"tidied": Timed(now, "")})


# Each step is given the first day that it must leave alone, and gives whether it has finished.


def _compress_ticks(first_kept: date) -> bool:
    days = list(islice(_days_of_ticks(first_kept), DAYS_AT_ONCE))
    for code, day in days:
        old_ticks.compress(code, day)
    return len(days) < DAYS_AT_ONCE


def _delete_ticks(first_kept: date) -> bool:
    TickDay.objects.filter(date__lt=first_kept).delete()
    days = list(islice(_days_of_ticks(first_kept), DAYS_AT_ONCE))
    for code, day in days:
        Tick.objects.filter(code=code, at__lt=midnight(day + timedelta(1))).delete()
    return len(days) < DAYS_AT_ONCE


def _days_of_ticks(first_kept: date) -> Iterator[tuple[str, date]]:
    """Each is found by the table's key, without reading through the ticks."""
    for code in Index.objects.order_by("code").values_list("code", flat=True):
        old = Tick.objects.filter(code=code, at__lt=midnight(first_kept)).order_by("at")
        tick = old.first()
        while tick:
            day = utc_date(tick.at)
            yield code, day
            tick = old.filter(at__gte=midnight(day + timedelta(1))).first()


def _delete_runs(first_kept: date) -> bool:
    """An index's last run stays, as the schedule reads it to know whether to try again. So does one that has not ended."""
    last_of_each = Job.objects.values("code").annotate(last=Max("id")).values("last")
    old = Job.objects.filter(queued_at__lt=midnight(first_kept)).exclude(state=Job.State.QUEUED)
    keys = _some_keys(old.exclude(id__in=last_of_each))
    Job.objects.filter(pk__in=keys).delete()
    return len(keys) < ROWS_AT_ONCE


def _empty_letters(first_kept: date) -> bool:
    """The row stays, as its key is what stops the same alert from being sent again."""
    keys = _some_keys(Letter.objects.filter(sent_at__lt=midnight(first_kept)).exclude(subject=""))
    Letter.objects.filter(pk__in=keys).update(recipients=[], subject="", body="")
    return len(keys) < ROWS_AT_ONCE


def _some_keys(rows: QuerySet[Model]) -> list[int]:
    return list(rows.values_list("pk", flat=True)[:ROWS_AT_ONCE])


def _delete_files(first_kept: date) -> bool:
    folders = list(islice(_folders_before(first_kept), ROWS_AT_ONCE))
    for folder in folders:
        shutil.rmtree(folder)
    return len(folders) < ROWS_AT_ONCE


def _folders_before(first_kept: date) -> Iterator[Path]:
    """Each index's last stays. So does whatever else someone has put in the outbox."""
    for code in Index.objects.values_list("code", flat=True):
        inside = (Path(settings.INDEXADMIN_OUTBOX) / code).glob("*")
        days = sorted(each for each in inside if _DAY_S_FOLDER.fullmatch(each.name))
        yield from (day for day in days[:-1] if day.name < str(first_kept) and day.is_dir() and not day.is_symlink())
