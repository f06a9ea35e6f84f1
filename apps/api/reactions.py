"""Tokens are among what governance records of who may do what."""

from datetime import UTC

from apps.api.models import Token
from apps.governance import access
from apps.governance.access import Facts


@access.describes(Token, "token")
def describe_token(token: Token) -> tuple[str, Facts]:
    facts: Facts = {"account": token.account.get_username(), "role": token.role, "licences": token.licences}
    if token.expires_at:  # the others stay as they were recorded
        facts["expires"] = token.expires_at.astimezone(UTC).isoformat()
    return f"{token.pk} ({token.name})", facts | {"requests a minute": token.per_minute, "active": token.is_active}
