"""Rate limits. With Redis all processes share one count; without, or while it is away, each keeps its own."""

import time
from contextlib import suppress
from functools import cache
from ipaddress import ip_address
from typing import cast

import redis
from django.conf import settings
from django.core.cache import cache as in_process
from django.http import HttpRequest
from redis.backoff import NoBackoff
from redis.retry import Retry

_COUNT = "local n = redis.call('INCR', KEYS[1]); if n == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end; return n"
_LEFT_ALONE = 5  # seconds, after Redis has failed, so that not every request waits for it


def seconds_to_wait(key: str, most: int, seconds: int) -> int:
    """Count one more use. Gives 0 while there have been no more than `most` in this window of so many seconds."""
    window, elapsed = divmod(int(time.time()), seconds)
    return 0 if _count(f"indexadmin:limit/{key}/{window}", seconds) <= most else seconds - elapsed


def _count(name: str, seconds: int) -> int:
    if settings.REDIS_URL and not in_process.get("redis-is-away"):
        with suppress(redis.RedisError):
            return cast(int, _client(settings.REDIS_URL).eval(_COUNT, 1, name, seconds))
        in_process.set("redis-is-away", True, _LEFT_ALONE)
    try:
        return 1 if in_process.add(name, 1, seconds) else in_process.incr(name)
    except ValueError:  # it has expired between the two
        return 1


@cache
def _client(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=1, socket_connect_timeout=1, retry=Retry(NoBackoff(), 1))


def client_address(request: HttpRequest) -> str:
    """Each of our proxies adds its caller to X-Forwarded-For. Whatever stands before those, the client could have written."""
    forwarded = request.headers.get("X-Forwarded-For", "").split(",")
    if 0 < settings.INDEXADMIN_PROXIES <= len(forwarded):
        with suppress(ValueError):
            return str(ip_address(forwarded[-settings.INDEXADMIN_PROXIES].strip()))
    return str(request.META.get("REMOTE_ADDR") or "127.0.0.1")  # over a Unix socket there is none
