"""Telling this installation from a copy of its database, which has the same receivers and must not send to them."""

from django.conf import settings
from django.utils.crypto import salted_hmac


def mark() -> str:
    """It is made of two things that no backup holds: the secret key, and the database's name or path."""
    name = str(settings.DATABASES["default"]["NAME"])
    return salted_hmac("apps.push.installation", name, algorithm="sha256").hexdigest()[:32]
