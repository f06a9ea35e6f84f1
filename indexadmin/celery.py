"""The Celery app: `celery -A indexadmin worker`. The settings import it, so that every process sends tasks through it."""

import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "indexadmin.settings")

app = Celery("indexadmin")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
app.set_default()
