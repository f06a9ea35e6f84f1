import secrets

from apps.api.models import Token
from apps.ledger.hashing import sha256


def digest(secret: str) -> str:
    """A plain hash will do, as the secret is random and far too long to guess."""
    return sha256(secret.encode(errors="replace"))


def issue(token: Token) -> str:
    """Save a new token, and give its secret, which cannot be had again."""
    secret = f"ia_{secrets.token_urlsafe(32)}"
    token.prefix, token.digest = secret[:9], digest(secret)
    token.save()
    return secret
