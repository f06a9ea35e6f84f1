"""A trigger is judged by what it does. The same tests run on PostgreSQL with TEST_DATABASE_URL."""

import re

import pytest
from django.core.management import CommandError
from django.db import connection, transaction

from apps.ledger import triggers
from tests.tampering import execute

REPLACED, ADDED, GONE = "has been replaced", "has been added", "is gone or disabled"
_DROP = "DROP TRIGGER ledger_event_update; CREATE TRIGGER ledger_event_update BEFORE UPDATE"
_REFUSE = "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
_AGAIN = "DROP TRIGGER ledger_event_change ON ledger_event; CREATE TRIGGER ledger_event_change BEFORE"
_CALL = "EXECUTE FUNCTION ledger_refuse()"
_PASS = "RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$"
TAMPERING = {
    "sqlite": [
        (f"{_DROP} ON ledger_event BEGIN SELECT 1; END", REPLACED),
        (f"{_DROP} OF reason ON ledger_event {_REFUSE}", REPLACED),
        (f"{_DROP} ON ledger_event WHEN OLD.position <> 7 {_REFUSE}", REPLACED),
        (f"{_DROP} ON auth_user {_REFUSE}", GONE),
        ("CREATE TRIGGER quiet BEFORE INSERT ON LEDGER_BLOB BEGIN SELECT RAISE(IGNORE); END", ADDED),
    ],
    "postgresql": [
        (f"CREATE OR REPLACE FUNCTION ledger_refuse() {_PASS}", REPLACED),
        (f"CREATE OR REPLACE FUNCTION ledger_extend() {_PASS}", REPLACED),
        (f"{_AGAIN} UPDATE OR TRUNCATE ON ledger_event {_CALL}", REPLACED),
        (f"{_AGAIN} UPDATE OF reason OR DELETE OR TRUNCATE ON ledger_event {_CALL}", REPLACED),
        (f"{_AGAIN} UPDATE OR DELETE OR TRUNCATE ON ledger_event WHEN (false) {_CALL}", REPLACED),
        ("ALTER TABLE ledger_blob ENABLE REPLICA TRIGGER ledger_blob_change", GONE),
        ("CREATE RULE quiet AS ON INSERT TO ledger_blob DO INSTEAD NOTHING", ADDED),
    ],
}


def test_a_trigger_of_the_right_name_that_does_something_else_is_found(command):
    assert list(triggers.faults()) == []
    for statements, fault in TAMPERING[connection.vendor]:
        with transaction.atomic():
            for statement in re.split("; (?=CREATE)", statements):
                execute(statement)
            with pytest.raises(CommandError, match=fault):
                command("verify")
            transaction.set_rollback(True)
