"""Proposals about people and accounts."""

from django.contrib.auth.models import User

from apps.desk import links
from apps.desk.briefs.base import Brief, Fact, Reading
from apps.desk.panels import Cell, Panel, moment
from apps.governance.changes.erasure import Erasure
from apps.governance.changes.rules import CommitteeChange
from apps.governance.changes.sources import FeedAdmission
from apps.governance.events import CommitteeSet
from apps.governance.models import Comment, Complaint
from apps.governance.people import actor_of
from apps.ledger import queries as ledger
from apps.marketdata import mappings
from apps.marketdata.files import advice
from apps.marketdata.models import DataImport


def committee(change: CommitteeChange, reading: Reading) -> Brief:
    earlier = [body.committee for _, body in ledger.read(CommitteeSet, f"committee/{change.name}", reading.position)]
    was, becomes = (
        (", ".join(member.name for member in each.members), each.quorum, each.majority.replace("_", " "))
        if each
        else ("", "", "")
        for each in (earlier[-1] if earlier else None, change)
    )
    rows = list(zip(("Members", "Quorum", "Majority"), was, becomes, strict=True))
    note = "Proposals that are open keep the members that they had." if earlier else "It is a new committee."
    return Brief(
        [], [Panel(f"The {change.name} committee", ("What", "Was", "Becomes"), rows, note)], replaces_details=True
    )


def feed(change: FeedAdmission, reading: Reading) -> Brief:
    account = User.objects.filter(username=change.account).first()
    if account is None:
        return Brief(reading.details)
    sent = DataImport.objects.filter(actor_id=actor_of(account).id, position__lte=reading.position)
    last, options = sent.order_by("position").last(), mappings.options_of(change.account).given()
    reading_with = "; ".join(f"{advice.label(name)}: {value}" for name, value in options.items())
    facts: list[Fact] = [
        *reading.details,
        ("Email", account.email),
        ("Account made", moment(account.date_joined)),
        ("Its last file", f"{last.name}, {moment(last.recorded_at)}" if last else "It has sent none"),
        ("Its saved mapping", reading_with or "None"),
    ]
    return Brief(facts)


def erasure(change: Erasure, reading: Reading) -> Brief:
    if comment := Comment.objects.filter(position=change.comment or 0).first():
        page = Cell(f"No. {comment.position}", links.url("admin:governance_consultation_change", comment.consultation))
        return Brief([("Comment from the public", page), *reading.details_but("Comment from the public")])
    found = Complaint.objects.filter(position=change.complaint or 0).first()
    if found is None:
        return Brief(reading.details)
    text = f"About {found.code}, received on {found.received_at:%Y-%m-%d}"
    facts: list[Fact] = [
        ("Complaint", Cell(text, links.url("admin:governance_complaint_change", found.position))),
        ("Its outcome", found.outcome or "None yet: it is still being handled"),
        *reading.details_but("Complaint"),
    ]
    return Brief(facts)
