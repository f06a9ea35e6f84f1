"""A Redis, Celery workers and web servers that belong to one test."""

import getpass
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
import redis
from celery import Celery

needs_redis = pytest.mark.skipif(not os.environ.get("TEST_REDIS"), reason="needs redis-server; see make test-servers")
needs_postgresql = pytest.mark.skipif(not os.environ.get("TEST_DATABASE_URL"), reason="see make test-servers")


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
        return response.read().decode()


def post(url, body, headers):
    """Gives the status and the text. A body that is an iterator goes in chunks."""
    parts = urlsplit(url)
    with closing(HTTPConnection(parts.netloc, timeout=60)) as connection:
        connection.request("POST", parts.path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def family(process):
    """The living processes of the session that a test's server leads, each with its parent and its group."""
    listed = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,pgid=,stat="], capture_output=True, text=True, check=True)
    found = {}
    for pid, parent, group, state in map(str.split, listed.stdout.splitlines()):
        try:
            if os.getsid(int(pid)) == process.pid and not state.startswith("Z"):
                found[int(pid)] = int(parent), int(group)
        except (ProcessLookupError, PermissionError):
            continue
    return found


class Servers:
    def __init__(self, folder, database_url):
        self.folder, self.socket = folder, folder / "redis.sock"
        self.variables = {
            "REDIS_URL": f"unix://{self.socket}",
            "DATABASE_URL": database_url,
            "INDEXADMIN_HOME": str(folder),
            "INDEXADMIN_LOG_LEVEL": "INFO",
        }
        self.processes = []

    def environment(self):
        own = {"DJANGO_SETTINGS_MODULE": "indexadmin.settings", "C_FORCE_ROOT": "1", "no_proxy": "127.0.0.1"}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return {**os.environ, **own, "PATH": path, **self.variables}

    def start(self, *arguments):
        with (self.folder / "servers.log").open("a") as log:
            options = {"env": self.environment(), "cwd": self.folder, "stdout": log, "stderr": log}
            self.processes.append(subprocess.Popen(arguments, **options, start_new_session=True))
        return self.processes[-1]

    def start_rigged(self, *arguments):
        """See tests/rigged.py."""
        return self.start(sys.executable, "-P", Path(__file__).with_name("rigged.py"), *arguments)

    def start_rigged_worker(self, processes):
        options = ["--concurrency", str(processes), "-l", "INFO", "--without-mingle", "--without-gossip"]
        process = self.start_rigged("celery", "worker", "-n", "rigged", *options)
        wait_for(lambda: "rigged ready" in self.log())
        return process

    def address(self):
        return wait_for(lambda: re.search(r"Serving at (\S+)/", self.log()))[1]

    def start_pgbouncer(self, database):
        """In transaction mode, and giving each transaction another session if it can. Gives its port."""
        port, config = free_port(), self.folder / "pgbouncer.ini"
        target = {"host": database["HOST"], "port": database["PORT"], "password": database["PASSWORD"]}
        target["user"] = database["USER"] or getpass.getuser()
        lines = ["[databases]", "* = " + " ".join(f"{key}={value}" for key, value in target.items() if value)]
        lines += ["[pgbouncer]", "listen_addr = 127.0.0.1", f"listen_port = {port}", "unix_socket_dir ="]
        lines += ["auth_type = any", "pool_mode = transaction", "server_round_robin = 1"]
        config.write_text("\n".join(lines + ["user = nobody"] * (os.getuid() == 0)))
        self.start(shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", config)
        wait_for(lambda: is_listening(port))
        return port

    def start_redis(self, *options):
        own = ["--port", "0", "--unixsocket", self.socket, "--save", ""]
        process = self.start(shutil.which("redis-server"), *own, *options)
        wait_for(self._redis_answers)
        return process

    def start_workers(self, count):
        names = [f"worker{len(self.processes) + number}" for number in range(count)]
        options = ["--pool", "solo", "-l", "INFO", "--without-mingle", "--without-gossip"]
        started = [self.start("celery", "-A", "indexadmin", "worker", "-n", name, *options) for name in names]
        wait_for(lambda: all(f"{name} ready" in self.log() for name in names))
        return started

    def start_worker(self):
        return self.start_workers(1)[0]

    def send(self, task, queue="celery", **arguments):
        """Through this Redis, as another process would; by default, one of the first release."""
        broker = f"redis+socket://{self.socket}"
        with Celery(broker=broker, set_as_current=False, fixups=[]) as app, app.connection_for_write() as connection:
            app.send_task(task, kwargs=arguments, queue=queue, connection=connection, ignore_result=True)

    def tick_until(self, condition, seconds=300):
        """In place of beat, and faster."""

        def ticked():
            with redis.Redis(unix_socket_path=str(self.socket)) as client:
                if not client.exists("tick", "closes") and client.set("ticked", 1, px=500, nx=True):
                    self.send("daily.tick", "tick")
            return condition()

        return wait_for(ticked, seconds)

    def log(self):
        return (self.folder / "servers.log").read_text()

    def kill(self, process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def _redis_answers(self):
        try:
            return self.socket.exists() and redis.Redis(unix_socket_path=str(self.socket)).ping()
        except redis.ConnectionError:
            return False
