from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="DataImport",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="event")),
                ("recorded_at", models.DateTimeField()),
                ("kind", models.CharField(max_length=20)),
                ("name", models.TextField(verbose_name="file")),
                ("fingerprint", models.CharField(db_index=True, max_length=64)),
                ("rows", models.BigIntegerField()),
                ("new_rows", models.BigIntegerField(verbose_name="new")),
                ("changed_rows", models.BigIntegerField(verbose_name="changed")),
                ("earliest_date", models.DateField(null=True, verbose_name="affects days from")),
            ],
            options={
                "verbose_name": "import",
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Segment",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "kind", "year", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("kind", models.CharField(max_length=20)),
                ("year", models.IntegerField()),
                ("content", models.BinaryField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
    ]
