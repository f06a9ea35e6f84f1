"""What receivers may have, and what they still lack."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import OuterRef, Subquery
from django.utils import timezone

from apps.api.models import Token
from apps.calculation import queries as calculation
from apps.calculation.models import Run
from apps.indices.models import Index
from apps.push.models import Receiver


class LastClose(NamedTuple):
    code: str
    date: date
    position: int  # of the last run that published, restated or withdrew a level
    is_in_the_feed: bool  # a back-test is not


class Lacking(NamedTuple):
    receiver: Receiver
    close: LastClose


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
            is_lacking = progress.emailed.get(close.code, {}).get("run") != close.position
        else:
            is_lacking = close.is_in_the_feed and progress.position < close.position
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
    if not receiver.token.is_usable(timezone.now()):
        return "Its token is revoked or has expired, or its account is switched off or lacks the role."
    if progress.next_attempt_at:
        return f"{progress.last_failure} The next attempt is due at {progress.next_attempt_at:%H:%M:%S} UTC."
    return progress.last_failure


def is_restated_since(code: str, position: int) -> bool:
    """Whether a level that stood then has been changed or withdrawn."""
    return calculation.levels(code, position).exclude(superseded_position=None).exists()
