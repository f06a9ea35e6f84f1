"""Two more tables of the log, with the triggers that 0002_guards gave the first two."""

from typing import Any

from django.db import migrations, models

REFUSE = "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
SAME_KEY = {"ledger_packedblob": "sha256 = NEW.sha256", "ledger_piece": "sha256 = NEW.sha256 AND number = NEW.number"}

SQLITE = [
    *(
        f"CREATE TRIGGER {table}_{change.lower()} BEFORE {change} ON {table} {REFUSE}"
        for table in SAME_KEY
        for change in ("UPDATE", "DELETE")
    ),
    *(
        f"CREATE TRIGGER {table}_insert BEFORE INSERT ON {table} "
        f"WHEN EXISTS (SELECT 1 FROM {table} WHERE rowid = NEW.rowid OR ({same_key})) {REFUSE}"
        for table, same_key in SAME_KEY.items()
    ),
]
POSTGRESQL = [
    f"CREATE TRIGGER {table}_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} EXECUTE FUNCTION ledger_refuse()"
    for table in SAME_KEY
]


def add_guards(apps: Any, schema_editor: Any) -> None:
    for statement in SQLITE if schema_editor.connection.vendor == "sqlite" else POSTGRESQL:
        schema_editor.execute(statement, params=None)


class Migration(migrations.Migration):
    dependencies = [
        ("ledger", "0002_guards"),
    ]

    operations = [
        migrations.CreateModel(
            name="PackedBlob",
            fields=[
                ("sha256", models.CharField(max_length=64, primary_key=True, serialize=False)),
                (
                    "form",
                    models.CharField(
                        choices=[("as it is", "As It Is"), ("compressed", "Compressed")],
                        max_length=20,
                    ),
                ),
                ("base", models.CharField(blank=True, db_index=True, max_length=64)),
                ("size", models.BigIntegerField()),
                ("stored_size", models.BigIntegerField()),
                ("pieces", models.IntegerField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Piece",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "sha256", "number", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("sha256", models.CharField(max_length=64)),
                ("number", models.IntegerField()),
                ("content", models.BinaryField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunPython(add_guards),
    ]
