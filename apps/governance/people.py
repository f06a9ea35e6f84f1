"""Accounts as the ledger names them."""

from collections.abc import Iterable
from typing import Any, cast

from django.contrib.auth.models import User
from django.db.models import QuerySet

from apps.accounts import roles
from apps.ledger.events import Actor


def actor_of(user: User) -> Actor:
    return Actor(f"user:{user.pk}", user.get_full_name() or user.get_username())


def asker(request: Any) -> User:
    """The account behind a request that has passed a login or token check."""
    assert request.user.is_authenticated
    return cast(User, request.user)


def accounts_of(actor_ids: Iterable[str]) -> QuerySet[User]:
    """Those of them that are accounts, and active."""
    keys = [each.removeprefix("user:") for each in actor_ids if each.startswith("user:")]
    return User.objects.filter(pk__in=keys, is_active=True).order_by("username")


def sitting(member_ids: Iterable[str]) -> list[User]:
    """Those of a committee's members who can still vote. One who leaves may lose the account, or only the role."""
    return [each for each in accounts_of(member_ids) if each.has_perm(roles.SIT)]


def behind(user: User) -> list[str]:
    """Whoever issued the token that a request came with could have sent it, so they count as having done so."""
    return list(getattr(user, "token_issuers", ()))


def claiming(user: User, shell: Actor) -> Actor:
    """On the command line, anyone can give any name."""
    named = actor_of(user)
    return Actor(named.id, f"{named.name}, by an unproven claim of {shell.name}")
