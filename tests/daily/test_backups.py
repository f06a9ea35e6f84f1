import json
import os
import random
import re
import zipfile
from decimal import Decimal
from functools import partial

import pytest
from django.apps import apps
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.core.management import CommandError, call_command
from django.db import connection, models, transaction
from django.test.utils import isolate_apps
from django.utils import timezone
from django_otp.plugins.otp_totp.models import TOTPDevice

from apps.accounts import roles
from apps.api.models import Receipt, Token
from apps.api.operations import issue
from apps.daily import backups
from apps.daily.models import Tick
from apps.engine.errors import Refusal
from apps.ledger import chain, heads, keys
from apps.ledger import queries as ledger
from apps.ledger.models import Blob, Event
from apps.marketdata.models import Source
from tests.days import tick
from tests.ledger.notes import cut_after, note
from tests.servers import needs_postgresql
from tests.settings import forget_signed_heads
from tests.stored import WEEK_LEVELS, calculated, stored_levels
from tests.tampering import execute, unguarded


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


@pytest.fixture
def small(command, tmp_path):
    """A backup of two events and a blob, and an empty log. It commits nothing, so it is quick."""
    note(attachments={"file": b"content"}), note(), command(f"backup {tmp_path}/small.zip"), cut_after(0)
    with unguarded():
        execute("DELETE FROM ledger_blob")
    return tmp_path / "small.zip"


def with_about(path, change):
    rewritten(path, "backup", lambda text: json.dumps(change(json.loads(text))))
    return path.with_name("damaged.zip")


def test_a_backup_is_signed_and_a_new_home_takes_its_head(small, command):
    key = keys.public_key()
    forget_signed_heads()
    unsigned = with_about(small, lambda about: {name: about[name] for name in about if name != "signed_head"})
    with pytest.raises(CommandError, match="is unsigned"):
        command(f"restore {unsigned} --key {key}")
    moved = with_about(small, lambda about: about | {"signed_head": about["signed_head"] | {"position": 1}})
    with pytest.raises(CommandError, match="its signature is not that of its head"):
        command(f"restore {moved}")
    with pytest.raises(CommandError, match="does not vouch"):
        command(f"restore {small} --key {'a' * 64}")
    assert f"by the key {key}" in command(f"restore {small} --key {key}").err
    cut_after(1)
    with pytest.raises(CommandError, match="cut short"):
        command("verify")


def test_an_older_backup_in_the_same_home_goes_on_once_the_later_heads_are_abandoned(small, command, tmp_path):
    with transaction.atomic():
        command(f"restore {small}"), note("lost"), heads.sign(), transaction.set_rollback(True)
    assert re.search("warning: event 3 was signed .* abandon_heads", command(f"restore {small}").err)
    assert "warning: the backup is unsigned" in command(f"backup {tmp_path}/meanwhile.zip").err
    command("abandon_heads --reason 'The disk failed'")
    assert "signed through event 3" in command("verify").err


def test_a_bomb_or_deep_nesting_is_refused(small, command):
    nested = json.dumps('{"a":' * 100 + "1" + "}" * 100).encode()
    for name, change, refusal in [
        ("backup", lambda text: b"[" * 100_000, "nested more than 64 deep"),
        ("events", lambda text: re.sub(rb'(?<="payload":)".*?}"', lambda _: nested, text), "payload of event 1 is"),
        ("tables/auth.group.", lambda text: b"{}\n", "has no key"),
    ]:
        rewritten(small, name, change)
        with pytest.raises(CommandError, match=refusal):
            command(f"restore {small.with_name('damaged.zip')}")
    with zipfile.ZipFile(small, "a", zipfile.ZIP_DEFLATED) as archive, archive.open("blobs/0", "w") as blob:
        for _ in range(160):
            blob.write(bytes(2**20))
    with pytest.raises(CommandError, match="unpacks to 160 MiB; the limit is 128 MiB plus 100 times"):
        command(f"restore {small}")
    assert not Event.objects.exists()


ODD_VALUES = (None, True, -1, 2**70, 1.5, "", "x", "\0", "\ud800", "0001-01-01T00:00:00+23:00", [], [[]], {}, {"a": 1})


def mutated(content, chance):
    """With a byte changed, a stretch cut out, or an odd value somewhere in its JSON."""
    start, how = chance.randrange(len(content)), chance.randrange(6)
    if how == 0 or not content.startswith(b"{"):
        return content[:start] + bytes([content[start] ^ 1 << chance.randrange(8)]) + content[start + 1 :]
    if how == 1:
        return content[:start] + content[start + chance.randrange(1, 200) :]
    documents = [json.loads(line) for line in content.splitlines()]
    inside = chance.choice(documents)
    while isinstance(inside[name := chance.choice(list(inside))], dict) and chance.random() < 0.7:
        inside = inside[name]
    inside[name] = chance.choice(ODD_VALUES)
    return "".join(json.dumps(each) + "\n" for each in documents).encode()


def test_a_mutated_backup_is_refused_with_nothing_stored_or_gives_the_same_log(small):
    whole, before, refused = small.read_bytes(), everything(), 0
    head = json.loads(zipfile.Path(small, "backup.json").read_text())["head"]
    for seed in range(int(os.environ.get("MUTATIONS", 60))):
        chance, damaged = random.Random(seed), small.with_name("damaged.zip")
        if name := chance.choice(["", "backup", "events", "events", "blobs", "tables/auth.permission."]):
            rewritten(small, name, partial(mutated, chance=chance))
        else:
            damaged.write_bytes(mutated(whole, chance))
        with transaction.atomic():
            try:
                assert backups.restore(damaged).head._asdict() == head, seed
                assert list(chain.faults()) == [], seed
            except Refusal:
                refused += 1
                assert (Event.objects.count(), Blob.objects.count()) == (0, 0), seed
            transaction.set_rollback(True)
    assert (refused > 30, everything()) == (True, before)


@isolate_apps("apps.daily")
def test_binary_columns_come_back_byte_for_byte(transactional_db, command, tmp_path, monkeypatch):
    class Envelope(models.Model):
        content = models.BinaryField(null=True)

        class Meta:
            app_label = "daily"

    contents = [bytes(range(256)), None, b"", bytes(20 * 2**20)]  # the last would be too long for a line
    monkeypatch.setattr(backups, "_edited_tables", lambda: [Envelope])
    with connection.schema_editor() as editor:
        editor.create_model(Envelope)
    try:
        Envelope.objects.bulk_create(Envelope(content=each) for each in contents)
        command(f"backup {tmp_path}/saved.zip"), execute("DELETE FROM daily_envelope")
        command(f"restore {tmp_path}/saved.zip")
        restored = Envelope.objects.order_by("pk").values_list("content", flat=True)
        assert [each if each is None else bytes(each) for each in restored] == contents
    finally:
        with connection.schema_editor() as editor:
            editor.delete_model(Envelope)
