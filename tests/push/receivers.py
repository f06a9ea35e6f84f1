"""A licensee's server on the loopback, and the schedule's step run to its end."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from django.utils import timezone

from apps.push import operations, sending
from apps.push.models import Receiver
from tests.api.callers import Caller


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.got.append(SimpleNamespace(path=self.path, headers=dict(self.headers), body=body))
        self.server.was_called.set()
        answer = self.server.answers.pop(0) if self.server.answers else 204
        if answer == "drip":
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
                while not self.server.may_finish.wait(0.02):
                    self.wfile.write(b"z")
                self.wfile.write(b"\r\n\r\n")
        elif isinstance(answer, bytes):
            self.wfile.write(answer)
        else:
            self.send_response(answer), self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def listening(tls=None):
    """It gives its `answers` in turn, and then 204."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.got, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}/hook"
        server.was_called, server.may_finish = threading.Event(), threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.may_finish.set(), server.shutdown()


def subscribe(office, address, licences="TINY", name="Fund"):
    caller = Caller(office.consumer, "consumer", licences)
    receiver = Receiver(name=name, token=caller.token, address=address, way="email" if "@" in address else "webhook")
    receiver.full_clean()
    receiver.secret, receiver.caller = operations.add(receiver), caller
    return receiver


def push():
    for thread in sending.push(timezone.now()):
        thread.join()
