"""Tokens are among what governance records of who may do what."""

from apps.api.models import Token
from apps.governance import access
from apps.governance.access import Facts


@access.describes(Token, "token")
def describe_token(token: Token) -> tuple[str, Facts]:
    facts: Facts = {"account": token.account.get_username(), "role": token.role, "licences": token.licences}
    return f"{token.pk} ({token.name})", facts | {"requests a minute": token.per_minute, "active": token.is_active}
