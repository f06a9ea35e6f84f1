"""The five roles. Each is a group, whose permissions are set here after every migration."""

from typing import Any

from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import AnonymousUser, Group, Permission, User
from django.db.models import Q, QuerySet

from apps.engine.errors import Refusal

OPERATOR, MEMBER, AUDITOR, CONSUMER, FEED = "Operator", "Committee member", "Auditor", "API consumer", "Data feed"
OPERATE, SIT, EXPORT, CONSUME, SUBMIT = (f"accounts.{name}" for name in ("operate", "sit", "export", "consume", "feed"))
READ = "indices.view_index"  # whoever has this sees drafts, and levels that are held

_EVERYTHING = Q(codename__startswith="view_")
_THE_RECORD = _EVERYTHING & ~Q(content_type__app_label__in=("auth", "accounts", "api", "axes", "otp_totp", "sessions"))
_PERMISSIONS = {
    OPERATOR: _THE_RECORD | Q(codename__in=("operate", "export", "add_source", "change_source")),
    MEMBER: _THE_RECORD | Q(codename="sit"),
    AUDITOR: (_EVERYTHING & ~Q(content_type__app_label__in=("otp_totp", "sessions"))) | Q(codename="export"),
    CONSUMER: Q(codename="consume"),
    FEED: Q(codename="feed"),
}
_NEEDS = {OPERATE: "an operator", SIT: "a committee member", EXPORT: "an operator or an auditor", SUBMIT: "a data feed"}


class NotAllowed(Refusal):
    """This person may not do that."""


def require(user: User | AnonymousUser, *any_of: str) -> None:
    if not any(user.has_perm(permission) for permission in any_of):
        raise NotAllowed(f"only {' or '.join(_NEEDS[each] for each in any_of)} may do that, and {user} is not one")


def holders(role: str) -> QuerySet[User]:
    return User.objects.filter(is_active=True, groups__name=role).order_by("username")


def create_roles(*, apps: Any, using: str, **kwargs: Any) -> None:
    from django.apps import apps as installed

    for app in installed.get_app_configs():
        create_permissions(app, verbosity=0, using=using, apps=apps)
    try:
        apps.get_model("accounts", "HistoricalGroup")
    except LookupError:  # only some of the migrations have been run
        return
    for name, permissions in _PERMISSIONS.items():
        group, _ = Group.objects.get_or_create(name=name)
        group.permissions.set(Permission.objects.filter(permissions))
