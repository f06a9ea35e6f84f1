"""Reading the environment. What is not understood is refused in one line, before anything starts."""

import os
import sys
from collections.abc import Collection
from difflib import get_close_matches
from ipaddress import IPv4Network, IPv6Network, ip_network
from urllib.parse import parse_qsl, urlencode, urlsplit

from apps.engine.errors import Refusal

_LOG_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL")


def text(name: str) -> str:
    return os.environ.get(name, "").strip()


def flag(name: str, *, default: bool = False) -> bool:
    """Anything but 0 or 1 is refused, or "true" would leave a protection off without a word."""
    if (value := text(name)) not in ("", "0", "1"):
        raise Refusal(f"{name} should be 0 or 1")
    return value == "1" if value else default


def whole(name: str, default: int, meaning: str, least: int = 0, most: int = 10**6) -> int:
    value = text(name) or str(default)
    if not (value.isdecimal() and len(value) < 20 and least <= int(value) <= most):
        raise Refusal(f"{name} should be {meaning}, from {least} to {most}")
    return int(value)


def networks(name: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(each) for each in text(name).replace(",", " ").split()]
    except ValueError as error:
        raise Refusal(f"{name} should list networks, such as 10.20.0.0/16: {error}") from None


def log_level(default: str) -> str:
    if (level := text("INDEXADMIN_LOG_LEVEL").upper() or default) not in _LOG_LEVELS:
        raise Refusal(f"INDEXADMIN_LOG_LEVEL should be one of {', '.join(_LOG_LEVELS)}")
    return level


def redis_url() -> str | None:
    """With TLS, it asks in so many words for the certificate and the host's name to be checked.

    Left to themselves, Celery's broker would check neither, and its store of results would refuse to start.
    """
    if not (url := text("REDIS_URL")):
        return None
    refusal = Refusal("REDIS_URL should look like redis://:password@host:6379/0, rediss://… or unix:///path")
    try:
        parts = urlsplit(url)
        _ = parts.port  # which is checked only when it is read
    except ValueError:
        raise refusal from None
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise refusal
    if parts.scheme != "rediss":
        return url
    options = dict(parse_qsl(parts.query))
    # Celery takes CERT_REQUIRED as well, which Redis's own client does not.
    demand = options["ssl_cert_reqs"] = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if demand not in ("required", "optional", "none"):
        raise Refusal("REDIS_URL: ssl_cert_reqs should be required, optional or none")
    options.setdefault("ssl_check_hostname", "false" if demand == "none" else "true")
    return parts._replace(query=urlencode(options)).geturl()


def warn_of_misspellings(known: Collection[str]) -> None:
    """Only of near misses, since a platform may set names of its own, such as INDEXADMIN_PORT."""
    prefix = "INDEXADMIN_"
    ours = [name.removeprefix(prefix) for name in known if name.startswith(prefix)]
    for name in os.environ:
        if name.startswith(prefix) and name not in known:
            for meant in get_close_matches(name.removeprefix(prefix), ours, n=1, cutoff=0.8):
                print(f"warning: {name} is not a setting; did you mean {prefix}{meant}?", file=sys.stderr)
