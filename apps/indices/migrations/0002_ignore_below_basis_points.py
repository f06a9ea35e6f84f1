from typing import Any

from django.db import migrations


def add_the_default(apps: Any, schema_editor: Any) -> None:
    """The projection has every key of a policy written out."""
    for index in apps.get_model("indices", "Index").objects.all():
        index.policy = {"ignore_below_basis_points": "0"} | index.policy
        index.save(update_fields=["policy"])


class Migration(migrations.Migration):
    dependencies = [("indices", "0001_initial")]

    operations = [migrations.RunPython(add_the_default, migrations.RunPython.noop)]
