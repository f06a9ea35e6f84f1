"""A Redis, Celery workers and web servers that belong to one test."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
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

    def start_redis(self):
        process = self.start(shutil.which("redis-server"), "--port", "0", "--unixsocket", self.socket, "--save", "")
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

    def send(self, task, **arguments):
        """Through this Redis, as another process would."""
        broker = f"redis+socket://{self.socket}"
        with Celery(broker=broker, set_as_current=False, fixups=[]) as app, app.connection_for_write() as connection:
            app.send_task(task, kwargs=arguments, connection=connection, ignore_result=True)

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
