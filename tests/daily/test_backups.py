import json
import zipfile
from decimal import Decimal

import pytest
from django.apps import apps
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.core.management import CommandError, call_command
from django.utils import timezone
from django_otp.plugins.otp_totp.models import TOTPDevice

from apps.accounts import roles
from apps.api.models import Receipt, Token
from apps.api.operations import issue
from apps.daily.models import Tick
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata.models import Source
from tests.days import tick
from tests.servers import needs_postgresql
from tests.stored import WEEK_LEVELS, calculated, stored_levels


def everything():
    tables = [each for each in apps.get_models(include_auto_created=True) if each._meta.managed]
    return {
        model._meta.label_lower: sorted(
            repr([bytes(each) if isinstance(each, memoryview) else each for each in row])
            for row in model._base_manager.values_list(*(field.attname for field in model._meta.concrete_fields))
        )
        for model in tables
        if model._meta.label_lower != "daily.latest"
    }


def empty():
    call_command("flush", interactive=False, verbosity=0)


@pytest.fixture
def saved(transactional_db, command, tmp_path):
    """A backup of a week, and an empty database."""
    calculated(), User.objects.create_user("someone"), command(f"backup {tmp_path}/saved.zip"), empty()
    return tmp_path / "saved.zip"


def test_every_table_comes_back_row_for_row(transactional_db, office, command, tmp_path):
    office.live(policy={}), office.feed("date A B\n2024-03-05 140 100"), tick(office, "2024-03-05")
    gone = office.hire("gone", roles.OPERATOR)
    gone.user_permissions.add(Permission.objects.get(codename="view_event")), gone.delete()  # its history stays
    office.auditor.user_permissions.add(Permission.objects.get(codename="export"))
    issue(Token(role="feed", name="né\u2028", account=office.vendor)), TOTPDevice.objects.create(user=office.operator)
    Receipt.objects.create(account=office.vendor, key="k", request_hash="h", status=201, body={"a": [1, None]})
    Source.objects.create(name="acme", options={"date_order": "dmy"})
    Tick.objects.create(code="TINY", at=timezone.now(), level=Decimal("1000.10"))
    LogEntry.objects.log_actions(office.operator.pk, [office.vendor], 2)
    before = everything()
    command(f"backup {tmp_path}/saved.zip"), empty()
    assert (tmp_path / "saved.zip").stat().st_mode & 0o777 == 0o600
    assert command(f"restore {tmp_path}/saved.zip").err.endswith(f"{ledger.head().hash}\n")
    assert everything() == before
    office.hire("new", roles.OPERATOR), office.approve(office.open("release"))  # new keys collide with none
    assert stored_levels() == ["1000.00", "1200.00"]


def rewritten(path, name, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path.with_name("damaged.zip"), "w") as new:
        for each in old.namelist():
            if (content := change(old.read(each)) if each.startswith(name) else old.read(each)) is not None:
                new.writestr(each, content)
    return path.with_name("damaged.zip").read_bytes()


def test_a_damaged_backup_is_refused_and_leaves_nothing(saved, command):
    whole, before = saved.read_bytes(), everything()
    for content, cause in [
        (b"", "is not a backup"),
        (whole[: len(whole) // 2], "is damaged"),
        (whole[:200] + bytes(20) + whole[220:], "is damaged"),
        (rewritten(saved, "events", lambda text: text.replace(b"1130.77", b"1130.78")), "damaged"),
        (rewritten(saved, "events", lambda text: b"".join(text.splitlines(True)[:-1])), "do not end at the head"),
        (rewritten(saved, "events", lambda text: b"".join(text.splitlines(True)[1:])), "is damaged"),
        (rewritten(saved, "blobs", lambda blob: blob + b"x"), "damaged"),
        (rewritten(saved, "tables/auth.user.", lambda text: None), "lacks tables/auth.user"),
        (rewritten(saved, "tables/auth.user.", lambda text: text.replace(b'joined": "', b'joined": "x')), "damaged"),
        (rewritten(saved, "tables/auth.group.", lambda text: b""), "is damaged"),
        (rewritten(saved, "backup", lambda text: b"[]"), "is damaged"),
        (rewritten(saved, "backup", lambda text: json.dumps(json.loads(text) | {"format": 2})), "a later release"),
    ]:
        saved.with_name("damaged.zip").write_bytes(content)
        with pytest.raises(CommandError, match=cause):
            command(f"restore {saved.with_name('damaged.zip')}")
        assert not Event.objects.exists()
    assert everything() == before
    with pytest.raises(CommandError, match="No such file"):
        command(f"restore {saved}.missing")
    command(f"restore {saved}")
    with pytest.raises(CommandError, match="not empty"):
        command(f"restore {saved}")
    assert stored_levels() == WEEK_LEVELS


@needs_postgresql
def test_a_ledger_moves_to_sqlite_and_from_there_to_postgresql_with_the_same_head_hash(saved, program, command):
    head = json.loads(zipfile.Path(saved, "backup.json").read_text())["head"]["hash"]
    for line in (f"restore {saved}", "backup embedded.zip"):
        assert program(line).err.endswith(f"the head hash is {head}\n")
    command(f"restore {saved.with_name('embedded.zip')}"), command("verify")
    assert (ledger.head().hash, stored_levels(), User.objects.get().username) == (head, WEEK_LEVELS, "someone")
