"""The office that hundreds of tests begin with. A process sets it up once, and copies its rows from then on."""

from copy import copy

from django.apps import apps
from django.contrib.auth.models import Group, User
from django.core import mail
from django.core.management.color import no_style
from django.db import connection
from django.utils import timezone

from apps.ledger import queries as ledger
from tests.office import Office
from tests.tampering import execute

_copies = {}  # by the roles' ids, which change when the tables are emptied


def furnished_office(clock):
    """The same as Office(clock). A test that commits, or has stored something already, gets one made in full."""
    if not connection.in_atomic_block or User.objects.exists() or ledger.head().position:
        return Office(clock)
    roles = tuple(Group.objects.order_by("pk").values_list("pk", "name"))
    if roles in _copies:
        return _copies[roles].put_back(clock)
    before = _every_row()
    office = Office(clock)
    _copies[roles] = _Copy(office, before)
    return office


def _every_row():
    models = [each for each in apps.get_models(include_auto_created=True) if each._meta.can_migrate(connection)]
    return {model: list(model._base_manager.order_by("pk").values_list()) for model in models}


class _Copy:
    def __init__(self, office, before):
        self.office, self.letters, self.inserts = copy(office), list(mail.outbox), []
        self.finished_at, changed = timezone.now(), []
        for model, rows in _every_row().items():
            if added := [row for row in rows if row not in before[model]]:
                assert len(rows) == len(before[model]) + len(added), f"setting up changed a row of {model}"
                self.inserts.append(_insert(model, added))
                changed.append(model)
        self.renumbering = connection.ops.sequence_reset_sql(no_style(), changed)

    def put_back(self, clock):
        with connection.cursor() as cursor:
            for statement, rows in self.inserts:
                cursor.executemany(statement, rows)
        for statement in self.renumbering:
            execute(statement)
        mail.outbox.extend(self.letters)
        office, accounts = copy(self.office), User.objects.in_bulk()
        for name, account in vars(self.office).items():
            if isinstance(account, User):
                setattr(office, name, accounts[account.pk])
        office.members = [accounts[each.pk] for each in self.office.members]
        office.clock = clock
        clock.move_to(self.finished_at.timestamp())
        return office


def _insert(model, rows):
    fields, quoted = model._meta.concrete_fields, connection.ops.quote_name
    columns, marks = ", ".join(quoted(field.column) for field in fields), ", ".join(["%s"] * len(fields))
    values = [[f.get_db_prep_save(value, connection) for f, value in zip(fields, row, strict=True)] for row in rows]
    return f"INSERT INTO {quoted(model._meta.db_table)} ({columns}) VALUES ({marks})", values
