"""The daily files by email: one message for each close of each licensed index, and one for a restatement."""

import logging
import smtplib
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial

from django.conf import settings
from django.core.mail import EmailMessage

from apps.calculation import queries as calculation
from apps.console.output import Table
from apps.daily import files
from apps.engine.errors import Refusal
from apps.governance import attempts
from apps.governance.packs import as_csv
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.push import queries
from apps.push.models import Delivery
from apps.push.posting import Outcome
from apps.push.queries import LastClose, Restatement
from apps.push.rounds import Item, Round

_LONGEST_BACKLOG = timedelta(days=31)
_WITH_RESTATEMENTS = ", with restated levels"
_NO_SERVER = "apps.governance.mail.ConsoleBackend"  # which would print the files, and call them sent
logger = logging.getLogger(__name__)


def send_what_is_new(turn: Round) -> Outcome | None:
    """One index's failure holds up no other. It gives the last failure."""
    head, failure = ledger.head().position, None
    for close in list(queries.lacked_by(turn.receiver, queries.last_closes())):
        if failure and turn.is_out_of_time():  # the failure must still be counted
            break
        failure = _catch_up(turn, close) or failure
    if failure is None:
        turn.note(position=head)
    return failure


def _catch_up(turn: Round, close: LastClose) -> Outcome | None:
    """The days that it has missed, in order, and then the last close. It gives the first failure."""
    had = turn.progress.emailed.get(close.code)
    missed: list[date] = []
    restated: list[Restatement] = []
    if had:
        had_date = date.fromisoformat(had["date"])
        levels = calculation.levels(close.code).filter(date__gt=had_date, date__lt=close.date)
        missed = list(levels.values_list("date", flat=True))
        restated = queries.restated_since(close.code, had["run"], had_date)
    too_old = [day for day in missed if day <= close.date - _LONGEST_BACKLOG]
    for day in (*missed[len(too_old) :], close.date):
        is_last = day == close.date
        outcome = _send(turn, close.position, close.code, day, restated if is_last else (), too_old)
        if not outcome.is_received:
            return outcome
        too_old = []  # only the first message tells of them
        reached = {
            "date": day.isoformat(),
            "to": turn.receiver.address,
            "run": close.position if is_last else had["run"],
        }
        turn.note(emailed=turn.progress.emailed | {close.code: reached})
    return None


def send_again(turn: Round, delivery: Delivery) -> bool:
    """That day's files as they now stand. Gives whether the index is still licensed."""
    if delivery.day is None or delivery.code not in turn.receiver.token.licences.split():
        return False
    _send(turn, delivery.position, delivery.code, delivery.day, _restated_in(delivery, delivery.day))
    return True


def _restated_in(delivery: Delivery, day: date) -> list[Restatement]:
    """If a message of that day that is wanted again told of restatements: those since the message before it."""
    log = Delivery.objects.filter(receiver=delivery.receiver_id, code=delivery.code).order_by("position")
    told = log.filter(day=day, is_wanted_again=True, what__endswith=_WITH_RESTATEMENTS).first()
    before = told and log.filter(is_received=True, position__lt=told.position).last()
    if before is None or before.day is None:
        return []
    return queries.restated_since(delivery.code, before.position, max(day, before.day))


def _send(
    turn: Round, position: int, code: str, day: date, restated: Sequence[Restatement], too_old: Sequence[date] = ()
) -> Outcome:
    subject = f"{code}: the files of {day}" + _WITH_RESTATEMENTS * bool(restated)
    item = Item(position, subject, code, day)
    try:
        name, content = _zipped(code, day)
    except Exception as error:
        if not isinstance(error, Refusal):
            logger.exception("daily files failed", extra={"index": code})
        outcome = Outcome(False, f"The files could not be made: {error}")
        turn.log(outcome, item)
        return outcome
    body = f"The daily files of {code} for {day} are attached."
    if restated:
        body += f" Earlier levels have been restated, withdrawn or filled in: {code}_restated.csv lists them all."
    if too_old:
        body += f" The files of {too_old[0]} to {too_old[-1]} are too old to be emailed. The API has them."
    message = EmailMessage(f"[indexadmin] {subject}", body, to=[turn.receiver.address])
    message.attach(name, content, "application/zip")
    if restated:  # the files' own table of levels goes back only a month
        message.attach(f"{code}_restated.csv", as_csv(Table(Restatement._fields, restated)), "text/csv")
    return turn.attempt(partial(_hand_over, message), item)


def _zipped(code: str, day: date) -> tuple[str, bytes]:
    make = partial(files.zipped, Index.objects.get(code=code), day)
    if made := attempts.counted(f"Emailing the files of {code}", make, may_overlap=True):
        return made
    raise Refusal("they keep stopping their worker")


def _hand_over(message: EmailMessage) -> Outcome:
    if settings.EMAIL_BACKEND == _NO_SERVER:
        return Outcome(False, "There is no mail server: EMAIL_HOST is not set.")
    try:
        message.send()
    except smtplib.SMTPRecipientsRefused:
        return Outcome(False, "The mail server refused the address.")
    except smtplib.SMTPResponseException as error:
        return Outcome(False, f"The mail server answered {error.smtp_code}.")
    except OSError as error:
        return Outcome(False, f"The mail server failed: {error.strerror or 'it did not answer'}.")
    return Outcome(True, "The mail server took it.")
