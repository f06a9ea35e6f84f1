from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Announcement",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="number")),
                ("kind", models.CharField(max_length=40)),
                ("codes", models.JSONField(verbose_name="indices")),
                ("title", models.TextField()),
                ("body", models.TextField()),
                ("effective_date", models.DateField(null=True)),
                ("due_date", models.DateField()),
                ("caused_by", models.BigIntegerField(db_index=True, null=True)),
                ("key", models.CharField(max_length=200, null=True)),
                ("is_retracted", models.BooleanField(default=False)),
                ("published_at", models.DateTimeField(null=True)),
                ("published_position", models.BigIntegerField(db_index=True, null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Comment",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False)),
                ("consultation", models.BigIntegerField(db_index=True)),
                ("author", models.TextField()),
                ("text", models.TextField()),
                ("reply", models.TextField(blank=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Committee",
            fields=[
                ("name", models.CharField(max_length=200, primary_key=True, serialize=False)),
                ("members", models.JSONField()),
                ("quorum", models.IntegerField()),
                ("majority", models.CharField(max_length=20)),
                ("position", models.BigIntegerField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Complaint",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="number")),
                ("code", models.CharField(max_length=40, verbose_name="index")),
                ("complainant", models.TextField()),
                ("received_at", models.DateTimeField(verbose_name="received")),
                ("outcome", models.CharField(blank=True, max_length=20)),
                ("handler_name", models.TextField(blank=True, verbose_name="handled by")),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Consultation",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="number")),
                ("code", models.CharField(max_length=40, verbose_name="index")),
                ("subject", models.CharField(max_length=20)),
                ("text", models.TextField()),
                ("opened_date", models.DateField(verbose_name="opened")),
                ("closing_date", models.DateField(verbose_name="closes")),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Letter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(max_length=200, unique=True)),
                ("recipients", models.JSONField()),
                ("subject", models.TextField()),
                ("body", models.TextField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("sent_at", models.DateTimeField(db_index=True, null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Proposal",
            fields=[
                ("number", models.BigIntegerField(primary_key=True, serialize=False)),
                ("revision", models.IntegerField()),
                ("kind", models.CharField(max_length=40)),
                ("title", models.TextField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("approved", "Approved"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        db_index=True,
                        max_length=20,
                    ),
                ),
                ("committee", models.CharField(blank=True, max_length=200)),
                ("proposer_id", models.CharField(max_length=200)),
                ("proposer_name", models.TextField(verbose_name="proposed by")),
                ("submitted_at", models.DateTimeField(verbose_name="submitted")),
                ("key", models.CharField(db_index=True, max_length=200, null=True)),
                ("position", models.BigIntegerField()),
                ("impact_position", models.BigIntegerField(null=True)),
                ("decided_position", models.BigIntegerField(db_index=True, null=True)),
                ("may_vote", models.JSONField(null=True)),
                ("barred", models.JSONField()),
                ("recused", models.JSONField()),
                ("votes", models.JSONField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Record",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="event")),
                (
                    "register",
                    models.CharField(
                        choices=[
                            ("judgement", "Judgement"),
                            ("disregarded", "Disregarded data"),
                            ("departure", "Departures from procedure"),
                            ("conflict", "Conflicts of interest"),
                            ("message", "Messages with submitters"),
                            ("review", "Methodology reviews"),
                            ("statement", "Statement reviews"),
                        ],
                        max_length=20,
                    ),
                ),
                ("codes", models.JSONField(verbose_name="indices")),
                ("subject", models.TextField()),
                ("grounds", models.TextField(verbose_name="reasons")),
                ("proposal", models.BigIntegerField(null=True)),
                ("actor_name", models.TextField(verbose_name="by")),
                ("recorded_at", models.DateTimeField()),
            ],
            options={
                "verbose_name": "register entry",
                "verbose_name_plural": "registers",
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Concern",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "code", "table", "number", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("code", models.CharField(max_length=40)),
                ("table", models.CharField(max_length=20)),
                ("number", models.BigIntegerField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "indexes": [models.Index(fields=["table", "number"], name="governance_concern_number")],
            },
        ),
    ]
