"""Who is asking, what they may do, and how often."""

from datetime import UTC
from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.utils import timezone
from django.utils.functional import SimpleLazyObject
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, MethodNotAllowed
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from apps.accounts.limits import seconds_to_wait
from apps.api.look_ups import one_row
from apps.api.models import Token, has_expired
from apps.api.operations import digest

INSIDERS = ("reader", "operator")  # they may see drafts, and what has not been announced

# Every request pays for this, so it is one query: the token, and whether its account still has the token's role.
_CODENAMES = " ".join(f"WHEN '{role}' THEN '{needed.partition('.')[2]}'" for role, needed in Token.NEEDS.items())
_LOOK_UP = f"""
SELECT t.expires_at, t.id, t.account_id, t.role, t.licences, t.per_minute, u.is_superuser OR EXISTS (
    SELECT 1 FROM auth_permission p
    WHERE p.codename = CASE t.role {_CODENAMES} END
    AND (
        p.id IN (SELECT permission_id FROM auth_user_user_permissions WHERE user_id = u.id)
        OR p.id IN (
            SELECT g.permission_id FROM auth_group_permissions g JOIN auth_user_groups m ON m.group_id = g.group_id
            WHERE m.user_id = u.id
        )
    )
)
FROM api_token t JOIN auth_user u ON u.id = t.account_id
WHERE t.digest = %s AND t.is_active AND u.is_active
"""


class Caller(NamedTuple):
    token: int
    account: int
    role: str
    licences: str
    per_minute: int
    has_role: bool

    @property
    def is_insider(self) -> bool:
        return self.role in INSIDERS

    @property
    def licensed(self) -> list[str]:
        return self.licences.split()


class TokenAuthentication(BaseAuthentication):
    """`Authorization: Bearer SECRET`; the word `Token` will do as well."""

    def authenticate(self, request: Request) -> tuple[Any, Caller] | None:
        scheme, _, secret = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        if (row := one_row(_LOOK_UP, digest(secret.strip()))) is None:
            raise AuthenticationFailed("The token is unknown or revoked.")
        expires_at, caller = row[0], Caller(*row[1:])
        if expires_at and timezone.is_naive(expires_at):  # SQLite keeps UTC, with no offset
            expires_at = expires_at.replace(tzinfo=UTC)
        if has_expired(expires_at, timezone.now()):
            raise AuthenticationFailed(f"The token expired at {expires_at.isoformat()}. Ask for a new one.")
        return SimpleLazyObject(lambda: _account_of(caller)), caller

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


def _account_of(caller: Caller) -> User:
    account = User.objects.get(pk=caller.account)
    issued = Token.history.filter(id=caller.token, history_type="+").exclude(history_user=None)
    account.token_issuers = [f"user:{pk}" for pk in issued.values_list("history_user_id", flat=True)]  # type: ignore[attr-defined]
    account.token_number = caller.token  # type: ignore[attr-defined]
    return account


class HasScope(BasePermission):
    """A view's `roles` lists those that may call it, by method."""

    message = "The token's role does not allow this, or its account no longer has that role."

    def has_permission(self, request: Request, view: Any) -> bool:
        caller, method = request.auth, "GET" if request.method == "HEAD" else request.method
        if not isinstance(caller, Caller):
            return False
        if method not in view.roles:
            raise MethodNotAllowed(str(request.method))
        return bool(caller.has_role) and caller.role in view.roles[method]


class TokenRate(BaseThrottle):
    def allow_request(self, request: Request, view: Any) -> bool:
        caller = request.auth
        self._wait = (
            seconds_to_wait(f"token/{caller.token}", caller.per_minute, 60) if isinstance(caller, Caller) else 0
        )
        return not self._wait

    def wait(self) -> float:
        return self._wait
