import pytest
from django.core.management import CommandError
from django.db import OperationalError
from django.db.migrations.recorder import MigrationRecorder
from prometheus_client.parser import text_string_to_metric_families

from apps.api.models import Token
from apps.api.operations import issue
from apps.calculation import operations
from apps.calculation.models import Job
from apps.daily import health
from apps.ledger import queries as ledger
from tests.days import DECREMENT, last_job, tick
from tests.stored import stored_levels


def readiness(client):
    response = client.get("/readyz")
    return response.status_code, response.json()


def samples(text):
    found = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {" ".join([each.name.removeprefix("indexadmin_"), *each.labels.values()]): each.value for each in found}


def test_health_needs_no_database(client):
    assert client.get("/healthz").json() == {"alive": True}


def test_readiness_says_what_is_wrong(db, client, settings, tmp_path, monkeypatch):
    def refuse(connection):
        raise OperationalError

    assert readiness(client) == (200, {"database": "ok"})
    MigrationRecorder.Migration.objects.filter(app="daily").delete()
    assert readiness(client) == (503, {"database": "needs migrating"})
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    monkeypatch.setattr(health, "MigrationExecutor", refuse)
    assert readiness(client) == (503, {"database": "unreachable", "redis": "unreachable"})


def test_metrics_need_a_token_and_outlast_redis(office, client, settings, tmp_path):
    office.live(policy={}), office.live("", **DECREMENT), office.feed("date A B\n2024-03-05 140 100")
    tick(office, "2024-03-05", "19:00")
    assert client.get("/metrics").status_code == 401
    headers = {"Authorization": f"Bearer {issue(Token(role='reader', name='test', account=office.auditor))}"}
    found = samples(client.get("/metrics", headers=headers).text)
    assert 0 <= found.pop("schedule_last_tick_timestamp_seconds") - 1709683200 < 600  # midnight in UTC
    labelled = {name for name in found if " " in name}
    assert {"runs_last_day failed", "runs_last_day lost", "indices suspended", "proposals_open correction"} <= labelled
    assert {name: value for name, value in found.items() if value or name not in labelled} == {
        **{"ledger_position": ledger.head().position, "closes_due": 2, "closes_late": 2, "levels_held": 1},
        **{"letters_unsent": 0, "indices live": 2, "proposals_open release": 1},
        **{"runs_last_day held": 1, "runs_last_day waiting": 1},
    }
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    assert samples(health.metrics().decode()) == found | {"schedule_last_tick_timestamp_seconds": 0}


def test_check_schedule(office, command):
    with pytest.raises(CommandError, match="has not ticked"):
        command("check_schedule")
    command("tick")
    assert "ticked at 2024-03-04T23:0" in command("check_schedule").err
    office.at("2024-03-04", "18:10")
    with pytest.raises(CommandError, match="has not ticked since"):
        command("check_schedule")


def test_an_operator_retries_a_run_from_its_history_and_it_still_waits_for_its_data(office, client, monkeypatch):
    def retry(account):
        client.force_login(account, "django.contrib.auth.backends.ModelBackend")
        return client.post(f"/admin/calculation/job/{Job.objects.latest('id').pk}/change/", {"do": "retry"}).status_code

    office.live(), office.feed("date A B\n2024-03-05 110 100\n2024-03-06 110 -")
    with monkeypatch.context() as patch:
        patch.setattr(operations, "calculate_alone", lambda *arguments: 1 / 0)
        tick(office, "2024-03-06")
    assert (retry(office.auditor), Job.objects.count()) == (403, 1)
    assert "ZeroDivisionError" in client.get("/admin/calculation/job/").text
    assert retry(office.operator) == 302
    assert (last_job(), stored_levels()[1:]) == (("waiting", "TINY lacks B for 2024-03-06"), ["1050.00"])
