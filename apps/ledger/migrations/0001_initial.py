from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Blob",
            fields=[
                ("sha256", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("content", models.BinaryField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False)),
                ("stream", models.CharField(max_length=200)),
                ("stream_version", models.BigIntegerField()),
                ("type", models.CharField(max_length=100)),
                ("schema_version", models.IntegerField()),
                ("effective_date", models.DateField(db_index=True)),
                ("recorded_at", models.DateTimeField()),
                ("actor_id", models.CharField(max_length=200, verbose_name="actor's id")),
                ("actor_name", models.TextField(verbose_name="actor")),
                ("reason", models.TextField(blank=True)),
                ("caused_by", models.BigIntegerField(db_index=True, null=True)),
                ("idempotency_key", models.CharField(max_length=200, null=True, unique=True)),
                ("payload", models.TextField()),
                ("attachments", models.TextField()),
                ("previous_hash", models.CharField(max_length=64)),
                ("hash", models.CharField(max_length=64, unique=True)),
            ],
            options={
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(fields=["recorded_at", "position"], name="ledger_event_recorded"),
                    models.Index(fields=["type", "position"], name="ledger_event_type"),
                    models.Index(fields=["stream", "type", "position"], name="ledger_event_stream_type"),
                    models.Index(
                        condition=models.Q(("actor_id", "system"), _negated=True),
                        fields=["position"],
                        name="ledger_event_by_people",
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("stream", "stream_version"), name="ledger_event_stream_version")
                ],
            },
        ),
    ]
