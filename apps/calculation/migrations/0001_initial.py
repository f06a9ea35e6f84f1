import django.utils.timezone
from django.db import migrations, models

import apps.ledger.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Checkpoint",
            fields=[
                ("code", models.CharField(max_length=40)),
                ("date", models.DateField()),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "date", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("state", models.TextField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Constituent",
            fields=[
                ("code", models.CharField(max_length=40)),
                ("date", models.DateField()),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "date", "security", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("security", models.CharField(max_length=200)),
                ("shares", apps.ledger.fields.DecimalText()),
                ("price", apps.ledger.fields.DecimalText()),
                ("currency", models.CharField(max_length=3)),
                ("fx", apps.ledger.fields.DecimalText()),
                ("weight", apps.ledger.fields.DecimalText()),
                ("stale", models.BooleanField()),
                ("bucket", models.TextField(null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Hold",
            fields=[
                ("position", models.BigIntegerField()),
                ("superseded_position", models.BigIntegerField(null=True)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "date", "position", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("date", models.DateField()),
                ("level", apps.ledger.fields.DecimalText()),
                ("findings", models.JSONField()),
                ("released_position", models.BigIntegerField(null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="JournalEntry",
            fields=[
                ("code", models.CharField(max_length=40)),
                ("date", models.DateField()),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "date", "number", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("number", models.IntegerField()),
                ("step", models.CharField(max_length=20)),
                ("rule", models.CharField(max_length=40)),
                ("item", models.CharField(max_length=40)),
                ("security", models.CharField(max_length=200, null=True)),
                ("before", apps.ledger.fields.DecimalText(null=True)),
                ("after", apps.ledger.fields.DecimalText()),
                ("cause", models.TextField()),
                ("value_change", apps.ledger.fields.DecimalText(null=True)),
                ("event", models.BigIntegerField(null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Level",
            fields=[
                ("position", models.BigIntegerField()),
                ("superseded_position", models.BigIntegerField(null=True)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "date", "position", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("date", models.DateField()),
                ("level", apps.ledger.fields.DecimalText()),
                ("divisor", apps.ledger.fields.DecimalText(null=True)),
                ("stale", models.JSONField()),
                ("correction_pending", models.BooleanField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Problem",
            fields=[
                ("code", models.CharField(max_length=40)),
                ("date", models.DateField()),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "date", "number", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("number", models.IntegerField()),
                ("kind", models.CharField(max_length=40)),
                ("message", models.TextField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Run",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "position", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("position", models.BigIntegerField()),
                ("last_position", models.BigIntegerField()),
                ("known_position", models.BigIntegerField()),
                ("through_date", models.DateField()),
                ("revised_date", models.DateField(null=True)),
                ("earliest_date", models.DateField(null=True)),
                ("underlying_is_series", models.BooleanField()),
                ("terminated_date", models.DateField(null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=40, verbose_name="index")),
                ("through_date", models.DateField(null=True, verbose_name="through")),
                ("basis", models.TextField(blank=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("done", "Done"),
                            ("waiting", "Waiting for data"),
                            ("held", "Held"),
                            ("failed", "Failed"),
                            ("lost", "Lost"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("message", models.TextField(blank=True)),
                ("queued_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="queued")),
                ("finished_at", models.DateTimeField(null=True, verbose_name="finished")),
                ("seconds", models.FloatField(null=True)),
            ],
            options={
                "verbose_name": "run",
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(fields=["code", "id"], name="calculation_job_code"),
                    models.Index(fields=["state", "id"], name="calculation_job_state"),
                ],
            },
        ),
    ]
