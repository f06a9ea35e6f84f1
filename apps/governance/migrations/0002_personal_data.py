from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("governance", "0001_initial")]

    operations = [
        migrations.SeparateDatabaseAndState(  # the column keeps its name
            state_operations=[
                migrations.RemoveField("complaint", "complainant"),
                migrations.AddField("complaint", "name_in_ledger", models.TextField(db_column="complainant")),
            ]
        ),
        migrations.AddField("complaint", "erased_position", models.BigIntegerField(null=True)),
        migrations.CreateModel(
            name="PersonalData",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False)),
                ("salt", models.CharField(max_length=64)),
                ("content", models.TextField()),
            ],
            options={"default_permissions": ()},
        ),
        migrations.CreateModel(
            name="PersonalDocument",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("position", models.BigIntegerField()),
                ("number", models.IntegerField()),
                ("offset", models.BigIntegerField()),
                ("base64", models.TextField()),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("position", "number", "offset"), name="governance_personal_document"
                    )
                ],
            },
        ),
    ]
