"""A day's work in a real browser."""

import os
import shutil

import pytest
from django.db import connection

from apps.governance.models import Complaint
from tests.office import FIRST_DAY, LENIENT
from tests.stored import stored_levels

pytestmark = [
    pytest.mark.skipif(
        not os.environ.get("TEST_BROWSER"), reason="needs Chromium and the dev extra; set TEST_BROWSER=1"
    ),
    pytest.mark.django_db(transaction=True),
]


@pytest.fixture
def page(monkeypatch):
    from playwright.sync_api import sync_playwright

    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop in this thread
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page, problems = browser.new_page(viewport={"width": 1440, "height": 900}), []
        page.on("console", lambda message: message.type == "error" and problems.append(f"{page.url}: {message.text}"))
        page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
        page.on(
            "request",
            lambda request: request.url.startswith(("http://localhost", "data:")) or problems.append(request.url),
        )
        yield page
        browser.close()
        connection.close()  # inside an event loop Django opens another, which it cannot reach afterwards
    assert problems == []


def test_upload_propose_vote_correct_and_explain(office, live_server, page, tmp_path):
    def sign_in(account):
        account.set_password("a test's password"), account.save()
        page.context.clear_cookies()
        page.goto(f"{live_server.url}/admin/")
        page.get_by_label("Username").fill(account.username)
        page.locator("[name=password]").fill("a test's password")
        page.get_by_role("button", name="Log in").click()

    def follow(*names):
        for name in names:
            page.get_by_role("link", name=name).first.click()

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def sees(text):
        page.get_by_text(text).first.wait_for(timeout=20_000)

    office.live(FIRST_DAY), office.close("date A B\n2024-03-05 110 100\n2024-03-06 111 100\n2024-03-07 112 100")
    (tmp_path / "closes.csv").write_text("Date;Ticker;Close\n5-Mar-2024;A;120,00\n")

    sign_in(office.operator), follow("Upload")
    page.get_by_label("Files").set_input_files(tmp_path / "closes.csv")
    press("Preview"), sees("0 new, 1 changed")
    page.get_by_label("Reason").fill("The exchange has corrected it")
    press("Submit to a second operator"), sees("You cannot vote")
    follow("Desk", "TINY", "Propose a change", "Suspend")
    page.get_by_label("No levels from").fill("2024-03-11")
    page.get_by_label("Reasoning").fill("The market is closing")
    press("Preview the impact"), sees("Levels changed"), press("Submit"), sees("is submitted")

    for member in office.members[:2]:
        sign_in(member), follow("Suspend TINY"), press("Vote for")
    sees("is approved")

    sign_in(office.second), follow("Enter 1 row of prices"), press("Approve")
    follow("Desk", "Correction of TINY"), sees("close 110 → 120"), press("Approve"), sees("is approved")
    assert stored_levels()[1] == "1100.00"

    follow("Desk", "TINY")
    shown = "Chart.getChart('level-chart').data.labels.length"
    page.locator("#level-chart").hover()
    box = page.locator("#level-chart").bounding_box()
    assert page.evaluate(shown) == 4
    page.mouse.move(box["x"] + box["width"] * 0.36, box["y"] + 100), page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.97, box["y"] + 100), page.mouse.up()
    assert page.evaluate(shown) == 3
    follow("Levels", "2024-03-05")
    sees("TINY on 2024-03-05 is 1,100.00"), sees("closes.csv, by hand"), sees("1,050.00")


def test_no_page_breaks_the_content_security_policy(office, live_server, page, client, tmp_path):
    """A violation is an error in the console, which the `page` fixture fails on."""

    def visit(path):
        assert "default-src 'none'" in page.goto(live_server.url + path).headers["content-security-policy"]

    def has_a_chart():
        return page.locator("#level-chart").evaluate("canvas => Chart.getChart(canvas).data.labels.length") == 2

    office.live(policy=LENIENT | {"public": True}), office.close("date A B\n2024-03-05 110 100")
    (tmp_path / "sums.txt").write_text("1 + 1")

    visit("/"), visit("/indices/TINY/")
    assert has_a_chart()
    visit("/indices/TINY/complaints/")
    page.get_by_label("Name").fill("Ada Quill"), page.get_by_label("Email or address").fill("ada@example.invalid")
    page.get_by_label("Complaint *").fill("It is a cent out.")
    page.get_by_label("Documents").set_input_files(tmp_path / "sums.txt")
    page.get_by_role("button", name="Send").click(), page.get_by_text("Your complaint is recorded").wait_for()

    visit("/api/v1/docs/")
    page.locator(".opblock-summary", has_text="/api/v1/events/").click()
    page.get_by_role("button", name="Try it out").wait_for()

    visit("/admin/login/")
    client.force_login(office.operator)
    page.context.add_cookies([{"name": "sessionid", "value": client.session.session_key, "url": live_server.url}])
    visit("/admin/"), visit("/admin/second-factor/"), visit("/admin/ledger/event/")
    visit("/admin/indices/index/TINY/change/")
    assert has_a_chart()
    visit(f"/admin/governance/complaint/{Complaint.objects.get().position}/change/")
    page.screenshot(path=tmp_path / "complaint.png")
    page.get_by_role("button", name="Propose the erasure").click(), page.get_by_text("Erased for good").wait_for()
    page.screenshot(path=tmp_path / "erasure.png")
