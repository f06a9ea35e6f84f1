"""The first release's database, backup and audit pack, opened by today's program as a user would."""

import os
import subprocess
import sys

import pytest
from django.db import connection, connections, transaction

from tests import released

TINY = ["1000.00", "1050.00", "1050.00", "1060.10", "1130.77"]  # 7 March was restated to 21,000 / 19.809524


def levels(program, code, **variables):
    return [line.split(",")[1] for line in program(f"export {code}", **variables).lines[1:]]


@pytest.fixture
def old_database(tmp_path, django_db_blocker):
    """Gives what names it, with the release's own tables and rows."""
    path = released.unpacked(tmp_path / "home")
    if connection.vendor == "sqlite":
        yield {}
        return
    name = f"test_released_{os.getpid()}"
    url = f"{os.environ['TEST_DATABASE_URL'].rsplit('/', 1)[0]}/{name}"
    script = (
        "import django; django.setup()\n"
        "from django.db import connection\n"
        "from django.db.migrations.executor import MigrationExecutor\n"
        f"MigrationExecutor(connection).migrate({released.migrations(path)})"
    )
    with django_db_blocker.unblock(), connection._nodb_cursor() as server:
        server.execute(f"CREATE DATABASE {name}")
        connections["released"] = old = type(connections["default"])(
            {**connection.settings_dict, "NAME": name}, "released"
        )
        try:
            variables = {"DATABASE_URL": url, "DJANGO_SETTINGS_MODULE": "indexadmin.settings"}
            subprocess.run([sys.executable, "-c", script], env=os.environ | variables, check=True)
            with transaction.atomic("released"):
                released.copy_rows(path, old)
            yield {"DATABASE_URL": url}
        finally:
            old.close()
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_its_database_is_migrated_upgraded_and_verified(program, old_database):
    if old_database:  # a shared database waits to be told
        assert "run `indexadmin migrate`" in program("verify", **old_database).err
        assert program("migrate", **old_database).status == 0
    before = program("verify", **old_database)
    assert before.status == 0, before.err
    assert "gives 2 other levels, from 2024-03-07 (1651.41 recorded, 971.42 replayed)" in before.err

    upgraded = program("upgrade", **old_database)
    assert upgraded.status == 0, upgraded.err
    rows = {line.split(",")[0]: line for line in upgraded.lines}
    assert rows["TINY"].endswith("nothing differs,")
    assert "2 published levels would change, from 2024-03-07" in rows["BONDS"]
    assert "securities.csv, imported as event" in upgraded.err
    assert "has GBp, which was read as pounds" in upgraded.err

    after = program(f"verify --head {before.lines[1].split(',')[1]}", **old_database)
    assert after.status == 0, after.err
    assert levels(program, "TINY", **old_database) == TINY
    assert levels(program, "BONDS", **old_database)[-1] == "1651.41"  # until the committee decides
    assert levels(program, "DRAFT", **old_database)[-1] == "971.42"


def test_its_backup_is_restored(program):
    restored = program(f"restore {released.BACKUP}")
    assert (restored.status, "warning" in restored.err) == (0, False), restored.err
    assert levels(program, "TINY") == TINY
    assert program("verify").status == 0


def test_its_pack_is_whole_and_is_not_said_to_be_reproduced(program):
    checked = program(f"verify_pack {released.PACK}")
    assert checked.status == 0
    assert "revision 2 gives 2 other levels" in checked.err
    assert "today's engine does not reproduce all its 5 levels of BONDS" in checked.err
