import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.desk.tabs import TABS
from apps.ledger.models import Event
from apps.marketdata.operations import import_files
from tests.markets import RULES, busy_market
from tests.stored import WEEK, calculate, calculated, create, record
from tests.tiny import OPERATOR

pytestmark = pytest.mark.django_db
PAGE = "/admin/indices/index/TINY/change/"


def test_the_index_page_has_its_chart_constituents_rebalances_and_divisor_journal(admin_client):
    calculated()
    assert "1,130.77" in admin_client.get("/admin/indices/index/").text
    page = admin_client.get(PAGE)
    assert page.context["blocks"][0].lines["TINY"][-1] == ("2024-03-08", "1130.77")
    for shown in ("53.5714%", "stale price", "Rebalances", "Divisor journal", "19.809524", "back-tested"):
        assert shown in page.text


def test_constituents_of_an_earlier_day_or_why_there_are_none(admin_client):
    calculated()
    for day, shown in (
        ("2024-03-05", "52.3810%"),
        ("2024-03-09", "the last before it is on 2024-03-08"),
        ("x", "not a date"),
    ):
        assert shown in admin_client.get(PAGE, {"tab": "constituents", "on": day}).text


def test_the_selection_report_says_why_a_candidate_is_out(admin_client):
    import_files(busy_market(7), OPERATOR), create(RULES), calculate()
    text = admin_client.get(PAGE, {"tab": "selections", "on": "2024-06-07"}).text
    for shown in ("merger on 2024-04-09", "rank by market cap", "top 7 (member)", "at least 10"):
        assert shown in text


@pytest.mark.parametrize("tab", TABS)
def test_every_tab_opens_before_any_calculation_and_for_an_overlay(admin_client, tab):
    record(WEEK), create(), create(code="LESS_5", formula="decrement", underlying="TINY", points_per_year=5)
    assert admin_client.get(PAGE, {"tab": tab}).status_code == 200
    calculate("LESS_5")
    for code in ("TINY", "LESS_5F5"):
        assert admin_client.get(PAGE.replace("TINY", code), {"tab": tab, "page": "x"}).status_code == 200


def test_the_number_of_queries_does_not_grow_with_history(admin_client):
    import_files(busy_market(7), OPERATOR), create(RULES), calculate(through="2024-03-06")

    def counts():
        found = []
        for url in (
            "/admin/indices/index/",
            "/admin/ledger/event/",
            *(f"{PAGE}?tab={tab}" for tab in TABS if tab != "problems"),
        ):
            with CaptureQueriesContext(connection) as queries:
                admin_client.get(url)
            found.append(len(queries))
        return found

    counts()
    early = counts()
    calculate(), create(code="OTHER")
    assert counts() == early


def test_users_text_stays_text(admin_client):
    calculated("date <script>A\n2024-03-04 100", name="<script>B")
    events = [
        f"/admin/ledger/event/{position}/change/" for position in Event.objects.values_list("position", flat=True)
    ]
    for url in ("/admin/indices/index/", "/admin/ledger/event/", *events, *(f"{PAGE}?tab={tab}" for tab in TABS)):
        text = admin_client.get(url).text
        assert "<script>A" not in text
        assert "<script>B" not in text


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ({"type": "market.data_imported"}, 4),
        ({"q": "index/TINY"}, 4),
        ({"q": "tiny"}, 4),
        ({"q": "2"}, 1),
        ({"effective_date_from": "2024-03-06", "effective_date_to": "2024-03-08"}, 2),
        ({"q": "' OR 1=1 --"}, 0),
    ],
)
def test_the_event_log_is_filterable(admin_client, query, count):
    calculated()
    assert len(admin_client.get("/admin/ledger/event/", query).context["cl"].result_list) == count


def test_an_imported_file_can_be_had_back_as_it_came(admin_client):
    record(prices="date;security;close\n2024-03-04;A;1,50")
    response = admin_client.get("/admin/ledger/event/1/files/original/")
    assert response.content == b"date;security;close\n2024-03-04;A;1,50"
    assert response["Content-Disposition"] == 'attachment; filename="prices.csv"'


@pytest.mark.parametrize(
    "url", ["ledger/event/add/", "ledger/event/1/change/", "ledger/event/1/delete/", "indices/index/TINY/delete/"]
)
def test_not_even_a_superuser_edits_the_record(admin_client, url):
    calculated()
    assert admin_client.post(f"/admin/{url}", {"post": "yes"}).status_code == 403


@pytest.mark.parametrize(
    ("url", "permission"),
    [
        ("indices/index/", "view_index"),
        ("indices/index/TINY/change/", "view_index"),
        ("ledger/event/", "view_event"),
        ("ledger/event/1/change/", "view_event"),
        ("ledger/event/1/files/original/", "view_event"),
        ("marketdata/dataimport/", "view_dataimport"),
    ],
)
def test_each_page_needs_its_permission(client, staff, url, permission):
    calculated()
    statuses = [client.get(f"/admin/{url}").status_code]
    for account in (staff(name="without"), staff(permission)):
        client.force_login(account)
        statuses.append(client.get(f"/admin/{url}").status_code)
    assert statuses == [302, 403, 200]
