"""The rulebook on its pages, and the files that anyone may download."""

import io
from datetime import date

import openpyxl
import pypdfium2

from apps.desk.outside.frame import CORRECTION_OPEN
from apps.desk.panels import Chart, Facts, Panel
from apps.desk.pdf import document
from apps.governance.changes.rules import MethodologyChange
from apps.indices import queries as indices
from tests.api.story import DECREMENT, MONTHLY, PUBLIC, story
from tests.api.test_public_pages import words
from tests.api.test_secrets import SECRETS
from tests.stored import calculated

FILES = ("levels.csv", "levels.xlsx", "factsheet.pdf", "rulebook.pdf")


def pages_of(pdf):
    return [" ".join(page.get_textpage().get_text_range().split()) for page in pypdfium2.PdfDocument(pdf)]


def text_of(response):
    if response["Content-Type"] == "application/pdf":
        return " ".join(pages_of(response.content)).replace(",", "")
    if "spreadsheet" in response["Content-Type"]:
        sheets = openpyxl.load_workbook(io.BytesIO(response.content))
        cells = (cell for sheet in sheets for row in sheet.values for cell in row)
        return " ".join(f"{cell:.2f}" if isinstance(cell, int | float) else str(cell) for cell in cells).replace(
            ",", ""
        )
    return response.text.replace(",", "")


def test_files_and_rulebooks_through_an_index_s_life(office, client, reader, settings):
    settings.INDEXADMIN_ADMINISTRATOR, settings.INDEXADMIN_ADMINISTRATOR_ADDRESS = "Sample & Co", "1 High Street"
    notice = CORRECTION_OPEN.replace(",", "")
    for stage in story(office):
        if stage == "back-tested":
            assert {client.get(f"/indices/TINY/{name}").status_code for name in (*FILES, "rulebook/")} == {404}
        if stage in ("selected", "held", "disputed"):
            texts = {name: text_of(client.get(f"/indices/TINY/{name}")) for name in FILES}
            known = {"TINY", "NEWCO"} if stage == "disputed" else {"TINY"}
            assert {secret for secret in SECRETS for text in texts.values() if secret in text} == known
            assert {notice in text for text in texts.values()} == {stage == "disputed"}
        if stage == "disputed":
            assert all(CORRECTION_OPEN in page for page in pages_of(client.get("/indices/TWIN/rulebook.pdf").content))
            for route in ("rulebook/", "consultations/", "announcements.atom"):
                assert CORRECTION_OPEN in client.get(f"/indices/TINY/{route}").text
            assert "1085.00 at the close of 2024-03-08 (published)" in texts["factsheet.pdf"]
            assert all("Sample & Co 1 High Street" in texts[name] for name in FILES[1:])

    assert {client.get(f"/indices/HUSH/{name}").status_code for name in (*FILES, "rulebook/", "consultations/")} == {
        404
    }
    assert client.get("/indices/TINY/levels.csv").text.splitlines()[:4] == [
        "date,level,kind,notice",
        "2024-03-04,1000.00,back-tested,",
        "2024-03-05,1050.00,published,",
        "2024-03-06,1150.00,published,",
    ]
    assert "Administrator: Sample &amp; Co, 1 High Street" in client.get("/").text

    was, becomes = (
        "The index is called “Tiny”, and its code is TINY.",
        "The index is called “Small”, and its code is TINY.",
    )
    first, second = (words(client.get(f"/indices/TINY/rulebook/{query}")) for query in ("", "?version=2"))
    assert (was in first, becomes in first, "until version 2 does on 1 April 2024" in first) == (True, False, True)
    assert all(
        each in second
        for each in (
            "comes into force on 1 April 2024",
            "Was The index is called “Tiny”, and its code is TINY. Becomes",
        )
    )
    assert becomes in pages_of(client.get("/indices/TINY/rulebook.pdf?version=2").content)[0]
    for version in ("3", "0", "x", "%00"):
        assert {
            client.get(f"/indices/TINY/rulebook{each}?version={version}").status_code for each in ("/", ".pdf")
        } == {404}

    recorded = office.announced()[-1]
    assert reader.get("announcements/").json()["results"][-1]["body"].endswith("\n\nname: Tiny → Small")
    for route in (f"announcements/{recorded.position}/", "announcements.atom"):
        page = client.get(f"/indices/TINY/{route}").text
        assert (f"Becomes: {becomes}" in page, "Tiny → Small" in page) == (True, False)

    client.force_login(office.auditor, "django.contrib.auth.backends.ModelBackend")
    assert f"Becomes: {becomes}" in client.get(f"/admin/governance/announcement/{recorded.position}/change/").text
    assert "This is a draft" in pages_of(client.get("/admin/desk/index/HUSH/rulebook.pdf").content)[0]
    assert "has no version" in client.get("/admin/indices/index/TINY/change/?tab=methodology&version=9").text


def test_a_private_underlying_s_rules_stay_out_of_a_public_notice_and_downloads_are_limited(office, client):
    office.live(), office.live("", policy=PUBLIC, code="LESS", **DECREMENT)
    changed = indices.standing("TINY").methodology.document() | {"rounding": {"level": 3}}
    terms = {"effective_date": "2024-04-01", "is_material": False, "replaces": 1}
    proposal = office.decide(MethodologyChange(code="TINY", methodology=changed, **terms))
    assert "Becomes: The level is published to 3 decimal" in dict(proposal.submission.details)["Calculation: Rounding"]
    for route in (f"announcements/{office.announced()[-1].position}/", "announcements.atom"):
        notice = client.get(f"/indices/LESS/{route}").text
        assert [each in notice for each in ("changes under Calculation.", "decimal places", "→")] == [
            True,
            False,
            False,
        ]
    assert "/indices/TINY/" not in client.get("/indices/LESS/rulebook/").text
    assert [client.get("/indices/LESS/levels.csv").status_code for _ in range(31)] == [200] * 30 + [429]


def test_a_selection_s_report_has_the_rulebook_s_sentences(office, client):
    rules = MONTHLY + 'screens = [{ rule = "minimum", measure = "price", limit = 50 }]'
    calculated("date A B C\n2024-02-06 100 60 10\n2024-03-04 100 60 10", rules)
    client.force_login(office.auditor, "django.contrib.auth.backends.ModelBackend")
    page = words(client.get("/admin/indices/index/TINY/change/?tab=selections"))
    assert "Price Its price must be at least CAD 50. 1 Selection report" in page
    assert "C out Price 10 at least 50 failed" in page


def test_levels_that_were_taken_over_say_so(office, client):
    series = "date,series,value\n2024-02-29,BEFORE,1000\n2024-03-01,BEFORE,990\n2024-03-04,BEFORE,1250"
    takeover = {"date": "2024-03-04", "history": "BEFORE", "divisor": 16}  # 20,000 / 16 = 1,250
    office.live(policy=PUBLIC, data={"series": series}, start_date="2024-02-29", takeover=takeover)
    for page in (words(client.get("/")), words(client.get("/indices/TINY/"))):
        assert "1,250.00 2024-03-04 taken over" in page
    factsheet = pages_of(client.get("/indices/TINY/factsheet.pdf").content)[0]
    assert all(each in factsheet for each in ("2024-03-04 (taken over)", "Blue days are taken over"))
    office.close("date A B\n2024-03-05 108 100")
    assert client.get("/indices/TINY/levels.csv").text.splitlines()[2:] == [
        "2024-03-01,990.00,taken over,",
        "2024-03-04,1250.00,taken over,",
        "2024-03-05,1300.00,published,",
    ]


def test_a_pdf_prints_any_text_as_text():
    formula, markup = "Σ × √ − σ² Δ", '<img src="x"/> & <b>'
    scripts = "Индекс Δείκτης 日本株 指数 한국"
    blocks = [
        Chart("One flat day", {"A": [("2024-03-04", "0.00")]}, live_date=date.max, takeover_date=date(2024, 3, 4)),
        Facts("Odd", [("Unprintable", "a\x00b \U0001f9ee מדד"), ("Long", "word " * 3000), ("x" * 200, "y" * 900)]),
        Panel(markup, ("Name", ">Weight"), [("n" * 300, "1%")]),
    ]
    pages = pages_of(document.write(scripts, [formula, markup], ["Mind this."], blocks, "Foot " * 500))
    assert all(each in pages[0] for each in (scripts, formula, markup, "a�b � ���"))
    assert sum(page.count("word") for page in pages) == 3000
    assert all("Mind this." in page and "cannot print" in page for page in pages)
    assert "cannot print" not in pages_of(document.write(scripts, [], [], [], "Foot"))[0]
    assert "cannot print" in pages_of(document.write("Plain", [], [], [], "Administrator: מדד"))[0]


def test_a_factsheet_gives_what_is_in_force_and_no_disputed_level_without_its_notice(office, client, monkeypatch):
    office.live(policy=PUBLIC), office.live("", policy=PUBLIC, code="LESS", **DECREMENT, return_type="NTR")
    changed = indices.standing("TINY").methodology.document() | {"return_type": "PR"}
    terms = {"effective_date": "2024-04-01", "is_material": False, "replaces": 1}
    office.decide(MethodologyChange(code="TINY", methodology=changed, **terms))
    page = client.get("/indices/TINY/")
    assert all(each in words(page) for each in ("Return Gross total return", "TINY before 2024-03-05 are back-tested"))
    assert list(page.context["blocks"][0].lines) == ["TINY", "LESS"]
    monkeypatch.setattr("apps.calculation.queries.with_open_correction", lambda position=None: {"LESS"})
    assert list(client.get("/indices/TINY/").context["blocks"][0].lines) == ["TINY"]
    statement = words(client.get("/indices/LESS/statement/"))
    assert [each in statement for each in ("withholding tax", "carried forward")] == [False, False]
    office.at("2024-04-02")
    assert "Those that applied then may have differed" in words(client.get("/indices/TINY/rulebook/?version=1"))
