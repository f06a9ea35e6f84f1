from django.conf import settings
from django.db import models
from simple_history.models import HistoricalRecords


class Token(models.Model):
    """A credential that acts as its account. Only its hash is kept."""

    name = models.CharField(max_length=100, help_text="What uses it.")
    account = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.PROTECT)
    prefix = models.CharField("begins with", max_length=12, editable=False)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    is_active = models.BooleanField("active", default=True, help_text="Switch this off to revoke the token.")
    created_at = models.DateTimeField(auto_now_add=True)

    history = HistoricalRecords(excluded_fields=["digest"])

    def __str__(self) -> str:
        return self.name
