"""What runs on Windows. There is none to test on, so its lack of POSIX modules and of `fork` is imitated."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
WITHOUT_POSIX = """
import builtins, os, sys
real = builtins.__import__
def on_windows(name, globals=None, *more, **options):
    # Django and Celery ask which platform they are on before they import one of these.
    is_ours = (globals or {}).get("__name__", "").startswith(("apps.", "indexadmin"))
    if name.startswith("gunicorn") or (is_ours and name in ("fcntl", "grp", "pwd", "resource", "termios")):
        raise SystemExit(f"Traceback: {name} was imported")
    return real(name, globals, *more, **options)
builtins.__import__ = on_windows
del os.fork, os.killpg, os.setpgid
from indexadmin.cli import main
sys.exit(max(main(line.split("|")) for line in sys.argv[1:]))
"""


def without_posix(home, *lines):
    env = {**os.environ, "INDEXADMIN_HOME": str(home), "DATABASE_URL": "", "LOGNAME": "operator"}
    env.pop("DJANGO_SETTINGS_MODULE", None)
    return subprocess.run([sys.executable, "-c", WITHOUT_POSIX, *lines], env=env, capture_output=True, text=True)


def test_back_tests_imports_and_the_demo_s_loading_need_no_posix_module(tmp_path):
    done = without_posix(
        tmp_path / "home",
        f"backtest|{EXAMPLES / 'two-banks.toml'}|--data|{EXAMPLES / 'data'}",
        f"import_data|{EXAMPLES / 'data'}",
        "demo|--no-serve",  # which loads all its modules, and then finds a ledger in use
    )
    assert done.stdout.startswith("date,level")
    assert "Traceback" not in done.stderr
    assert "another INDEXADMIN_HOME" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_serving_is_refused_in_one_line(tmp_path, command):
    done = without_posix(tmp_path / "home", command)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert done.stderr.startswith("error: serving needs Linux or macOS")
