"""The latest value of each of some things, shared between processes: in Redis, or in the database if there is none.

All of it can be lost. Quotes come again, and the schedule works out again whatever it noted here.
"""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple, cast

import redis
from django.conf import settings
from django.db import transaction
from redis.backoff import NoBackoff
from redis.retry import Retry

from apps.daily.models import Latest

# Times are ISO text in UTC and of one length, so they compare as text.
_PUT_IF_LATER = """
for i = 1, #ARGV, 2 do
    local old = redis.call('HGET', KEYS[1], ARGV[i])
    if not old or string.sub(old, 1, 32) <= string.sub(ARGV[i + 1], 1, 32) then
        redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1])
    end
end
"""


class Timed(NamedTuple):
    at: datetime
    value: str


@cache
def client(url: str) -> redis.Redis:
    """It tries again only when a connection has gone stale, and never waits twice for a Redis that does not answer."""
    once_more = Retry(NoBackoff(), 1, (redis.ConnectionError,))
    return redis.Redis.from_url(url, decode_responses=True, socket_timeout=3, socket_connect_timeout=3, retry=once_more)


def put(space: str, values: Mapping[str, Timed]) -> None:
    """A value that arrives out of order never replaces a later one."""
    if not values:
        return
    if settings.REDIS_URL:
        pairs = [
            (key, f"{at.astimezone(UTC).isoformat(timespec='microseconds')} {value}")
            for key, (at, value) in values.items()
        ]
        client(settings.REDIS_URL).eval(
            _PUT_IF_LATER, 1, f"indexadmin:{space}", *(each for pair in pairs for each in pair)
        )
        return
    with transaction.atomic():
        known = dict(Latest.objects.filter(space=space).values_list("key", "at"))
        later = [
            Latest(space=space, key=key, at=at, value=value)
            for key, (at, value) in values.items()
            if known.get(key, at) <= at
        ]
        Latest.objects.bulk_create(
            later, update_conflicts=True, unique_fields=["space", "key"], update_fields=["at", "value"]
        )


def everything(space: str) -> dict[str, Timed]:
    if settings.REDIS_URL:
        held = cast(dict[str, str], client(settings.REDIS_URL).hgetall(f"indexadmin:{space}"))
        return {key: _timed(text) for key, text in held.items()}
    return {
        key: Timed(at, value) for key, at, value in Latest.objects.filter(space=space).values_list("key", "at", "value")
    }


def get(space: str, key: str) -> Timed | None:
    if settings.REDIS_URL:
        text: Any = client(settings.REDIS_URL).hget(f"indexadmin:{space}", key)
        return _timed(text) if text else None
    found = Latest.objects.filter(space=space, key=key).first()
    return Timed(found.at, found.value) if found else None


def _timed(text: str) -> Timed:
    at, _, value = text.partition(" ")
    return Timed(datetime.fromisoformat(at), value)
