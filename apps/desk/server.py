"""The web server, run from within a command."""

import logging
import os
import signal
import socket
import sys
import time
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import suppress

from django.db import connections

from apps.engine.errors import Refusal

logger = logging.getLogger(__name__)


def add_address(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="(default: 8000)")


def require_posix() -> None:
    if not hasattr(os, "fork") or sys.platform == "win32":
        raise Refusal("serving needs Linux or macOS; on Windows, use WSL or Docker (demo --no-serve works here)")


def serve(
    host: str,
    port: int,
    announce: Callable[[str], None],
    workers: int = 1,
    beside: Callable[[], None] | None = None,
) -> None:
    """Serve until stopped. `announce` is given the address once it is taking connections.

    `beside` runs in a process of its own, which is started again if it dies. It may be ended at any moment.
    """
    require_posix()
    from apps.desk.gunicorn_server import Server  # which loads modules that Windows lacks

    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise Refusal(f"cannot listen on {host}, port {port} ({error}); choose another port") from None
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    logging.getLogger("apps").setLevel(os.environ.get("INDEXADMIN_LOG_LEVEL", "").strip().upper() or "INFO")
    connections.close_all()  # a connection must not cross a fork
    companion = _Companion(beside, listener.fileno())
    settings = {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "threads": 4,
        "preload_app": True,
        "loglevel": "warning",
        "graceful_timeout": 5,
        "control_socket_disable": True,
        "on_starting": lambda arbiter: _log_as_the_rest_does(),
        "when_ready": lambda arbiter: announce(address),
    }
    companion.start()
    try:
        Server(settings).run()
    finally:
        companion.stop()


def _log_as_the_rest_does() -> None:
    own = logging.getLogger("gunicorn.error")
    own.handlers, own.propagate = [], True


class _Companion:
    """A keeper process runs the work in a child, and ends it when the server has gone, however that came about."""

    def __init__(self, work: Callable[[], None] | None, listener: int) -> None:
        self._work, self._listener, self._server, self._keeper = work, listener, os.getpid(), 0

    def start(self) -> None:
        if self._work is None:
            return
        if keeper := os.fork():
            self._keeper = keeper
            os.setpgid(keeper, keeper)  # here as well, so that `stop` cannot come first
            return
        try:
            os.setpgid(0, 0)
            os.close(self._listener)
            self._keep(self._work)
        except Exception:
            logger.exception("the schedule's process failed")
        finally:
            os._exit(0)

    def stop(self) -> None:
        if self._keeper and os.getpid() == self._server:  # gunicorn's workers leave through here too
            with suppress(ProcessLookupError, ChildProcessError):
                os.killpg(self._keeper, signal.SIGTERM)
                os.waitpid(self._keeper, 0)

    def _keep(self, work: Callable[[], None]) -> None:
        stopped: list[int] = []
        signal.signal(signal.SIGTERM, lambda number, frame: stopped.append(number))
        child = 0
        while not stopped and os.getppid() == self._server:
            if child and os.waitpid(child, os.WNOHANG)[0]:
                child = 0
                time.sleep(1)
                continue
            if not child and not (child := os.fork()):
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                work()
                return
            time.sleep(0.2)
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
