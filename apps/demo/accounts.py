"""The demo's accounts, named by role, with generated passwords."""

import json
import secrets
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import Group, User
from django.db import transaction

from apps.accounts import roles
from apps.api import operations as api
from apps.api.models import Token
from apps.indices import documents

# By role. Two operators and three members, as nobody decides on what they proposed.
STAFF = {
    "admin": None,
    "operator-1": roles.OPERATOR,
    "operator-2": roles.OPERATOR,
    "member-1": roles.MEMBER,
    "member-2": roles.MEMBER,
    "member-3": roles.MEMBER,
    "auditor": roles.AUDITOR,
}
_TOKENS = {
    "consumer token": ("consumer", Token.Role.CONSUMER),
    "feed token": ("feed", Token.Role.FEED),
    "auditor token": ("auditor", Token.Role.READER),
}


def create() -> dict[str, User]:
    accounts = {}
    for name, role in {**STAFF, "consumer": roles.CONSUMER, "feed": roles.FEED}.items():
        details = {
            "is_staff": name in STAFF,
            "is_superuser": role is None,
            "email": f"{name}@example.invalid",
            "password": "!",
        }
        accounts[name], created = User.objects.get_or_create(username=name, defaults=details)
        if created and role:
            accounts[name].groups.add(Group.objects.get(name=role))
    return accounts


def logins() -> dict[str, str]:
    """Each password and token. They are kept beside the data, so that a second run can show them again."""
    settings.INDEXADMIN_HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = settings.INDEXADMIN_HOME / "demo-logins.json"
    known: dict[str, str] = json.loads(path.read_text()) if path.exists() else {}
    with transaction.atomic():
        accounts = create()
        lacking = [name for name in STAFF if name not in known or not accounts[name].has_usable_password()]
        known |= {name: secrets.token_urlsafe(12) for name in lacking}
        with ThreadPoolExecutor() as threads:  # hashing is slow by design
            for name, hashed in zip(lacking, threads.map(make_password, map(known.get, lacking)), strict=True):
                accounts[name].password = hashed
                accounts[name].save()
        for label, (name, role) in _TOKENS.items():
            if not Token.objects.filter(digest=api.digest(known.get(label, ""))).exists():
                licences = " ".join(documents.shipped_codes()) * (role == Token.Role.CONSUMER)
                known[label] = api.issue(Token(name="Demo", account=accounts[name], role=role, licences=licences))
        path.touch(mode=0o600)
        path.write_text(json.dumps(known))
    return known
