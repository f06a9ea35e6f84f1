"""The daily files by email: one message for each licensed index, whenever its published levels change."""

import logging
import smtplib
from functools import partial

from django.conf import settings
from django.core.mail import EmailMessage

from apps.daily import files
from apps.engine.errors import Refusal
from apps.governance import attempts
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.push import queries
from apps.push.posting import Outcome
from apps.push.queries import LastClose
from apps.push.rounds import Round

_NO_SERVER = "apps.governance.mail.ConsoleBackend"  # which would print the files, and call them sent
logger = logging.getLogger(__name__)


def send_what_is_new(turn: Round) -> Outcome | None:
    """One index's failure holds up no other. It gives the last failure."""
    head, failure = ledger.head().position, None
    for close in list(queries.lacked_by(turn.receiver, queries.last_closes())):
        if failure and turn.is_out_of_time():  # the failure must still be counted
            break
        if (outcome := _send(turn, close)).is_received:
            turn.note(emailed=turn.progress.emailed | {close.code: close.position})
        else:
            failure = outcome
    if failure is None:
        turn.note(position=head)
    return failure


def send_again(turn: Round, position: int, code: str) -> bool:
    """The index's files as they now stand. Gives whether it is still licensed."""
    close = queries.last_closes().get(code)
    if close is None or code not in turn.receiver.token.licences.split():
        return False
    _send(turn, close)
    return True


def _send(turn: Round, close: LastClose) -> Outcome:
    is_restated = queries.restates(close, turn.progress.emailed.get(close.code))
    subject = f"{close.code}: the files of {close.date}" + ", with restated levels" * is_restated
    try:
        name, content = _zipped(close.code)
    except Exception as error:
        if not isinstance(error, Refusal):
            logger.exception("daily files failed", extra={"index": close.code})
        outcome = Outcome(False, f"The files could not be made: {error}")
        turn.log(outcome, close.position, subject, close.code)
        return outcome
    body = f"The daily files of {close.code} for {close.date} are attached."
    if is_restated:
        body += " Levels that you were sent before have been restated or withdrawn, so these files replace the earlier ones."
    message = EmailMessage(f"[indexadmin] {subject}", body, to=[turn.receiver.address])
    message.attach(name, content, "application/zip")
    return turn.attempt(partial(_hand_over, message), close.position, subject, close.code)


def _zipped(code: str) -> tuple[str, bytes]:
    make = partial(files.zipped, Index.objects.get(code=code))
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
