from datetime import datetime

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from simple_history.models import HistoricalRecords

from apps.accounts import roles


def has_expired(expires_at: datetime | None, now: datetime) -> bool:
    return expires_at is not None and expires_at <= now


class Token(models.Model):
    """A credential for one role, which works only while its account has that role too. Only its hash is kept."""

    class Role(models.TextChoices):
        CONSUMER = "consumer", "Consumer: published data of the licensed indices"
        READER = "reader", "Reader: everything, drafts too"
        FEED = "feed", "Feed: submits data and quotes, and reads nothing"
        OPERATOR = "operator", "Operator: reads everything, enters data and proposes"

    NEEDS = {"consumer": roles.CONSUME, "reader": roles.READ, "feed": roles.SUBMIT, "operator": roles.OPERATE}

    name = models.CharField(max_length=100, help_text="What uses it.")
    account = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.PROTECT)
    role = models.CharField(max_length=10, choices=Role, default=Role.CONSUMER)
    licences = models.TextField("licensed indices", blank=True, help_text="A consumer's codes, separated by spaces.")
    per_minute = models.PositiveIntegerField("requests a minute", default=600)
    prefix = models.CharField("begins with", max_length=12, editable=False)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    is_active = models.BooleanField("active", default=True, help_text="Switch this off to revoke the token.")
    expires_at = models.DateTimeField(
        "expires", null=True, blank=True, help_text="It stops working at this time. Leave it empty for no expiry."
    )
    created_at = models.DateTimeField(auto_now_add=True)

    history = HistoricalRecords(excluded_fields=["digest"])

    def __str__(self) -> str:
        return self.name

    def is_usable(self, now: datetime) -> bool:
        """Whether a request with it would be let in: it is not revoked or expired, and its account has its role."""
        is_current = self.is_active and not has_expired(self.expires_at, now)
        return is_current and self.account.has_perm(self.NEEDS[self.role])  # one that is switched off has no role

    def clean(self) -> None:
        self.licences = " ".join(self.licences.replace(",", " ").split())
        if self.licences and self.role != self.Role.CONSUMER:
            raise ValidationError({"licences": "Only a consumer's token is limited to some indices."})
        if self.pk is None and has_expired(self.expires_at, timezone.now()):
            raise ValidationError({"expires_at": "That time has passed, so the token would not work."})
        is_new = self.pk is None and self.account_id is not None and self.role in self.NEEDS
        if is_new and not self.account.has_perm(self.NEEDS[self.role]):
            raise ValidationError({"role": f"{self.account} does not have that role, so the token would not work."})


class Receipt(models.Model):
    """The answer to a write, kept so that a retry with the same key gets it again and does nothing."""

    account = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.PROTECT)
    key = models.CharField(max_length=200)
    request_hash = models.CharField(max_length=64)
    status = models.IntegerField()
    body = models.JSONField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["account", "key"], name="api_receipt_key")]
