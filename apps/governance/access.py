"""Changes to accounts, roles and tokens, in the ledger and without their secrets.

The admin and `create_token` record theirs as they happen. The schedule looks for any that were made another way.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from django.contrib.auth.models import Group, Permission, User
from django.db.models import Model, QuerySet
from django_otp.plugins.otp_totp.models import TOTPDevice

from apps.governance.events import AccessChanged
from apps.ledger.events import SYSTEM
from apps.ledger.hashing import sha256
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing

Facts = dict[str, str | int | bool]
Describe = Callable[[Any], tuple[str, Facts]]  # gives a row's name, and all that decides what it allows
D = TypeVar("D", bound=Describe)
_described: dict[type[Model], tuple[str, Describe]] = {}


def describes(model: type[Model], what: str) -> Callable[[D], D]:
    def register(describe: D) -> D:
        _described[model] = what, describe
        return describe

    return register


@describes(User, "account")
def describe_account(user: User) -> tuple[str, Facts]:
    return user.get_username(), {
        "name": user.get_full_name(),
        "active": user.is_active,
        "staff": user.is_staff,
        "superuser": user.is_superuser,
        "groups": ", ".join(sorted(user.groups.values_list("name", flat=True))),
        "permissions": _listed(user.user_permissions.all()),
        # It shows that the password has changed. The salt is not in the ledger, so no guess can be tried against it.
        "password mark": sha256(user.password.encode())[:8],
        "authenticator": TOTPDevice.objects.filter(user=user, confirmed=True).exists(),
    }


@describes(Group, "group")
def describe_group(group: Group) -> tuple[str, Facts]:
    return group.name, {"permissions": _listed(group.permissions.all())}


def _listed(permissions: QuerySet[Permission]) -> str:
    return ", ".join(sorted(permissions.values_list("codename", flat=True)))


def _stream(row: Model) -> str:
    return f"accounts/{_described[row._meta.concrete_model or type(row)][0]}/{row.pk}"


def last_recorded(row: Model) -> AccessChanged | None:
    last = Event.objects.filter(stream=_stream(row)).order_by("-stream_version").first()
    return last.body_as(AccessChanged) if last else None


def _change_of(row: Model) -> AccessChanged | None:
    what, describe = _described[row._meta.concrete_model or type(row)]
    name, facts = describe(row)
    before = last_recorded(row)
    if before and (before.name, before.facts) == (name, facts):
        return None
    changed = tuple(key for key in facts if before and before.facts.get(key) != facts[key])
    return AccessChanged(what=what, name=name, facts=facts, changed=changed if before else None)


def is_described(row: Model) -> bool:
    return row._meta.concrete_model in _described


def record(writer: Writer, row: Model) -> AccessChanged | None:
    """If it is not as the ledger last had it."""
    if change := _change_of(row):
        writer.append(_stream(row), change)
    return change


def record_what_changed_elsewhere() -> None:
    for row in [row for row in _rows() if _change_of(row)]:
        with writing(SYSTEM, "It was found so: it was set outside the admin, or by the account's own holder") as writer:
            record(writer, type(row)._default_manager.get(pk=row.pk))


def _rows() -> Iterator[Model]:
    for model in _described:
        yield from model._default_manager.order_by("pk")
