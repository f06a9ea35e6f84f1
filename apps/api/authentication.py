from typing import Any

from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from apps.api.models import Token
from apps.api.operations import digest


class TokenAuthentication(BaseAuthentication):
    """`Authorization: Bearer SECRET`; the word `Token` will do as well."""

    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        usable = Token.objects.filter(is_active=True, account__is_active=True).select_related("account")
        token = usable.filter(digest=digest(secret.strip())).first()
        if token is None:
            raise AuthenticationFailed("The token is unknown or revoked.")
        return token.account, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class MayViewIndices(BasePermission):
    message = "The token's account lacks the permission to view indices."

    def has_permission(self, request: Request, view: Any) -> bool:
        return request.user.has_perm("indices.view_index")
