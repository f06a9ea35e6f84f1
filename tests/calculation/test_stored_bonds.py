"""A stored index of buckets: its runs, and its analytics in the commands, the admin and the API."""

import csv
from datetime import date
from decimal import Decimal

import pytest
from django.utils import timezone

from apps.api.models import Token
from apps.api.operations import issue
from apps.calculation import models, queries, verification
from apps.marketdata.operations import import_files
from tests.bonds import BUCKETED, ZERO, busy_bond_market, listing
from tests.stored import calculate, calculated, create, record, stored_levels
from tests.tiny import OPERATOR, write_folder

# Z is a year from maturity at 64, which is a yield of 50%. The buckets start at 640 and 360 points.
TABLE = "date Z P\n2024-03-04 64 0.36\n2024-03-05 64 0.72"
SECURITIES = listing(Z=f"{ZERO} maturity_date=2025-03-04", P="type=preferred")
API = "/api/v1/indices/TINY/analytics/"


@pytest.fixture
def index(db):
    record(TABLE, securities=SECURITIES)
    made = create(formula="buckets", calendar="CA-BOND")
    calculate()
    return made


@pytest.fixture
def bearer(staff):
    return {"Authorization": f"Bearer {issue(Token(role='reader', name='test', account=staff('view_index')))}"}


def test_runs_and_a_correction_verify_and_the_journal_names_the_events(transactional_db):
    files = import_files(busy_bond_market(0), OPERATOR).recorded
    index = create(BUCKETED, calendar="CA-BOND")
    for through in ("2024-03-20", "2024-03-27", "2024-04-17", "2024-06-26", None):
        calculate(through=through)
    before = stored_levels()
    record(prices="date,security,close\n2024-05-28,A,50")
    assert calculate().revised_levels
    assert stored_levels()[:55] == before[:55]
    assert verification.verify().faults == []
    (actions,) = (file.position for file in files if file.kind == "actions")
    caused = models.JournalEntry.objects.filter(rule__in=["hand_over", "default", "funge", "payment_in_kind", "tender"])
    assert set(caused.values_list("event", flat=True)) == {actions}
    assert {each.bucket for each in queries.close(index, date(2024, 4, 17)).constituents} == {"bond", "preferred"}


def test_export_and_backtest_print_the_same_analytics(index, command, tmp_path):
    data = write_folder(tmp_path, TABLE, securities=SECURITIES)
    shown = "--show analytics --on 2024-03-04"
    exported = command(f"export TINY {shown}")
    assert exported.out == command(f"backtest {tmp_path}/tiny.toml --data {data} --set formula=buckets {shown}").out
    assert [(row["scope"], row["weight"], row["yield_to_worst"]) for row in csv.DictReader(exported.lines)] == [
        ("index", "1", "0.5"),
        ("bucket", "0.64", "0.5"),
        ("bucket", "0.36", ""),
        ("security", "0.36", ""),
        ("security", "0.64", "0.5"),
    ]


def test_the_api_gives_analytics_as_known_at_a_time(index, client, bearer):
    query = {"on": "2024-03-04", "as_known_at": timezone.now().isoformat()}
    record(securities="security,maturity_date\nZ,2024-09-04")
    assert client.get(API, {"on": "2024-03-04"}, headers=bearer).json()["index"]["yield_to_worst"] == "0.5"
    calculate()
    then, now = (client.get(API, each, headers=bearer).json() for each in (query, {"on": "2024-03-04"}))
    assert [(each["bucket"], each["weight"]) for each in then["buckets"]] == [("bond", "0.64"), ("preferred", "0.36")]
    assert [(each["dirty_price"], each["modified_duration"]) for each in then["securities"]] == [
        (None, None),
        ("64", "0.8"),
    ]
    assert Decimal(now["index"]["yield_to_worst"]) == 2 * (Decimal(100) / 64 - 1)


def test_the_api_refuses_what_it_cannot_give(index, client, bearer):
    assert client.get(API).status_code == 401
    assert client.get(API, {"on": "2024-03-09"}, headers=bearer).status_code == 404
    assert client.get(API, {"on": "soon"}, headers=bearer).status_code == 400


def test_the_tab_shows_bucket_weights_and_yields(index, client, staff):
    client.force_login(staff("view_index"))
    page = "/admin/indices/index/TINY/change/?tab=analytics&on="
    text = client.get(f"{page}2024-03-04").text
    assert all(figure in text for figure in ("64.00%", "36.00%", "50.000%", "2025-03-04"))
    assert "TINY has no level on 2024-03-09" in client.get(f"{page}2024-03-09").text


def test_an_index_of_shares_has_no_tab_and_no_route(client, bearer, staff):
    calculated()
    client.force_login(staff("view_index", name="viewer"))
    assert "tab=analytics" not in client.get("/admin/indices/index/TINY/change/").text
    response = client.get(API, headers=bearer)
    assert (response.status_code, response.json()["detail"]) == (404, "TINY holds no bonds, so it has no analytics")
