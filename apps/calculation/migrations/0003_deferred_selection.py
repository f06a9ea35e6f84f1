from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("calculation", "0002_engine_revision")]

    operations = [migrations.AddField(model_name="run", name="deferred_date", field=models.DateField(null=True))]
