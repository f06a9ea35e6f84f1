from collections.abc import Iterable

from django.db.models import Model

from apps.governance import events, models
from apps.governance.models import Proposal
from apps.ledger.folding import projects
from apps.ledger.models import Event


def _concerns(model: type[Model], number: int, codes: Iterable[str]) -> None:
    table = str(model._meta.model_name)
    models.Concern.objects.filter(table=table, number=number).delete()
    models.Concern.objects.bulk_create(models.Concern(code=code, table=table, number=number) for code in set(codes))


@projects(events.CommitteeSet)
def set_committee(event: Event, body: events.CommitteeSet) -> None:
    models.Committee(position=event.position, **body.committee._asdict()).save()


@projects(events.ProposalSubmitted)
def open_proposal(event: Event, body: events.ProposalSubmitted) -> None:
    earlier = Proposal.objects.filter(number=body.number).first()
    Proposal(
        number=body.number,
        revision=body.revision,
        kind=body.kind,
        title=body.title,
        status=Proposal.Status.OPEN,
        committee=body.committee.name if body.committee else "",
        proposer_id=event.actor_id,
        proposer_name=event.actor_name,
        submitted_at=event.recorded_at,
        key=body.key,
        position=event.position,
        may_vote=body.committee and [member.id for member in body.committee.members if member.id not in body.barred],
        barred=body.barred,
        recused=earlier.recused if earlier else [],
        votes={},
    ).save()
    _concerns(Proposal, body.number, body.codes)


@projects(events.ProposalConfirmed)
def confirm_proposal(event: Event, body: events.ProposalConfirmed) -> None:
    proposal = Proposal.objects.get(number=body.number)
    proposal.proposer_name, proposal.barred = event.actor_name, sorted({*proposal.barred, *body.barred})
    proposal.save()


@projects(events.ImpactAssessed)
def set_impact(event: Event, body: events.ImpactAssessed) -> None:
    Proposal.objects.filter(number=body.number).update(impact_position=event.position)
    if body.restarts_vote:
        Proposal.objects.filter(number=body.number).update(votes={})
    if body.barred:
        proposal = Proposal.objects.get(number=body.number)
        proposal.barred = sorted({*proposal.barred, *body.barred})
        proposal.may_vote = proposal.may_vote and [each for each in proposal.may_vote if each not in body.barred]
        proposal.votes = {voter: way for voter, way in proposal.votes.items() if voter not in body.barred}
        proposal.save()


@projects(events.VoteCast)
def add_vote(event: Event, body: events.VoteCast) -> None:
    proposal = Proposal.objects.get(number=body.number)
    proposal.votes[event.actor_id] = body.in_favour
    proposal.save()


@projects(events.Recused)
def add_recusal(event: Event, body: events.Recused) -> None:
    proposal = Proposal.objects.get(number=body.number)
    proposal.recused.append(event.actor_id)
    proposal.votes.pop(event.actor_id, None)
    proposal.save()


@projects(events.ProposalDecided)
def close_proposal(event: Event, body: events.ProposalDecided) -> None:
    Proposal.objects.filter(number=body.number).update(status=body.outcome, decided_position=event.position)


@projects(events.AnnouncementDrafted)
def add_announcement(event: Event, body: events.AnnouncementDrafted) -> None:
    models.Announcement.objects.create(
        position=event.position, caused_by=event.caused_by, key=event.idempotency_key, **dict(body)
    )
    _concerns(models.Announcement, event.position, body.codes)


@projects(events.AnnouncementPublished)
def publish_announcement(event: Event, body: events.AnnouncementPublished) -> None:
    published = {"published_at": event.recorded_at, "published_position": event.position}
    models.Announcement.objects.filter(position=body.draft_position).update(**published)


@projects(events.AnnouncementRetracted)
def retract_announcement(event: Event, body: events.AnnouncementRetracted) -> None:
    models.Announcement.objects.filter(position=body.draft_position).update(is_retracted=True)


@projects(events.RecordMade)
def add_record(event: Event, body: events.RecordMade) -> None:
    models.Record.objects.create(
        position=event.position,
        register=body.register_name,
        actor_name=event.actor_name,
        recorded_at=event.recorded_at,
        **body.model_dump(include={"codes", "subject", "grounds", "proposal"}),
    )
    _concerns(models.Record, event.position, body.codes)


@projects(events.ConsultationOpened)
def add_consultation(event: Event, body: events.ConsultationOpened) -> None:
    terms = body.model_dump(exclude={"keys"})
    models.Consultation.objects.create(position=event.position, opened_date=event.effective_date, **terms)


@projects(events.CommentReceived)
def add_comment(event: Event, body: events.CommentReceived) -> None:
    models.Comment.objects.create(
        position=event.position, consultation=body.consultation, author=body.author, text=body.text
    )


@projects(events.PublicCommentReceived)
def add_public_comment(event: Event, body: events.PublicCommentReceived) -> None:
    """The row has no personal data, as proposals copy it into the ledger."""
    text = f"(Comment {event.position}, which is shown on the consultation's page.)"
    models.Comment.objects.create(
        position=event.position, consultation=body.consultation, author=event.actor_name, text=text
    )


@projects(events.CommentErased)
def erase_comment(event: Event, body: events.CommentErased) -> None:
    models.Comment.objects.filter(position=body.comment).update(text="(Erased by decision.)")


@projects(events.CommentAnswered)
def add_reply(event: Event, body: events.CommentAnswered) -> None:
    models.Comment.objects.filter(position=body.comment).update(reply=body.reply)


@projects(events.ComplaintReceived)
def add_complaint(event: Event, body: events.ComplaintReceived) -> None:
    models.Complaint.objects.create(
        position=event.position, code=body.code, name_in_ledger=body.complainant, received_at=event.recorded_at
    )


@projects(events.ComplaintNoted)
def note_complaint(event: Event, body: events.ComplaintNoted) -> None:
    models.Complaint.objects.filter(position=body.complaint).update(
        outcome=body.outcome or "", handler_name=event.actor_name
    )


@projects(events.ComplaintErased)
def erase_complaint(event: Event, body: events.ComplaintErased) -> None:
    models.Complaint.objects.filter(position=body.complaint).update(name_in_ledger="", erased_position=event.position)
