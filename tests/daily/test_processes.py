"""The product as the processes that it is deployed as."""

import json
import os
import re
import signal
import sys
from pathlib import Path

import yaml

from apps.calculation import verification
from apps.marketdata.models import DataImport
from tests.backlog import Backlog
from tests.servers import family, fetch, needs_postgresql, needs_redis, wait_for

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def schedules(server):
    return [pid for pid, (parent, group) in family(server).items() if parent == group != server.pid]


def test_serve_runs_the_web_and_the_schedule_keeps_it_going_and_leaves_nothing_behind(servers):
    backlog, servers.variables["REDIS_URL"] = Backlog(2), ""
    servers.variables["INDEXADMIN_LOG_LEVEL"] = "info"
    server = servers.start("indexadmin", "serve", "--port", "0")
    assert json.loads(fetch(f"{servers.address()}/readyz")) == {"database": "ok"}
    wait_for(lambda: backlog.is_cleared() and list(servers.folder.glob("outbox/SAME/*/*.xlsx")))
    (first,) = schedules(server)
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: schedules(server) not in ([], [first]))
    server.terminate()
    assert (server.wait(60), family(server)) == (0, {})
    backlog.check()
    logged = [json.loads(line) for line in servers.log().splitlines() if line.startswith("{")]
    run = next(each for each in logged if each["message"] == "run finished")
    assert (run["level"], run["index"], run["state"], "timestamp" in run) == ("INFO", "TINY", "done", True)
    assert [each for each in logged if each["level"] == "ERROR"] == []


def test_the_schedule_does_not_outlive_a_server_that_is_killed(servers):
    servers.variables["REDIS_URL"] = ""
    server = servers.start("indexadmin", "serve", "--port", "0", "--workers", "1")
    servers.address(), wait_for(lambda: schedules(server))
    servers.kill(server)
    wait_for(lambda: not family(server))


WRITER = """
import django, multiprocessing
django.setup()
from apps.ledger import database, queries
from apps.ledger.events import SYSTEM
from apps.marketdata.files.reader import read_file
from apps.marketdata.operations import import_files

def write(number):
    start.wait()
    for day in range(1, 6):
        with database.snapshot():
            queries.head()
        import_files([read_file("prices.csv", f"date,security,close\\n2024-03-0{day},S{number},1".encode())], SYSTEM)

forking = multiprocessing.get_context("fork")
start = forking.Barrier(8)
writers = [forking.Process(target=write, args=(number,)) for number in range(8)]
[each.start() for each in writers], [each.join() for each in writers]
"""


def test_eight_processes_write_at_once_and_none_finds_the_database_locked(servers):
    servers.variables["REDIS_URL"] = ""
    assert servers.start(sys.executable, "-c", WRITER).wait(120) == 0
    assert (servers.log(), DataImport.objects.count(), verification.verify().faults) == ("", 40, [])


def test_the_compose_file_has_no_default_secret_and_checks_every_service():
    text = (ROOT / "docker-compose.yml").read_text()
    secrets = set(re.findall(r"\$\{(\w*(?:SECRET|PASSWORD)\w*)(:.|)", text))
    needed = {(name, ":?") for name in ("INDEXADMIN_SECRET_KEY", "POSTGRES_PASSWORD", "REDIS_PASSWORD")}
    assert (secrets, "${EMAIL_HOST_PASSWORD:-}" in text) == (needed | {("EMAIL_HOST_PASSWORD", ":-")}, True)
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["migrate"]


@needs_redis
@needs_postgresql
def test_the_compose_file_s_commands_as_plain_processes(servers):
    """Only the addresses differ."""

    def is_healthy(name):
        form, *test = SERVICES[name]["healthcheck"]["test"]
        test = [each.replace("$$", "$").replace("http://127.0.0.1:8000", url) for each in test]
        return servers.start(*(["sh", "-c"] if form == "CMD-SHELL" else []), *test).wait(60) == 0

    backlog = Backlog(2)
    defaults = {name: re.fullmatch(r"\$\{\w+:-(.*)\}", each) for name, each in SERVICES["web"]["environment"].items()}
    servers.variables |= {name: found[1] for name, found in defaults.items() if found} | {"INDEXADMIN_SECRET_KEY": "x"}
    servers.start_redis()
    assert servers.start(*SERVICES["migrate"]["command"]).wait(60) == 0
    own = {"0.0.0.0": "127.0.0.1", "8000": "0"}
    started = [
        servers.start(*(own.get(each, each) for each in SERVICES[name]["command"]))
        for name in ("beat", "worker", "web")
    ]
    url = servers.address()
    assert json.loads(fetch(f"{url}/readyz")) == {"database": "ok", "redis": "ok"}
    wait_for(backlog.is_cleared, 120)
    assert [is_healthy(name) for name in ("web", "worker", "beat")] == [True] * 3
    for process in started:
        process.terminate()
    assert [process.wait(60) for process in started] == [0] * 3
    assert '"logger": "apps.calculation.jobs", "message": "run finished"' in servers.log()
    backlog.check()
