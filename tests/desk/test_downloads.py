"""Any table as CSV or xlsx."""

import csv
import io
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from apps.desk import spreadsheets
from apps.desk.panels import CONTROLS, Cell, Chart, Panel, dated, figure, percent, price
from apps.engine.errors import Refusal
from tests.office import LENIENT
from tests.stored import calculate, create, record

INDICES = "/admin/indices/index/"
TINY = f"{INDICES}TINY/change/"


def lines(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def downloaded(client, url, **query):
    response = client.get(url, query)
    assert response.status_code == 200, response.getvalue()
    return lines(response.getvalue())


def written(write, panel):
    write(spreadsheets.values_of(panel), file := io.BytesIO())
    return file.getvalue()


def test_numbers_keep_their_digits_and_text_stays_text():
    third = Decimal("0.3333333333333333333333333333333333")
    day = dated(date(2024, 3, 4), "/somewhere/")
    panel = Panel(
        "Any",
        ("Day", "=Name", ">Weight", ">Price", ">Given", CONTROLS),
        [
            (day, "=1+1", percent(third, 2), price(Decimal("1234.12345678")), "-1,000.5", Cell("Amend", "/")),
            (date(1899, 1, 1), "007", Cell(figure(Decimal("-0.125"), 2), "/"), None, "@leaves", ""),
            (None, "<r>é</r>", "", 3, "", ""),
        ],
    )
    assert lines(written(spreadsheets.write_csv, panel)) == [
        ["Day", "'=Name", "Weight", "Price", "Given"],
        ["2024-03-04", "'=1+1", str(third), "1234.12345678", "-1000.5"],
        ["1899-01-01", "007", "-0.125", "", "'@leaves"],
        ["", "<r>é</r>", "", "3", ""],
    ]
    book = openpyxl.load_workbook(io.BytesIO(written(spreadsheets.write_xlsx, panel)))
    assert list(book["Table"].values) == [
        ("Day", "=Name", "Weight", "Price", "Given"),
        (datetime.fromisoformat("2024-03-04"), "=1+1", pytest.approx(1 / 3, rel=1e-15), 1234.12345678, -1000.5),
        ("1899-01-01", "007", -0.125, None, "@leaves"),
        (None, "<r>é</r>", None, 3, None),
    ]
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert [(row[0], row[3]) for row in book["All digits"].values] == [("Row", "Weight"), (2, str(third))]


def test_what_a_sheet_cannot_hold_is_refused_and_not_cut(monkeypatch):
    with pytest.raises(Refusal, match="Text in row 1 has more than"):
        written(spreadsheets.write_xlsx, Panel("Any", ("Text",), [["x" * 32_768]]))
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 2)
    with pytest.raises(Refusal, match="take it as CSV"):
        written(spreadsheets.write_xlsx, Panel("Any", ("Text",), [["x"]] * 3))


def test_a_page_s_tables_come_with_its_filters_notices_and_permissions(office, client):
    office.live(name="=Tiny & <b>", policy=LENIENT | {"public": True})
    office.close("date A B\n2024-03-05 110 100\n2024-03-06 110 121")
    office.feed(prices="date,security,close\n2024-03-05,A,120")  # opens a correction
    client.force_login(office.auditor)

    assert 'href="?tab=levels&amp;table=levels.xlsx"' in client.get(TINY, {"tab": "levels"}).text
    headings, *rows = downloaded(client, TINY, tab="levels", table="levels.csv", **{"from": "2024-03-05"})
    assert (headings[:4], headings[-1]) == (["Date", "Level", "Kind", "Change"], "Notice")
    assert [(day, level, Decimal(change), kind) for day, level, kind, change, *_ in rows] == [
        ("2024-03-06", "1155.00", Decimal("0.1"), "published"),
        ("2024-03-05", "1050.00", Decimal("0.05"), "published"),
    ]
    assert all("correction is open" in row[-1] for row in rows)
    workbook = client.get(TINY, {"tab": "levels", "table": "levels.xlsx"})
    assert workbook["Content-Disposition"] == 'attachment; filename="tiny-levels.xlsx"'
    assert "correction is open" in list(openpyxl.load_workbook(io.BytesIO(workbook.getvalue())).active.values)[1][-1]

    listed = dict(zip(*downloaded(client, INDICES, q="tiny", table="indices.csv"), strict=True))
    assert [listed[name] for name in ("Name", "Status", "Last level", "Change", "Note")] == [
        *("'=Tiny & <b>", "live", "1155.00", "0.1", "correction open")
    ]
    assert "+10.00%" in client.get("/admin/").text
    assert downloaded(client, "/admin/", table="closes.csv")[1][:4] == ["TINY", "published", "1155.00", "0.1"]
    for name in ("ledger/event", "governance/proposal", "marketdata/dataimport", "auth/user"):
        page = client.get(f"/admin/{name}/").context["cl"]
        table = f"{page.opts.verbose_name_plural}.csv"
        assert len(downloaded(client, f"/admin/{name}/", table=table)) == 1 + page.queryset.count()

    wrong = {"tab": "levels", "from": "soon"}
    assert "is not a date such as" in client.get(TINY, wrong).text
    assert client.get(TINY, wrong | {"table": "levels.csv"}).status_code == 404
    assert client.get(TINY, {"tab": "levels", "table": "levels.exe"}).status_code == 404
    assert "table=" not in client.get("/indices/TINY/").text
    client.force_login(office.operator)
    assert client.get("/admin/auth/user/", {"table": "users.csv"}).status_code == 403
    client.logout()
    assert client.get(TINY, {"tab": "levels", "table": "levels.csv"}).status_code == 302


@pytest.mark.django_db
def test_a_download_has_the_rows_of_every_page(admin_client):
    names = [f"S{number:03}" for number in range(101)]
    record(f"date {' '.join(names)}\n2024-03-04 {'100 ' * 101}"), create(), calculate()
    assert len(downloaded(admin_client, TINY, table="constituents.csv")) == 102  # of which the overview shows ten
    for tab in ("securities", "prices"):
        query = {"tab": tab, "page": 2}
        assert len(admin_client.get("/admin/desk/market-data/", query).context["blocks"][0].rows) == 1
        assert len(downloaded(admin_client, "/admin/desk/market-data/", table=f"{tab}.csv", **query)) == 102


def test_a_chart_s_legend_has_only_what_it_shows():
    lines = {"TINY": [(f"2024-03-0{day}", "1") for day in (4, 5, 6)]}

    def legend(**periods):
        return [kind for kind, _ in Chart("Levels", lines, **periods).legend()]

    assert legend() == []
    assert legend(live_date=date(2024, 3, 6), takeover_date=date(2024, 3, 4)) == ["taken-over", "back-tested"]
    assert legend(live_date=date(2024, 3, 6), takeover_date=date(2024, 3, 5)) == ["taken-over"]


@pytest.mark.django_db
def test_a_predecessor_s_levels_are_marked_as_taken_over_and_not_as_back_tested(admin_client):
    record(
        "date A B\n2024-03-04 100 100\n2024-03-05 110 100\n2024-03-06 120 100",
        series="date,series,value\n2024-03-04,BEFORE,1000\n2024-03-05,BEFORE,1050",
        compositions="date,index,security,shares\n"
        + "\n".join(f"{day},TINY,{name},100" for day in ("2024-03-04", "2024-03-05") for name in "AB"),
    )
    create(takeover={"date": date(2024, 3, 5), "history": "BEFORE", "divisor": 20}), calculate(through="2024-03-05")
    for url in (INDICES, TINY):
        text = admin_client.get(url).text
        assert (">taken over<" in text, ">back-tested<" in text) == (True, False)
    assert admin_client.get(TINY).context["blocks"][0].data()["takeover"] == date(2024, 3, 5)
    calculate()
    assert [row[1:3] for row in downloaded(admin_client, TINY, tab="levels", table="levels.csv")[1:]] == [
        ["1100.00", "back-tested"],
        ["1050.00", "taken over"],
        ["1000.00", "taken over"],
    ]
