"""The registers that people write in directly, complaints, and when reviews fall due."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Literal, NamedTuple

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.engine.calendars import add_months
from apps.engine.errors import Refusal
from apps.governance import mail, personal_data
from apps.governance.events import ComplaintNoted, ComplaintReceived, RecordMade
from apps.governance.models import Complaint, Concern, Proposal, Record
from apps.governance.people import actor_of
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.ledger.events import Actor
from apps.ledger.operations import writing
from apps.marketdata.models import DataImport

PUBLIC = Actor("public", "A member of the public")
_INVOLVED_WITHIN = timedelta(days=30)  # of the day complained about

Documents = Mapping[str, bytes] | None


def attached(documents: Documents) -> tuple[tuple[str, ...], dict[str, bytes]]:
    """Their names, and the attachments that hold them."""
    return tuple(documents or ()), {f"document-{n}": content for n, content in enumerate((documents or {}).values(), 1)}


def make_record(
    register: Literal["conflict", "message", "departure"],
    codes: Sequence[str],
    subject: str,
    grounds: str,
    user: User,
    documents: Documents = None,
) -> None:
    roles.require(user, roles.OPERATE, *([roles.SIT] if register == "conflict" else []))
    names, attachments = attached(documents)
    with writing(actor_of(user)) as writer:
        known = tuple(indices.index(code).code for code in codes)
        record = RecordMade(register_name=register, codes=known, subject=subject, grounds=grounds, documents=names)
        writer.append(f"register/{register}", record, attachments=attachments)


def receive_complaint(complaint: ComplaintReceived, user: User | None, documents: Documents = None) -> int:
    """From the public form if `user` is None. Gives its number."""
    if user:
        roles.require(user, roles.OPERATE, roles.SIT)
    with writing(actor_of(user) if user else PUBLIC) as writer:
        code = indices.index(complaint.code).code
        event = personal_data.record(writer, f"complaint/{code}", complaint, documents or {})
        involved = involved_in(event.position)
        staff = [each for role in (roles.OPERATOR, roles.MEMBER) for each in roles.holders(role)]
        free = [each for each in staff if actor_of(each).id not in involved]
        page = f"/admin/governance/complaint/{event.position}/change/"
        mail.notify(f"event/{event.position}", free, f"A complaint about {code} needs handling", "", page)
        return event.position


def involved_in(number: int) -> set[str]:
    """Those whom a complaint names, and those who decided on its index, or entered data by hand, around its day."""
    complaint, row = ledger.body(number, ComplaintReceived), Complaint.objects.get(position=number)
    day = complaint.about_date or row.received_at.date()
    around = (day - _INVOLVED_WITHIN, day + _INVOLVED_WITHIN)
    near = Proposal.objects.filter(number__in=Concern.numbers(Proposal, row.code), submitted_at__date__range=around)
    by_hand = DataImport.objects.filter(feed=None, position__lt=number, earliest_date__range=around)
    people = {each for proposal in near.filter(position__lt=number) for each in (proposal.proposer_id, *proposal.votes)}
    return {*complaint.named, *people, *by_hand.values_list("actor_id", flat=True)}


def note_complaint(
    number: int,
    text: str,
    outcome: Literal["upheld", "partly upheld", "not upheld"] | None,
    user: User,
    documents: Documents = None,
) -> None:
    roles.require(user, roles.OPERATE, roles.SIT)
    with writing(actor_of(user)) as writer:
        complaint = Complaint.objects.get(position=number)
        if complaint.outcome:
            raise Refusal(f"{complaint} has been decided: {complaint.outcome}")
        if writer.actor.id in involved_in(number):
            raise NotAllowed(f"{complaint} must be handled by someone who was not involved")
        noted = ComplaintNoted(complaint=number, text=text, outcome=outcome)
        personal_data.record(writer, f"complaint/{complaint.code}", noted, documents or {}, caused_by=number)


class ReviewDue(NamedTuple):
    code: str
    subject: str
    due_date: date
    last_date: date | None


def reviews_due(among: Sequence[Index]) -> list[ReviewDue]:
    """When each running index's methodology and benchmark statement must next be reviewed, soonest first."""
    done: dict[tuple[str, str], date] = {}
    for record in Record.objects.filter(register__in=("review", "statement")).order_by("position"):
        done |= {(code, record.register): record.recorded_at.date() for code in record.codes}
    due = []
    for index in among:
        if index.status in Index.RUNNING and index.live_date:
            policy = index.settings
            for subject, register, months in (
                ("methodology", "review", policy.review_months),
                ("benchmark statement", "statement", policy.statement_months),
            ):
                last = done.get((index.code, register))
                due.append(ReviewDue(index.code, subject, add_months(last or index.live_date, months), last))
    return sorted(due, key=lambda each: (each.due_date, each.code))
