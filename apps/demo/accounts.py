"""The demo's accounts, named by role, with generated passwords."""

import json
import secrets

from django.conf import settings
from django.contrib.auth.models import Permission, User
from django.db import transaction

from apps.api import operations as api
from apps.api.models import Token

TOKEN = "API token"


def logins() -> dict[str, str]:
    """Each account's password, and a token. They are kept beside the data, so that a second run can show them again."""
    settings.INDEXADMIN_HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = settings.INDEXADMIN_HOME / "demo-logins.json"
    known: dict[str, str] = json.loads(path.read_text()) if path.exists() else {}
    with transaction.atomic():
        for name in ("admin", "auditor"):
            account, created = User.objects.get_or_create(
                username=name, defaults={"is_staff": True, "is_superuser": name == "admin"}
            )
            if created or name not in known:
                known[name] = secrets.token_urlsafe(12)
                account.set_password(known[name])
                account.save()
            if created and name == "auditor":
                account.user_permissions.set(Permission.objects.filter(codename__startswith="view_"))
        if not Token.objects.filter(digest=api.digest(known.get(TOKEN, ""))).exists():
            known[TOKEN] = api.issue(Token(name="Demo", account=User.objects.get(username="auditor")))
        path.touch(mode=0o600)
        path.write_text(json.dumps(known))
    return known
