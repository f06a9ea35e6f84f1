"""Announcements, committees, consultations, complaints, the registers, and runs."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse

from apps.accounts import roles
from apps.calculation.models import Job
from apps.desk import links
from apps.desk.pages import base
from apps.desk.pages.comments import erasing as erasing_comments
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel, badge, event, moment
from apps.engine.methodology import DOCUMENTS
from apps.governance import (
    announcements,
    consultations,
    events,
    notice_texts,
    personal_data,
    proposals,
    public_comments,
    records,
)
from apps.governance.changes import erasure
from apps.governance.changes.consulting import ConsultationOpening
from apps.governance.changes.rules import FIXED_KEYS
from apps.governance.models import Announcement, Committee, Complaint, Consultation, Record
from apps.governance.people import accounts_of, actor_of
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.ledger.admin import as_download, censors
from apps.ledger.dispatch import send
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Event
from apps.marketdata import wording


def _user(request: HttpRequest, *to_post: str) -> User:
    """Whoever is asking. To post, they need one of the permissions."""
    if request.method == "POST" and not any(map(request.user.has_perm, to_post)):
        raise PermissionDenied
    assert isinstance(request.user, User)
    return request.user


def _codes(**wanted: Any) -> list[tuple[str, str]]:
    return [(code, code) for code in Index.objects.filter(**wanted).order_by("code").values_list("code", flat=True)]


def _documents(position: int, body: events.WithDocuments) -> Iterator[tuple[str, Cell]]:
    for number, name in enumerate(body.documents, 1):
        yield "Document", Cell(name, links.url("admin:ledger_event_file", position, f"document-{number}"))


def _files() -> dict[str, forms.Field]:
    return {"documents": base.ManyFiles(label="Documents", required=False)}


def announcement(request: HttpRequest, row: Announcement) -> HttpResponse:
    user = _user(request, roles.OPERATE)

    def publish(data: dict[str, Any]) -> HttpResponse:
        announcements.publish(row.position, user)
        return base.done(request, "It is published.", request.path)

    form = base.form_of({}, base.pressed(request, "publish"))
    facts = [
        ("Indices", ", ".join(row.codes)),
        ("Text", wording.for_people(notice_texts.in_sentences(row))),
        ("Effective", row.effective_date),
        ("Published", moment(row.published_at)),
    ]
    blocks: list[Block] = [Facts("Announcement", [*facts, ("Caused by event", event(row.caused_by))])]
    if row.state == "draft" and user.has_perm(roles.OPERATE):
        blocks.append(
            FormCard("Publish", form, {"publish": "Publish now"}, f"Otherwise it goes out by itself on {row.due_date}.")
        )
    return base.attempt(form, publish) or base.page(request, row.title, blocks, state=badge(row.state))


def committee(request: HttpRequest, row: Committee) -> HttpResponse:
    user = _user(request)
    history = [
        (
            moment(e.recorded_at),
            ", ".join(m.name for m in body.committee.members),
            body.committee.quorum,
            body.committee.majority.replace("_", " "),
            event(e.position),
        )
        for e, body in ledger.read(events.CommitteeSet, f"committee/{row.name}")
    ]
    panel = Panel("As it has been, latest first", ("From", "Members", ">Quorum", "Majority", ">Event"), history[::-1])
    buttons = [Cell("Propose a change", links.url("desk:propose", "committee", name=row.name))] * user.has_perm(
        roles.OPERATE
    )
    return base.page(request, f"The {row.name} committee", [panel], buttons=buttons)


def new_record(request: HttpRequest) -> HttpResponse:
    user = _user(request, roles.OPERATE, roles.SIT)

    def save(data: dict[str, Any]) -> HttpResponse:
        records.make_record(data["register"], data["codes"], data["subject"], data["grounds"], user, data["documents"])
        return base.done(request, "It is recorded.", links.url("admin:governance_record_changelist"))

    registers = ("conflict", "message", "departure") if user.has_perm(roles.OPERATE) else ("conflict",)
    fields = {
        "register": forms.ChoiceField(
            label="Register", choices=[(each, Record.Register(each).label) for each in registers]
        ),
        "codes": forms.MultipleChoiceField(label="Indices", choices=_codes(), required=False),
        "subject": forms.CharField(label="Subject", max_length=200),
        "grounds": base.prose("Details and reasons"),
    }
    form = base.form_of(fields | _files(), base.pressed(request, "save"), request.FILES)
    lead = "Judgement, disregarded data, shortened notices and reviews are entered when they are approved."
    return base.attempt(form, save) or base.page(
        request, "Make an entry", [FormCard("Entry", form, {"save": "Record"})], lead=lead
    )


def record(request: HttpRequest, row: Record) -> HttpResponse:
    _user(request)
    facts = [
        ("Indices", ", ".join(row.codes)),
        ("Reasons", row.grounds),
        ("By", f"{row.actor_name}, {moment(row.recorded_at)}"),
    ]
    links_ = [
        ("Proposal", links.proposal(row.proposal)),
        *_documents(row.position, ledger.body(row.position, events.RecordMade)),
    ]
    return base.page(
        request, row.subject, [Facts(row.get_register_display(), [*facts, *links_, ("Event", event(row.position))])]
    )


def new_consultation(request: HttpRequest) -> HttpResponse:
    user = _user(request, roles.OPERATE)

    def save(data: dict[str, Any]) -> HttpResponse:
        proposal = proposals.submit(ConsultationOpening(**data), user, "Users are to be asked before the change.")
        return base.done(request, "It waits for a second operator.", links.proposal_url(proposal.number))

    fields = {
        "code": forms.ChoiceField(label="Index", choices=_codes(status__in=Index.RUNNING)),
        "subject": forms.ChoiceField(
            label="About", choices=[("methodology", "A change of methodology"), ("termination", "Termination")]
        ),
        "text": base.prose(
            "What is proposed, and why", rows=8, help_text="It is published once a second operator agrees."
        ),
        "keys": forms.MultipleChoiceField(
            label="The rules that would change",
            choices=[(key, key.replace("_", " ")) for key in _changeable_keys()],
            required=False,
            widget=forms.CheckboxSelectMultiple,
            help_text="For a change of methodology. The change that follows can touch no others.",
        ),
    }
    form = base.form_of(fields, base.pressed(request, "save"))
    return base.attempt(form, save) or base.page(
        request, "Open a consultation", [FormCard("Consultation", form, {"save": "Submit to a second operator"})]
    )


def _changeable_keys() -> list[str]:
    documents = Index.objects.filter(status__in=Index.RUNNING).values_list("document", flat=True)
    kinds = {DOCUMENTS[document["formula"]] for document in documents}
    return sorted({key for kind in kinds for key in kind.model_fields}.difference(FIXED_KEYS))


def consultation(request: HttpRequest, row: Consultation) -> HttpResponse:
    user = _user(request, roles.OPERATE, roles.SIT)
    comments = list(public_comments.as_said(row.position))
    unanswered = [(each.position, f"{each.author}: {each.text[:80]}") for each in comments if not each.reply]

    def save_comment(data: dict[str, Any]) -> HttpResponse:
        consultations.record_comment(row.position, data["author"], data["text"], user, data["documents"])
        return base.done(request, "The comment is recorded.", request.path)

    def save_reply(data: dict[str, Any]) -> HttpResponse:
        consultations.reply(int(data["comment"]), data["reply"], user)
        return base.done(request, "The reply is recorded.", request.path)

    fields = {"author": forms.CharField(label="From", max_length=200), "text": base.prose("Comment"), **_files()}
    commenting = base.form_of(fields, base.pressed(request, "comment"), request.FILES)
    fields = {"comment": forms.ChoiceField(label="To", choices=unanswered), "reply": base.prose("Reply")}
    replying = base.form_of(fields, base.pressed(request, "reply"))
    blocks: list[Block] = [
        Facts(
            "Consultation",
            [
                ("Index", links.index(row.code)),
                ("Text", row.text),
                ("Open", f"{row.opened_date} through {row.closing_date}"),
            ],
        ),
        Panel(
            "Comments",
            ("From", "Comment", "Reply", ">Event"),
            [(c.author, c.text, c.reply or badge("open"), event(c.position)) for c in comments],
        ),
    ]
    blocks += [FormCard("Reply", replying, {"reply": "Record the reply"})] * bool(
        unanswered and (user.has_perm(roles.OPERATE) or user.has_perm(roles.SIT))
    )
    blocks += [FormCard("A comment received", commenting, {"comment": "Record the comment"})] * user.has_perm(
        roles.OPERATE
    )
    cards, proposed_erasure = erasing_comments(request, user, row.position, comments)
    blocks += cards
    why_not = consultations.why_not_complete(row.position, row.code, row.subject)
    lead = f"Not complete: {why_not}." if why_not else "It is complete, so the change can be proposed."
    return (
        proposed_erasure
        or base.attempt(commenting, save_comment)
        or base.attempt(replying, save_reply)
        or base.page(request, str(row), blocks, lead=lead)
    )


def complaint_fields() -> dict[str, forms.Field]:
    return {
        "complainant": forms.CharField(label="Name", max_length=200),
        "contact": forms.CharField(label="Email or address", max_length=200),
        "about_date": base.day("The day that it is about", required=False),
        "text": base.prose("Complaint", rows=6),
    }


def new_complaint(request: HttpRequest) -> HttpResponse:
    user = _user(request, roles.OPERATE, roles.SIT)

    def save(data: dict[str, Any]) -> HttpResponse:
        documents, named = data.pop("documents"), tuple(actor_of(each).id for each in data.pop("named"))
        number = records.receive_complaint(events.ComplaintReceived(**data, named=named), user, documents)
        return base.done(request, "It is recorded.", links.url("admin:governance_complaint_change", number))

    staff = User.objects.filter(is_staff=True).order_by("username")
    named = forms.ModelMultipleChoiceField(
        staff, label="People whom it is about", required=False, widget=forms.CheckboxSelectMultiple
    )
    fields = {
        "code": forms.ChoiceField(label="Index", choices=_codes()),
        **complaint_fields(),
        "named": named,
        **_files(),
    }
    form = base.form_of(fields, base.pressed(request, "save"), request.FILES)
    return base.attempt(form, save) or base.page(
        request, "Record a complaint", [FormCard("Complaint", form, {"save": "Record"})]
    )


def complaint(request: HttpRequest, row: Complaint) -> HttpResponse:
    user, steps = _user(request, roles.OPERATE, roles.SIT), personal_data.events_of(row)
    if "document" in request.GET:
        return _complaint_document(steps, request.GET["document"])

    def save(data: dict[str, Any]) -> HttpResponse:
        records.note_complaint(row.position, data["text"], data["outcome"] or None, user, data["documents"])
        return base.done(request, "It is recorded.", request.path)

    def propose_erasure(data: dict[str, Any]) -> HttpResponse:
        proposal = proposals.submit(erasure.Erasure(complaint=row.position), user, data["grounds"])
        return base.done(request, f"{proposal} is submitted.", links.proposal_url(proposal.number))

    outcomes = [("", "None yet"), *((each, each.capitalize()) for each in ("upheld", "partly upheld", "not upheld"))]
    fields = {
        "text": base.prose("What was done or found"),
        "outcome": forms.ChoiceField(label="Outcome", choices=outcomes, required=False),
    }
    handling = base.form_of(fields | _files(), base.pressed(request, "save"), request.FILES)
    grounds = forms.ChoiceField(label="Grounds", choices=[(each, each) for each in erasure.GROUNDS])
    erasing = base.form_of({"grounds": grounds}, base.pressed(request, "erase"))
    if response := base.attempt(handling, save) or base.attempt(erasing, propose_erasure):
        return response

    involved, proposed_erasure = records.involved_in(row.position), erasure.open_for(row)
    received, *notes = steps
    facts = [
        ("Index", links.index(row.code)),
        ("Received", moment(row.received_at)),
        ("About", received.body_as(events.ComplaintReceived).about_date),
        *_particulars(row, received, "Complaint"),
        ("Involved, so may not handle it", ", ".join(actor_of(each).name for each in accounts_of(involved))),
        ("Erasure proposed", links.proposal(proposed_erasure.number) if proposed_erasure else None),
    ]
    blocks: list[Block] = [Facts("Complaint", facts)]
    for noted in notes:
        items = [*_particulars(row, noted, "Note"), ("Outcome", noted.body_as(events.ComplaintNoted).outcome)]
        blocks.append(Facts(f"{noted.actor_name}, {moment(noted.recorded_at)}", items))
    is_handler = user.has_perm(roles.OPERATE) or user.has_perm(roles.SIT)
    may_handle = is_handler and not row.outcome and actor_of(user).id not in involved
    if may_handle or handling.errors:
        blocks.append(FormCard("Handle it", handling, {"save": "Record"}))
    is_erasable = not proposed_erasure and not personal_data.is_erased(steps[-1])
    if (is_erasable and user.has_perm(roles.OPERATE)) or erasing.errors:
        note = "The name, contact details, text, documents and notes go for good. Somebody else decides."
        blocks.append(FormCard("Erase its personal data", erasing, {"erase": "Propose the erasure"}, note))
    return base.page(request, str(row), blocks, state=badge(row.outcome or "open"))


def _particulars(row: Complaint, step: Event, label: str) -> Iterator[tuple[str, Any]]:
    """What a complaint or a note says, or why that is not shown."""
    try:
        found = personal_data.particulars(step)
    except LedgerDamaged as damage:
        yield label, f"It cannot be shown: {damage}."
        return
    if found is None:
        yield label, event(row.erased_position)._replace(text="Erased by decision")
        return
    yield "From", ", ".join(filter(None, (found.complainant, found.contact)))
    yield label, found.text
    for number, document in enumerate(found.documents, 1):
        url = links.url("admin:governance_complaint_change", row.position, document=f"{step.position}-{number}")
        yield "Document", Cell(document.name, url)


def _complaint_document(steps: list[Event], wanted: str) -> HttpResponse:
    """`wanted` is the position of its event and its number there, as in 17-1."""
    position, _, number = wanted.partition("-")
    step = next((each for each in steps if str(each.position) == position), None)
    try:
        if step and (found := personal_data.particulars(step)):
            for place, listed in enumerate(found.documents, 1):
                if str(place) == number:
                    return as_download(listed.name, personal_data.document(step, place, listed))
    except LedgerDamaged as damage:
        return HttpResponse(f"It cannot be given: {damage}.", "text/plain", status=409)
    raise Http404


@censors
def _without_what_is_erased(step: Event) -> events.Personal | None:
    """The first release recorded personal data in the event itself, where it can only be hidden."""
    if not personal_data.is_erased(step):
        return None
    body = step.body_as(events.Personal)
    return body.without_personal_data() if body.personal_digest is None else None


def job(request: HttpRequest, row: Job) -> HttpResponse:
    user = _user(request, roles.OPERATE)

    def retry(data: dict[str, Any]) -> HttpResponse:
        if row.basis or row.state == Job.State.LOST:  # the schedule's: it still waits for its data
            send(
                "daily.close",
                job_ids=[Job.objects.create(code=row.code, through_date=row.through_date, basis="retry").pk],
            )
        else:
            send("calculation.calculate", code=row.code, through=row.through_date and row.through_date.isoformat())
        return base.done(
            request, f"{row.code} has been sent for calculation again.", links.url("admin:calculation_job_changelist")
        )

    form = base.form_of({}, base.pressed(request, "retry"))
    facts: list[tuple[str, Any]] = [
        ("Index", links.index(row.code)),
        ("Through", row.through_date),
        ("Queued", moment(row.queued_at)),
    ]
    facts += [
        ("Finished", moment(row.finished_at)),
        ("Seconds", row.seconds and f"{row.seconds:.2f}"),
        ("Result", row.message),
    ]
    blocks: list[Block] = [Facts("Run", facts)]
    blocks += [FormCard("Retry", form, {"retry": "Run it again"}, "No level is ever published twice.")] * user.has_perm(
        roles.OPERATE
    )
    return base.attempt(form, retry) or base.page(request, str(row), blocks, state=badge(row.state))
