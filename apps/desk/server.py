"""The web server, run from within a command."""

import socket
from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from django.core.wsgi import get_wsgi_application
from django.db import connections
from gunicorn.app.base import BaseApplication

from apps.engine.errors import Refusal


def add_address(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="(default: 8000)")


def serve(host: str, port: int, announce: Callable[[str], None], workers: int = 1) -> None:
    """Serve until stopped. `announce` is given the address once it is taking connections."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise Refusal(f"cannot listen on {host}, port {port} ({error}); choose another port") from None
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    connections.close_all()  # a connection must not cross a fork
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
    _Server(settings).run()


class _Server(BaseApplication):
    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings = settings
        super().__init__()

    def load_config(self) -> None:
        for name in self._settings.keys() & self.cfg.settings.keys():
            self.cfg.set(name, self._settings[name])

    def load(self) -> Any:
        return get_wsgi_application()
