from django.db import migrations, models

import apps.ledger.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Latest",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "space", "key", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("space", models.CharField(max_length=20)),
                ("key", models.CharField(max_length=220)),
                ("at", models.DateTimeField()),
                ("value", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Tick",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "at", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("at", models.DateTimeField()),
                ("level", apps.ledger.fields.DecimalText()),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
