"""People, or workers, acting at the same moment."""

import threading
from concurrent.futures import ThreadPoolExecutor

from django.db import connection


def in_threads(work, count):
    start = threading.Barrier(count)

    def with_own_connection(number):
        start.wait()
        try:
            return work(number)
        finally:
            connection.close()

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(with_own_connection, range(count)))
