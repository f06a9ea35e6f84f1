from django.conf import settings
from django.db import models


class Upload(models.Model):
    """A file between its preview and its confirmation. Nothing reads it but the confirmation."""

    account = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE)
    name = models.TextField()
    content = models.BinaryField()
    options = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        default_permissions = ()
