"""The product's settings, kept away from any real data. TEST_DATABASE_URL moves the tests to PostgreSQL."""

import atexit
import os
import shutil
import tempfile

from django.db.models.signals import post_migrate

_home = tempfile.mkdtemp(prefix="indexadmin-tests-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
os.environ.update(INDEXADMIN_HOME=_home, DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""), REDIS_URL="")
os.environ.update(INDEXADMIN_SIGNING_KEY="", INDEXADMIN_SIGNED_HEADS="")
os.environ["INDEXADMIN_URL"] = "http://testserver"

from indexadmin.settings import *  # noqa: E402, F403
from indexadmin.settings import DATABASES, INDEXADMIN_SIGNED_HEADS  # noqa: E402

# A file, not memory, so that threads and other processes meet SQLite's real locks.
_embedded = DATABASES["default"]["ENGINE"].endswith("sqlite3")
DATABASES["default"]["TEST"] = {"NAME": f"{_home}/test.sqlite3" if _embedded else f"test_indexadmin_{os.getpid()}"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # or every test client lists all the static files first
INDEXADMIN_RAISE_TASK_FAILURES = True


def forget_signed_heads(**signal):
    """A new or emptied database has another log, from which the heads signed so far would be missing."""
    shutil.rmtree(INDEXADMIN_SIGNED_HEADS, ignore_errors=True)


post_migrate.connect(forget_signed_heads)  # which `flush` sends too
