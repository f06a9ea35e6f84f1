import django.db.models.deletion
import simple_history.models
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="HistoricalToken",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(help_text="What uses it.", max_length=100)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("consumer", "Consumer: published data of the licensed indices"),
                            ("reader", "Reader: everything, drafts too"),
                            ("feed", "Feed: submits data and quotes, and reads nothing"),
                            ("operator", "Operator: reads everything, enters data and proposes"),
                        ],
                        default="consumer",
                        max_length=10,
                    ),
                ),
                (
                    "licences",
                    models.TextField(
                        blank=True,
                        help_text="A consumer's codes, separated by spaces.",
                        verbose_name="licensed indices",
                    ),
                ),
                ("per_minute", models.PositiveIntegerField(default=600, verbose_name="requests a minute")),
                ("prefix", models.CharField(editable=False, max_length=12, verbose_name="begins with")),
                (
                    "is_active",
                    models.BooleanField(
                        default=True, help_text="Switch this off to revoke the token.", verbose_name="active"
                    ),
                ),
                ("created_at", models.DateTimeField(blank=True, editable=False)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical token",
                "verbose_name_plural": "historical tokens",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(help_text="What uses it.", max_length=100)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("consumer", "Consumer: published data of the licensed indices"),
                            ("reader", "Reader: everything, drafts too"),
                            ("feed", "Feed: submits data and quotes, and reads nothing"),
                            ("operator", "Operator: reads everything, enters data and proposes"),
                        ],
                        default="consumer",
                        max_length=10,
                    ),
                ),
                (
                    "licences",
                    models.TextField(
                        blank=True,
                        help_text="A consumer's codes, separated by spaces.",
                        verbose_name="licensed indices",
                    ),
                ),
                ("per_minute", models.PositiveIntegerField(default=600, verbose_name="requests a minute")),
                ("prefix", models.CharField(editable=False, max_length=12, verbose_name="begins with")),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                (
                    "is_active",
                    models.BooleanField(
                        default=True, help_text="Switch this off to revoke the token.", verbose_name="active"
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "account",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to=settings.AUTH_USER_MODEL),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(max_length=200)),
                ("request_hash", models.CharField(max_length=64)),
                ("status", models.IntegerField()),
                ("body", models.JSONField()),
                (
                    "account",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to=settings.AUTH_USER_MODEL),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("account", "key"), name="api_receipt_key")],
            },
        ),
    ]
