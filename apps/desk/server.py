"""The web server, run from within a command."""

import logging
import os
import signal
import socket
import time
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.core.wsgi import get_wsgi_application
from django.db import connections
from gunicorn.app.base import BaseApplication

from apps.engine.errors import Refusal


def add_address(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="(default: 8000)")


def serve(
    host: str,
    port: int,
    announce: Callable[[str], None],
    workers: int = 1,
    beside: Callable[[Callable[[], bool]], None] | None = None,
) -> None:
    """Serve until stopped. `announce` is given the address once it is taking connections.

    `beside` runs in a process of its own, which is started again if it dies. It is told how to ask whether to go on.
    """
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise Refusal(f"cannot listen on {host}, port {port} ({error}); choose another port") from None
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    logging.getLogger("apps").setLevel(os.environ.get("INDEXADMIN_LOG_LEVEL", "INFO"))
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
        "when_ready": lambda arbiter: announce(address),
    }
    companion.start()
    try:
        _Server(settings).run()
    finally:
        companion.stop()


class _Companion:
    def __init__(self, work: Callable[[Callable[[], bool]], None] | None, listener: int) -> None:
        self._work, self._listener, self._server, self._keeper = work, listener, os.getpid(), 0

    def start(self) -> None:
        if self._work is None or (keeper := os.fork()):
            self._keeper = keeper if self._work else 0
            return
        os.close(self._listener)
        os.setpgid(0, 0)
        try:
            while os.getppid() == self._server:
                if child := os.fork():
                    os.waitpid(child, 0)
                    time.sleep(1)
                else:
                    self._work(self._server_lives)
                    break
        finally:
            os._exit(0)

    def stop(self) -> None:
        if self._keeper and os.getpid() == self._server:  # gunicorn's workers leave through here too
            with suppress(ProcessLookupError):
                os.killpg(self._keeper, signal.SIGTERM)

    def _server_lives(self) -> bool:
        try:
            os.kill(self._server, 0)
        except ProcessLookupError:
            return False
        return True


class _Server(BaseApplication):
    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings = settings
        super().__init__()

    def load_config(self) -> None:
        for name in self._settings.keys() & self.cfg.settings.keys():
            self.cfg.set(name, self._settings[name])

    def load(self) -> Any:
        return get_wsgi_application()
