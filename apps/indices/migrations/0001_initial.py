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
                ("currency", models.CharField(max_length=3)),
                ("formula", models.CharField(max_length=20)),
                ("return_type", models.CharField(blank=True, max_length=3)),
                ("start_date", models.DateField()),
                ("underlying", models.TextField(blank=True)),
                ("selections_from", models.TextField(blank=True)),
                ("status", models.CharField(choices=[("draft", "Draft")], default="draft", max_length=20)),
                ("document", models.TextField()),
                ("position", models.BigIntegerField()),
            ],
            options={
                "verbose_name_plural": "indices",
                "abstract": False,
                "default_permissions": ("view",),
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
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
    ]
