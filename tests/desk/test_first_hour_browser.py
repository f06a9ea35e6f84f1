"""In a real browser: from an empty installation to a live index, and what axe-core finds on the main pages."""

import csv
from datetime import date, datetime, timedelta

import pytest
import time_machine
from django.contrib.auth.models import User

from apps.calculation import queries
from apps.governance.changes.lifecycle import Suspension
from apps.indices import queries as indices
from tests.desk.test_browser import page as page
from tests.desk.test_browser import pytestmark as pytestmark
from tests.office import LENIENT, TORONTO
from tests.stored import calculate, create, stored_levels

PASSWORD = "a test's password"
# In millions, of twelve companies at 100 each. The largest ten have 1,000: the first is capped from 32% to 15%, and the
# other nine then have 85% for their 680, so the second has 12.5%.
SHARES = dict(zip("ABCDEFGHIJKL", (320, 100, 90, 80, 80, 70, 70, 70, 60, 60, 20, 10), strict=True))


class Visitor:
    """Finds everything by its role and its name, as a person does."""

    def __init__(self, page, address):
        self.page, self.address = page, address

    def sign_in(self, name):
        self.page.context.clear_cookies()
        self.page.goto(f"{self.address}/admin/")
        self.page.get_by_label("Username").fill(name)
        self.page.get_by_label("Password").first.fill(PASSWORD)
        self.page.get_by_role("button", name="Log in").click()

    def follow(self, *names):
        for name in names:
            self.page.get_by_role("link", name=name).first.click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def sees(self, text):
        self.page.get_by_text(text).first.wait_for(timeout=20_000)

    def fill(self, **by_label):
        for label, text in by_label.items():
            self.page.get_by_label(label.replace("_", " ")).first.fill(text)

    def choose(self, group, label, choice):
        self.page.get_by_role("group", name=group, exact=True).get_by_label(label).first.select_option(label=choice)


def rows_by_kind():
    days = [day for n in range(19) if (day := date(2024, 3, 1) + timedelta(n)).weekday() < 5]
    rise = {(date(2024, 3, 19), "A"): 110, (date(2024, 3, 19), "B"): 104, (date(2024, 3, 19), "L"): 120}
    return {
        "securities": [{"security": each, "type": "common", "currency": "CAD", "exchange": "XTSE"} for each in SHARES],
        "prices": [
            {"date": day, "security": each, "close": rise.get((day, each), 100)} for day in days for each in SHARES
        ],
        "reference": [
            {"date": days[0], "security": each, "field": "shares_outstanding", "value": millions * 10**6}
            for each, millions in SHARES.items()
        ],
    }


def filled_in(template, rows):
    with template.open() as stream:
        columns = next(csv.reader(stream))
    with template.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, columns)
        writer.writeheader(), writer.writerows(rows)
    return template


@pytest.fixture
def evening():
    with time_machine.travel(datetime(2024, 3, 19, 20, tzinfo=TORONTO).timestamp()):
        yield


def test_from_an_empty_installation_to_a_live_capped_top_ten(evening, live_server, page, tmp_path):
    User.objects.create_superuser("first", password=PASSWORD)
    me = Visitor(page, live_server.url)

    me.sign_in("first"), me.sees("0 of 7 steps are done")
    for name in ("operator-1", "operator-2", "member-1", "member-2"):
        me.follow("Desk", "Add an operator" if name.startswith("operator") else "Add a committee member")
        me.fill(Username=name, Password_confirmation=PASSWORD)
        page.get_by_label("Password", exact=True).fill(PASSWORD)
        me.press("Save"), me.sees("was added successfully")

    me.sign_in("operator-1"), me.sees("2 of 7 steps are done"), me.follow("Set up the index committee")
    page.get_by_label("member-1").check(), page.get_by_label("member-2").check()
    me.fill(Reasoning="Our first committee"), me.press("Submit"), me.sees("is submitted")

    me.follow("Desk", "Download templates")
    files = []
    for kind, rows in rows_by_kind().items():
        with page.expect_download() as download:
            me.follow(f"Download {kind}.csv")
        download.value.save_as(tmp_path / download.value.suggested_filename)
        files.append(filled_in(tmp_path / f"{kind}.csv", rows))
    me.follow("Upload files")
    page.get_by_label("Files").first.set_input_files(files)
    me.press("Preview"), me.press("Record"), me.sees("Recorded 3 files")

    me.follow("Desk", "Draft an index")
    me.follow("Start from nothing")
    me.fill(Name="The ten largest", Code="TEN", Currency="CAD", Start_date="2024-03-18")
    page.get_by_label("Return type").select_option(label="Price return: regular dividends are ignored")
    page.get_by_label("Calendar").first.select_option(label="Toronto (XTSE)")
    me.press("Add: Schedule")
    for month in ("Jan", "Feb", "Apr", "May", "Jul", "Aug", "Oct", "Nov"):
        page.get_by_label(month, exact=True).uncheck()
    me.choose("Selection day", "Rule", "The month's first calculation day")
    me.choose("Rebalance day", "Rule", "Days after the selection")
    page.get_by_role("group", name="Rebalance day").get_by_label("Days after *").fill("10")
    me.choose("Ranking", "Rule", "The top few by a measure"), me.choose("Ranking", "Ranked by", "Market capitalisation")
    me.fill(Number_of_components="10")
    me.choose("Weighting", "Rule", "In proportion to a measure")
    me.choose("Weighting", "In proportion to *", "Market capitalisation")
    me.press("Add a cap"), me.fill(At_most="15")
    me.press("Save and back-test"), me.sees("A percentage needs its sign")
    me.fill(At_most="15%"), page.keyboard.press("Tab")
    page.get_by_role("complementary", name="The rulebook").get_by_role("definition").filter(
        has_text="15%"
    ).first.wait_for()
    me.press("Save and back-test"), me.sees("1,020.00")  # 15% of 10%, and 12.5% of 4%

    me.sign_in("operator-2"), me.follow("Set the index committee"), me.press("Approve"), me.sees("is approved")
    me.sign_in("operator-1"), me.sees("5 of 7 steps are done")
    me.follow("Propose the launch of TEN")
    me.fill(Live_from="2024-03-20", Reasoning="The back-test is as we expected")
    me.press("Submit"), me.sees("is submitted")
    for name in ("member-1", "member-2"):
        me.sign_in(name), me.follow("Launch TEN"), me.fill(Reason="It is sound"), me.press("Vote for")
    me.sees("is approved"), me.follow("Desk"), me.sees("Waiting for me")

    assert page.get_by_text("Getting started").count() == 0
    ten = indices.index("TEN")
    assert (ten.status, ten.methodology.schedule.months) == ("live", (3, 6, 9, 12))
    assert stored_levels("TEN") == ["1000.00", "1020.00"]
    weights = {each.security: float(each.weight) for each in queries.close(ten, date(2024, 3, 18)).constituents}
    assert ("".join(weights), weights["A"], weights["B"]) == ("ABCDEFGHIJ", pytest.approx(0.15), pytest.approx(0.125))


def test_axe_finds_nothing_serious_on_the_main_pages(office, live_server, page, client):
    from axe_playwright_python.sync_playwright import Axe

    found = []

    def check(*paths):
        for path in paths:
            assert (page.goto(live_server.url + path).ok, page.url) == (True, live_server.url + path)
            results = Axe().run(page, options={"resultTypes": ["violations"]}).response
            assert "color-contrast" in {rule["id"] for rule in results["passes"]}  # so the page was in view
            serious = [each for each in results["violations"] if each["impact"] in ("serious", "critical")]
            found.extend(f"{path}: {each['help']}: {node['html']}" for each in serious for node in each["nodes"])

    client.force_login(office.operator)
    page.context.add_cookies([{"name": "sessionid", "value": client.session.session_key, "url": live_server.url}])
    check("/admin/")
    office.live(
        "date A B\n2024-03-01 100 100\n2024-03-04 110 100", policy=LENIENT | {"public": True}, start_date="2024-03-01"
    )
    (
        create(code="LESS", formula="decrement", underlying="TINY", points_per_year=5, start_date="2024-03-01"),
        calculate("LESS"),
    )
    proposal = office.propose(Suspension(code="TINY", first_date="2024-03-07"))
    check("/", "/indices/TINY/", "/admin/", "/admin/indices/index/", "/admin/indices/index/TINY/change/")
    check(f"/admin/governance/proposal/{proposal.number}/change/", "/admin/desk/upload/")
    check("/admin/desk/draft/?shipped=SOLCBEW", "/admin/desk/propose/methodology/?code=TINY")
    page.emulate_media(color_scheme="dark")
    check("/admin/desk/draft/?code=LESS")
    page.context.clear_cookies(), check("/admin/login/")
    assert not found, "\n".join(found)


def test_with_no_script_one_can_sign_in_and_use_the_builder(admin_user, live_server, page):
    page = page.context.browser.new_page(java_script_enabled=False, base_url=live_server.url)
    page.goto("/admin/desk/draft/?template=largest")
    page.fill("[name=username]", admin_user.username), page.fill("[name=password]", "password")
    page.get_by_role("button", name="Log in").click()
    page.get_by_role("button", name="Save and back-test").click()
    assert "Code: is missing" in page.locator(".builder-faults").inner_text()
