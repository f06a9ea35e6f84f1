"""The `indexadmin` program, run as a user would run it."""

import fcntl
import os
import pty
import struct
import subprocess
import sys
import termios

import pytest

from tests.stored import WEEK, WEEK_LEVELS
from tests.tiny import write_folder


@pytest.fixture(autouse=True)
def folder(tmp_path):
    write_folder(tmp_path, WEEK)


def test_a_back_test_needs_no_django_and_stores_nothing(program, tmp_path):
    done = program("backtest tiny.toml --data data", PYTHONPROFILEIMPORTTIME="1")
    assert [line.split(",")[1] for line in done.lines] == ["level", *WEEK_LEVELS]
    assert "warning: TINY on 2024-03-08: stale price: no close for B" in done.err
    assert "pyarrow" in done.err
    assert "django" not in done.err
    assert not (tmp_path / "home").exists()


def test_the_first_command_that_needs_the_database_creates_it(program, tmp_path):
    assert program("import_data data --dry-run").status == 0
    assert not (tmp_path / "home").exists()
    for line in ("import_data data", "create_index tiny.toml", "calculate TINY"):
        done = program(line)
        assert (done.status, done.out) == (0, ""), done.err
    assert program("export TINY").out == program("backtest tiny.toml --data data").out


@pytest.mark.parametrize(
    ("line", "variables", "cause"),
    [
        ("backtest tiny.toml --data nowhere", {}, "nowhere: No such file"),
        ("backtest tiny.toml --data data --set currency=EUR", {}, "TINY on 2024-03-04: there is no CAD/EUR rate"),
        ("verify", {"INDEXADMIN_HOME": "tiny.toml"}, "INDEXADMIN_HOME"),
        ("verify", {"DATABASE_URL": "sqlite:///tiny.toml"}, "not a database"),
        ("verify", {"DATABASE_URL": "nonsense"}, "DATABASE_URL should look like"),
    ],
)
def test_a_refusal_exits_non_zero_with_no_traceback(program, line, variables, cause):
    done = program(line, **variables)
    assert (done.status, done.out, cause in done.err, "Traceback" in done.err) == (1, "", True, False)


def test_long_work_shows_a_progress_bar_on_a_terminal_only():
    script = "import time; from apps.console.output import progress\n"
    script += "[time.sleep(0.2) for _ in progress(range(3), 'working', 'days')]"
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True)
    assert b"working:" in os.read(ours, 10_000)
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr == b""
