"""What receivers may have, and what they still lack."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import OuterRef, Subquery
from django.utils import timezone

from apps.api.models import Token
from apps.calculation import queries as calculation
from apps.calculation.models import Level, Run
from apps.indices.models import Index
from apps.push import installation
from apps.push.models import Receiver

SET_UP_ELSEWHERE = (
    "The database has been restored or moved, or the secret key has changed. "
    "If this is no rehearsal, a superuser should select the receivers and choose “Send from this installation”."
)


class LastClose(NamedTuple):
    code: str
    date: date
    position: int  # of the last run that published, restated or withdrew a level
    is_in_the_feed: bool  # a back-test is not


class Lacking(NamedTuple):
    receiver: Receiver
    close: LastClose


class Restatement(NamedTuple):
    date: date
    previous_level: Decimal | None  # None if the day had no level
    level: Decimal | None  # None if it is withdrawn


def last_closes() -> dict[str, LastClose]:
    """Of each launched index, by code."""
    runs = Run.objects.filter(code=OuterRef("code")).exclude(earliest_date=None).order_by("-position")
    launched = calculation.indices_with_last_level().exclude(status=Index.Status.DRAFT).order_by("code")
    rows = launched.annotate(run=Subquery(runs.values("position")[:1]))
    return {
        code: LastClose(code, day, run, run > launch)
        for code, day, run, launch in rows.values_list("code", "last_date", "run", "launch_position")
        if day and run
    }


def lacked_by(receiver: Receiver, closes: dict[str, LastClose]) -> Iterator[LastClose]:
    token, progress = receiver.token, receiver.progress
    licensed = set(token.licences.split() if token.role == Token.Role.CONSUMER else closes)
    for close in closes.values():
        if receiver.way == Receiver.Way.EMAIL:
            had = progress.emailed.get(close.code, {})
            is_lacking = (had.get("run"), had.get("to")) != (close.position, receiver.address)
        else:
            is_lacking = close.is_in_the_feed and progress.lapsed.get(close.code, progress.position) < close.position
        if is_lacking and close.code in licensed:
            yield close


def not_received() -> list[Lacking]:
    """A receiver that is switched off is not waited for."""
    closes = last_closes()
    receivers = Receiver.objects.filter(is_active=True).select_related("token__account", "progress").order_by("name")
    return [Lacking(receiver, close) for receiver in receivers for close in lacked_by(receiver, closes)]


def standing(receiver: Receiver) -> str:
    """Why nothing is reaching it, or nothing if all is well."""
    progress = receiver.progress
    if not receiver.is_active:
        return "It is switched off."
    if progress.installation != installation.mark():
        return SET_UP_ELSEWHERE
    if not receiver.token.is_usable(timezone.now()):
        return "Its token is revoked or has expired, or its account is switched off or lacks the role."
    if progress.next_attempt_at:
        return f"{progress.last_failure} The next attempt is due at {progress.next_attempt_at:%H:%M:%S} UTC."
    return progress.last_failure


def restated_since(code: str, position: int, through: date) -> list[Restatement]:
    """What has changed for somebody who had every level at a position, and has had the days up to `through` since."""
    replaced = Level.objects.filter(code=code, date__lte=through, superseded_position__gt=position)
    previous = dict(replaced.order_by("-position").values_list("date", "level"))  # so each day's earliest is kept
    newer = calculation.levels(code).filter(date__lte=through, position__gt=position)
    present = dict(newer.values_list("date", "level"))
    last_then = calculation.levels(code, position).values_list("date", flat=True).last() or date.min
    filled_in = {day for day in present if day < last_then}
    return [Restatement(day, previous.get(day), present.get(day)) for day in sorted(previous.keys() | filled_in)]
