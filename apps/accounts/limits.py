"""Rate limits. With Redis all processes share one count; without, each web process keeps its own."""

import time

from django.core.cache import cache
from redis import RedisError


def seconds_to_wait(key: str, most: int, seconds: int) -> int:
    """Count one more use. Gives 0 while there have been no more than `most` in this window of so many seconds."""
    window, elapsed = divmod(int(time.time()), seconds)
    name = f"limit/{key}/{window}"
    try:
        count = 1 if cache.add(name, 1, seconds) else cache.incr(name)
    except (RedisError, ValueError):  # levels must stay readable while Redis is away
        return 0
    return 0 if count <= most else seconds - elapsed
