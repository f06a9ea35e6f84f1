import json
from functools import cached_property

from django.db import models

from apps.governance.events import Electorate, ImpactAssessed, ProposalConfirmed, ProposalSubmitted, proposal_stream
from apps.ledger import queries as ledger
from apps.ledger.events import Actor
from apps.ledger.models import Projection


class Viewable(Projection):
    class Meta(Projection.Meta):
        abstract = True
        default_permissions = ("view",)


class Committee(Viewable):
    name = models.CharField(max_length=200, primary_key=True)
    members = models.JSONField()
    quorum = models.IntegerField()
    majority = models.CharField(max_length=20)
    position = models.BigIntegerField()

    def __str__(self) -> str:
        return self.name

    def electorate(self) -> Electorate:
        return Electorate(self.name, tuple(Actor(*member) for member in self.members), self.quorum, self.majority)  # type: ignore[arg-type]


class Proposal(Viewable):
    class Status(models.TextChoices):
        OPEN = "open"
        APPROVED = "approved"
        REJECTED = "rejected"
        WITHDRAWN = "withdrawn"

    number = models.BigIntegerField(primary_key=True)
    revision = models.IntegerField()
    kind = models.CharField(max_length=40)
    title = models.TextField()
    status = models.CharField(max_length=20, choices=Status, db_index=True)
    committee = models.CharField(max_length=200, blank=True)
    proposer_id = models.CharField(max_length=200)
    proposer_name = models.TextField("proposed by")
    submitted_at = models.DateTimeField("submitted")
    key = models.CharField(max_length=200, null=True, db_index=True)
    position = models.BigIntegerField()  # of its latest submission
    impact_position = models.BigIntegerField(null=True)
    decided_position = models.BigIntegerField(null=True, db_index=True)
    may_vote = models.JSONField(null=True)  # the committee's ids, less the barred; None: any operator who is not barred
    barred = models.JSONField()
    recused = models.JSONField()
    votes = models.JSONField()  # on this revision: for each id, whether in favour

    def __str__(self) -> str:
        return f"Proposal {self.number}"

    @cached_property
    def submission(self) -> ProposalSubmitted:
        return ledger.body(self.position, ProposalSubmitted)

    @property
    def awaits_confirmation(self) -> bool:
        """Whether it was made in an operator's name on the command line, and they have not yet owned it."""
        confirmations = ledger.read(ProposalConfirmed, proposal_stream(self.number))
        return self.submission.claimed_by is not None and next(confirmations, None) is None

    @cached_property
    def impact(self) -> ImpactAssessed | None:
        return ledger.body(self.impact_position, ImpactAssessed) if self.impact_position else None


class Concern(Projection):
    """Which index a proposal, announcement or record is about."""

    pk = models.CompositePrimaryKey("code", "table", "number")
    code = models.CharField(max_length=40)
    table = models.CharField(max_length=20)
    number = models.BigIntegerField()

    class Meta(Projection.Meta):
        indexes = [models.Index(fields=["table", "number"], name="governance_concern_number")]

    @classmethod
    def numbers(cls, model: type[models.Model], *codes: str) -> models.QuerySet["Concern", dict[str, int]]:
        return cls.objects.filter(table=model._meta.model_name, code__in=codes).values("number")


class Announcement(Viewable):
    position = models.BigIntegerField("number", primary_key=True)
    kind = models.CharField(max_length=40)
    codes = models.JSONField("indices")
    title = models.TextField()
    body = models.TextField()
    effective_date = models.DateField(null=True)
    due_date = models.DateField()
    caused_by = models.BigIntegerField(null=True, db_index=True)
    key = models.CharField(max_length=200, null=True)
    is_retracted = models.BooleanField(default=False)
    published_at = models.DateTimeField(null=True)
    published_position = models.BigIntegerField(null=True, db_index=True)

    def __str__(self) -> str:
        return self.title

    @property
    def state(self) -> str:
        return "retracted" if self.is_retracted else "published" if self.published_position else "draft"


class Record(Viewable):
    class Register(models.TextChoices):
        JUDGEMENT = "judgement", "Judgement"
        DISREGARDED = "disregarded", "Disregarded data"
        DEPARTURE = "departure", "Departures from procedure"
        CONFLICT = "conflict", "Conflicts of interest"
        MESSAGE = "message", "Messages with submitters"
        REVIEW = "review", "Methodology reviews"
        STATEMENT = "statement", "Statement reviews"

    position = models.BigIntegerField("event", primary_key=True)
    register = models.CharField(max_length=20, choices=Register)
    codes = models.JSONField("indices")
    subject = models.TextField()
    grounds = models.TextField("reasons")
    proposal = models.BigIntegerField(null=True)
    actor_name = models.TextField("by")
    recorded_at = models.DateTimeField()

    class Meta(Viewable.Meta):
        verbose_name = "register entry"
        verbose_name_plural = "registers"

    def __str__(self) -> str:
        return f"Entry {self.position}"


class Consultation(Viewable):
    position = models.BigIntegerField("number", primary_key=True)
    code = models.CharField("index", max_length=40)
    subject = models.CharField(max_length=20)
    text = models.TextField()
    opened_date = models.DateField("opened")
    closing_date = models.DateField("closes")

    def __str__(self) -> str:
        return f"Consultation {self.position}: {self.subject} of {self.code}"


class Comment(Projection):
    position = models.BigIntegerField(primary_key=True)
    consultation = models.BigIntegerField(db_index=True)
    author = models.TextField()
    text = models.TextField()
    reply = models.TextField(blank=True)


class Complaint(Viewable):
    position = models.BigIntegerField("number", primary_key=True)
    code = models.CharField("index", max_length=40)
    name_in_ledger = models.TextField(db_column="complainant")  # only the first release recorded one there
    received_at = models.DateTimeField("received")
    outcome = models.CharField(max_length=20, blank=True)
    handler_name = models.TextField("handled by", blank=True)
    erased_position = models.BigIntegerField(null=True)  # of its last erasure

    def __str__(self) -> str:
        return f"Complaint {self.position}"

    @property
    def complainant(self) -> str:
        """For lists. Its own page also tests the name against the digest."""
        if self.erased_position:
            return "(erased)"
        kept = PersonalData.objects.filter(position=self.position).first()
        return kept.complainant if kept else self.name_in_ledger


class PersonalData(models.Model):
    """What a complaint or a note on it says. No rebuild can make it again, and only an erasure removes it."""

    position = models.BigIntegerField(primary_key=True)  # of its event
    salt = models.CharField(max_length=64)
    content = models.TextField()  # JSON, kept as the very text of which the event has the digest

    class Meta:
        default_permissions = ()

    @property
    def complainant(self) -> str:
        try:
            return str(json.loads(self.content)["complainant"])
        except (ValueError, LookupError, TypeError):
            return "(altered)"


class PersonalDocument(models.Model):
    """A piece of a document of a complaint or a note. Its name and SHA-256 are in that event's personal data."""

    position = models.BigIntegerField()
    number = models.IntegerField()
    offset = models.BigIntegerField()
    base64 = models.TextField()  # a backup holds each row as a line of JSON

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["position", "number", "offset"], name="governance_personal_document")
        ]


class Letter(models.Model):
    """An email, kept until it is sent. It is written with the event that calls for it, so a crash cannot lose it."""

    key = models.CharField(max_length=200, unique=True)
    recipients = models.JSONField()
    subject = models.TextField()
    body = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)
    sent_at = models.DateTimeField(null=True, db_index=True)
    claimed_at = models.DateTimeField(null=True)  # by the process that is sending it, or that puts it off
    unanswered_at = models.DateTimeField(null=True)  # when the mail server last kept it waiting in vain

    class Meta:
        default_permissions = ()
