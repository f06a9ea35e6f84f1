from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import models
from simple_history.models import HistoricalRecords

from apps.accounts import roles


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
    created_at = models.DateTimeField(auto_now_add=True)

    history = HistoricalRecords(excluded_fields=["digest"])

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        self.licences = " ".join(self.licences.replace(",", " ").split())
        if self.licences and self.role != self.Role.CONSUMER:
            raise ValidationError({"licences": "Only a consumer's token is limited to some indices."})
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
