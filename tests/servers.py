"""A Redis and Celery workers that belong to one test."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
import redis

needs_redis = pytest.mark.skipif(not os.environ.get("TEST_REDIS"), reason="needs redis-server; see make test-servers")


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


class Servers:
    def __init__(self, folder, database_url):
        self.folder, self.socket = folder, folder / "redis.sock"
        self.variables = {
            "REDIS_URL": f"unix://{self.socket}",
            "DATABASE_URL": database_url,
            "INDEXADMIN_HOME": str(folder),
        }
        self.processes = []

    def start(self, *arguments):
        env = {**os.environ, **self.variables, "DJANGO_SETTINGS_MODULE": "indexadmin.settings", "C_FORCE_ROOT": "1"}
        with (self.folder / "servers.log").open("a") as log:
            self.processes.append(subprocess.Popen(arguments, env=env, stdout=log, stderr=log, start_new_session=True))
        return self.processes[-1]

    def start_redis(self):
        process = self.start(shutil.which("redis-server"), "--port", "0", "--unixsocket", self.socket, "--save", "")
        wait_for(self._redis_answers)
        return process

    def start_worker(self, *options):
        name = f"worker{len(self.processes)}"
        celery = [
            sys.executable,
            "-m",
            "celery",
            "-A",
            "indexadmin",
            "worker",
            "-n",
            name,
            "--pool",
            "solo",
            "-l",
            "INFO",
        ]
        process = self.start(*celery, "--without-mingle", "--without-gossip", *options)
        wait_for(lambda: f"{name} ready" in self.log())
        return process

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
