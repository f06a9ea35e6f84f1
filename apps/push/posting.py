"""One POST, to an address that has just been checked, within a time limit.

It uses http.client, which knows nothing of proxies or redirects, and takes a socket that is connected already.
"""

import http.client
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from http import HTTPStatus
from typing import NamedTuple

from apps.push import addresses
from apps.push.addresses import BadAddress, Target

TIME_LIMIT: float = 15  # seconds, for the whole exchange


class Outcome(NamedTuple):
    is_received: bool
    words: str
    retry_after: int = 0  # seconds
    is_gone: bool = False


def post(url: str, headers: dict[str, str], body: bytes) -> Outcome:
    deadline = time.monotonic() + TIME_LIMIT
    too_slow = Outcome(False, f"It did not answer within {TIME_LIMIT:g} seconds.")
    try:
        target = addresses.checked(url)
        with _connected(target, deadline) as line, _cut_at(deadline, line):
            outcome = _exchange(target, line, headers, body)
    except BadAddress as refusal:
        return Outcome(False, str(refusal))
    except TimeoutError:
        return too_slow
    except ssl.SSLCertVerificationError as error:
        outcome = Outcome(False, f"Its certificate was refused: {error.verify_message}")
    except OSError as error:
        outcome = Outcome(False, f"The connection failed: {error.strerror or 'it was closed with no answer'}.")
    except http.client.HTTPException:
        outcome = Outcome(False, "Its answer was not HTTP.")
    return outcome if time.monotonic() < deadline else too_slow  # an answer that was cut short can look whole


def _connected(target: Target, deadline: float) -> socket.socket:
    """Each address gets a share of the time, so that a dead one does not hide the next."""
    *others, last = target.ips
    for ip in others:
        with suppress(OSError):
            return socket.create_connection((ip, target.port), _time_left(deadline) / len(target.ips))
    return socket.create_connection((last, target.port), _time_left(deadline))


def _time_left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds


@contextmanager
def _cut_at(deadline: float, line: socket.socket) -> Iterator[None]:
    """A socket's own timeout begins again with each byte, so a receiver that drips its answer would never meet it."""
    line.settimeout(_time_left(deadline))
    with line.dup() as handle:  # TLS takes the first one over

        def cut() -> None:
            with suppress(OSError):
                handle.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(_time_left(deadline), cut)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _exchange(target: Target, line: socket.socket, headers: dict[str, str], body: bytes) -> Outcome:
    """The answer's body is never read."""
    with closing(http.client.HTTPConnection(target.host, target.port)) as connection:
        connection.sock = line
        if target.is_https:
            connection.default_port = http.client.HTTPS_PORT  # which the Host header leaves out
            connection.sock = tls().wrap_socket(line, server_hostname=target.host)
        connection.request("POST", target.path, body, headers)
        with connection.getresponse() as answer:
            return _outcome_of(answer.status, answer.getheader("Retry-After", "").strip())


@cache
def tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _outcome_of(status: int, retry_after: str) -> Outcome:
    if 300 <= status < 400:
        return Outcome(False, f"It answered {status}, and redirects are not followed.")
    if status == HTTPStatus.GONE:
        return Outcome(False, "It answered 410 Gone, so it was switched off.", is_gone=True)
    seconds = int(retry_after) if retry_after.isdecimal() and len(retry_after) < 10 else 0
    return Outcome(200 <= status < 300, f"It answered {status}.", seconds)
