from django.db import migrations, models

import apps.ledger.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Index",
            fields=[
                ("code", models.CharField(max_length=40, primary_key=True, serialize=False)),
                ("name", models.TextField()),
                ("description", models.TextField(blank=True)),
                ("currency", models.CharField(max_length=3)),
                ("formula", models.CharField(max_length=20)),
                ("return_type", models.CharField(blank=True, max_length=3)),
                ("start_date", models.DateField()),
                ("underlying", models.TextField(blank=True)),
                ("selections_from", models.TextField(blank=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("live", "Live"),
                            ("suspended", "Suspended"),
                            ("terminating", "Terminating"),
                            ("terminated", "Terminated"),
                        ],
                        max_length=20,
                    ),
                ),
                ("live_date", models.DateField(null=True)),
                ("final_date", models.DateField(null=True)),
                ("is_public", models.BooleanField()),
                ("position", models.BigIntegerField()),
                ("launch_position", models.BigIntegerField(null=True)),
                ("decided_position", models.BigIntegerField()),
                ("has_withheld_data", models.BooleanField()),
                ("calendar", models.JSONField()),
                ("document", models.JSONField()),
                ("policy", models.JSONField()),
            ],
            options={
                "verbose_name_plural": "indices",
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Involvement",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "security", "code", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("security", models.CharField(max_length=200)),
                ("code", models.CharField(db_index=True, max_length=40)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Rebalance",
            fields=[
                ("position", models.BigIntegerField()),
                ("superseded_position", models.BigIntegerField(null=True)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code",
                        "selection_date",
                        "position",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("selection_date", models.DateField()),
                ("date", models.DateField()),
                ("components", models.IntegerField()),
                ("divisor", apps.ledger.fields.DecimalText(null=True)),
                ("joined", models.JSONField()),
                ("left", models.JSONField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Selection",
            fields=[
                ("position", models.BigIntegerField()),
                ("superseded_position", models.BigIntegerField(null=True)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code",
                        "selection_date",
                        "position",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("selection_date", models.DateField()),
                ("rebalance_date", models.DateField()),
                ("components", models.IntegerField()),
                ("by_committee", models.BooleanField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
    ]
