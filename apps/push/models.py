"""Who is sent what, and how far they have got. Only a receiver's settings enter the ledger."""

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import models
from simple_history.models import HistoricalRecords

from apps.api.models import Token
from apps.push import addresses


class Receiver(models.Model):
    """An address that is sent what a token could fetch."""

    class Way(models.TextChoices):
        WEBHOOK = "webhook", "Webhook"
        EMAIL = "email", "Email"

    name = models.CharField(max_length=100, help_text="Whose it is. The desk shows this.")
    token = models.ForeignKey(Token, on_delete=models.PROTECT, help_text="Its licences decide what is sent.")
    way = models.CharField(
        max_length=10,
        choices=Way,
        default=Way.WEBHOOK,
        help_text="A webhook gets the token's event feed. An email address gets the daily files.",
    )
    address = models.CharField(max_length=500, help_text="A public HTTPS address, or one email address.")
    is_active = models.BooleanField(
        "active", default=True, help_text="Switched on again, it goes on from where it had stopped."
    )

    history = HistoricalRecords()

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if self.token_id is not None:
            self._check_the_role()
        if self.address:
            self._check_the_address()

    def _check_the_role(self) -> None:
        if self.token.role == Token.Role.FEED:
            raise ValidationError({"token": "A feed's token reads nothing, so there is nothing to send."})
        if self.way == self.Way.EMAIL and self.token.role != Token.Role.CONSUMER:
            raise ValidationError({"token": "Files are emailed only for a consumer's token, which lists its indices."})

    def _check_the_address(self) -> None:
        """Only its form. Its host is looked up outside any transaction."""
        check = validate_email if self.way == self.Way.EMAIL else addresses.parsed
        try:
            check(self.address)
        except (ValidationError, addresses.BadAddress) as fault:
            raise ValidationError({"address": fault if isinstance(fault, ValidationError) else str(fault)}) from None


class Secret(models.Model):
    """What a webhook is signed with. It is a table of its own, so that no page or history of a receiver can show it."""

    receiver = models.ForeignKey(Receiver, on_delete=models.PROTECT, related_name="secrets")
    value = models.CharField(max_length=100)
    expires_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()


class Progress(models.Model):
    """Apart from the receiver, so that saving its form cannot put back an older position."""

    receiver = models.OneToOneField(Receiver, on_delete=models.PROTECT, primary_key=True)
    position = models.BigIntegerField(default=0)  # it has had all that the ledger holds for it through this event
    # By index: the `date` of its last files, the address that they went `to`, and the `run` through which it has had all.
    emailed = models.JSONField(default=dict)
    licences = models.TextField(default="")  # a webhook's, when its position last moved
    lapsed = models.JSONField(default=dict)  # by index whose licence it has lost, the event through which it had all
    installation = models.CharField(max_length=32, default="")  # the mark of the only one that may send to it
    failures = models.IntegerField(default=0)  # in a row
    last_failure = models.TextField(default="")
    next_attempt_at = models.DateTimeField(null=True)
    claim = models.CharField(max_length=32, default="")  # of the one round that may send to it
    claimed_until = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()


class Delivery(models.Model):
    """One attempt. Nothing that the receiver wrote is kept, but for its status."""

    receiver = models.ForeignKey(Receiver, on_delete=models.PROTECT, related_name="deliveries")
    at = models.DateTimeField("time", db_index=True)
    position = models.BigIntegerField("event")
    code = models.CharField("index", max_length=40, default="")  # of the files in an email
    day = models.DateField(null=True)  # of the same
    what = models.CharField(max_length=200)
    is_received = models.BooleanField("received")
    outcome = models.TextField()
    is_wanted_again = models.BooleanField("waits to be resent", default=False, db_index=True)

    class Meta:
        default_permissions = ("view",)
        verbose_name_plural = "deliveries"

    def __str__(self) -> str:
        return f"{self.what} to {self.receiver}"
