from collections.abc import Iterable

from django.conf import settings
from django.db import models


class Upload(models.Model):
    """A file, or a piece of one, between its preview and its confirmation. Nothing reads it but the confirmation."""

    account = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE)
    name = models.TextField()
    content = models.BinaryField()
    options = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        default_permissions = ()

    @staticmethod
    def joined(pieces: Iterable["Upload"]) -> dict[str, bytes]:
        """Each file's content, by its name."""
        by_name: dict[str, list[bytes | memoryview]] = {}
        for piece in pieces:
            by_name.setdefault(piece.name, []).append(piece.content)
        return {name: b"".join(contents) for name, contents in by_name.items()}
