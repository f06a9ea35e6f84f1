"""TINY began on Thursday 29 February, and is taken over on Monday 4 March with 100 shares each of A and B at 100."""

import io
import zipfile
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError

from apps.engine.errors import CalculationStopped
from apps.governance import pack_verification, packs
from apps.governance.models import Proposal
from tests.api.callers import Caller
from tests.days import basket, held, last_job, tick
from tests.office import LENIENT
from tests.stored import calculate, create, record, stored_levels
from tests.troubles.desk import cases, found, outcome

HISTORY = "date,series,value\n2024-02-29,OLD,1000\n2024-03-01,OLD,1010\n2024-03-04,OLD,800"
TAKEN_OVER = {"start_date": "2024-02-29", "takeover": {"date": "2024-03-04", "history": "OLD", "divisor": 25}}
INHERITED = ["1000.00", "1010.00", "800.00"]


def theirs(day, level):
    return f"date,series,value\n2024-03-{day},OLD,{level}"


def test_taken_over_levels_are_marked_explained_and_packed_as_the_predecessor_s(office, command, client, tmp_path):
    office.live(data={"series": HISTORY}, **TAKEN_OVER)
    office.close("date A B\n2024-03-05 110 100")
    assert command("export TINY").lines[-2:] == ["2024-03-04,800.00,,,no,yes", "2024-03-05,840.00,25,,no,no"]
    assert "through 2024-03-04 are taken over" in office.announced()[0].body
    with pytest.raises(CommandError, match="what it held before is not known"):
        command("export TINY --show constituents --on 2024-03-01")
    assert len(command("export TINY --show constituents --on 2024-03-04").lines) == 3

    reader = Caller(office.auditor, "reader")
    for route in ("levels", "levels/versions"):
        levels = reader.get(f"/api/v1/indices/TINY/{route}/").json()["results"]
        assert [(each["back_tested"], each.get("taken_over")) for each in levels] == [(False, True)] * 3 + [
            (False, None)
        ]
    assert reader.get("indices/TINY/levels/", format="csv").text.splitlines()[1].endswith(",yes")
    old = reader.get("indices/TINY/explanation/", on="2024-03-01").json()
    assert (old["taken_over"], old["inputs"][0]["name"], len(old["steps"])) == (True, "OLD", 1)
    new = reader.get("indices/TINY/explanation/", contributions="true").json()
    assert [(each["name"], float(each["points"])) for each in new["contributions"]] == [
        ("A", 40),
        ("B", 0),
        ("Rounding", 0),
    ]
    client.force_login(office.auditor, "django.contrib.auth.backends.ModelBackend")
    for day, words in (("01", "was not calculated here"), ("04", "was not calculated here"), ("05", "Why it moved")):
        page = client.get(f"/admin/indices/index/TINY/change/?tab=explain&on=2024-03-{day}")
        assert words in page.text

    for last in (date(2024, 3, 1), date.max):
        packs.write_pack("TINY", archive := io.BytesIO(), last=last)
        (tmp_path / "pack.zip").write_bytes(archive.getvalue())
        assert pack_verification.verify_pack(tmp_path / "pack.zip").faults == []
    assert zipfile.ZipFile(archive).read("levels.csv").splitlines()[1].endswith(b",no,1,yes")


def test_nothing_changes_what_was_taken_over_without_a_case(office):
    office.live(data={"series": HISTORY}, **TAKEN_OVER)
    follower = basket("2024-03-04", "C", code="NET")
    office.feed("date C\n2024-03-04 200", compositions=follower, securities="security,currency\nC,CAD")
    office.live("", code="NET", composition="rules", selections_from="TINY", **TAKEN_OVER)
    office.close("date A B C\n2024-03-05 110 100 200")
    office.feed("date A B\n2024-03-01 1 1"), office.feed(series=theirs("05", 1))
    assert cases() == []
    office.feed(series=theirs("01", 1011))
    office.feed(compositions="date,index,security,shares\n2024-03-04,TINY,A,50\n2024-03-04,TINY,B,150")
    office.feed("date C\n2024-03-05 210")
    assert (stored_levels(), stored_levels("NET")) == ([*INHERITED, "840.00"], [*INHERITED, "800.00"])
    while cases():
        office.approve(cases()[0])
    assert stored_levels() == ["1000.00", "1011.00", "800.00", "820.00"]
    assert stored_levels("NET") == ["1000.00", "1011.00", "800.00", "840.00"]


def test_a_second_agent_is_waited_for_and_a_difference_holds_the_level(office):
    office.live(data={"series": HISTORY}, policy=LENIENT | {"second_agent": "OLD"}, **TAKEN_OVER)
    office.at("2024-03-05", "16:40"), office.feed("date A B\n2024-03-05 110 100"), tick(office)
    assert last_job() == ("waiting", "TINY lacks the second agent's level, OLD for 2024-03-05")
    tick(office, "2024-03-05", "19:05")
    assert held() == ["no second level"]
    office.feed(series=theirs("05", "840.09")), tick(office)
    assert (held(), stored_levels()) == (["second agent"], INHERITED)  # 1.07 basis points
    office.feed(series=theirs("05", "840.08")), tick(office)
    assert (held(), stored_levels()[-1]) == ([], "840.00")

    office.feed("date A B\n2024-03-05 112 100")  # the agent had the wrong close too
    (case,) = cases()
    assert (found(case), outcome(case)) == ([("TINY", "05", "second agent")], "restate")


def test_the_page_compares_with_the_predecessor_s_series_and_finds_the_cause_in_a_file(office, client):
    office.live(data={"series": HISTORY}, **TAKEN_OVER)
    office.close("date A B\n2024-03-05 110 100", series=theirs("05", 844))
    client.force_login(office.auditor, "django.contrib.auth.backends.ModelBackend")
    url = "/admin/desk/index/TINY/reconcile/"
    assert "The first is on 2024-03-05: ours 840.00, theirs 844.00, -47.39 basis points" in client.get(url).text
    held_by_them = SimpleUploadedFile("<b>.csv", b"security,shares,price\nA,4,111\nB,4,100")
    page = client.post(url, {"do": "compare", "series": "OLD", "constituents": held_by_them}).text
    assert ("The closes differ" in page, "-4.0000" in page, "<b>" in page) == (True, True, False)
    bad = SimpleUploadedFile("theirs.csv", b"date,level\n2024-03-05,x")
    assert "line 2" in client.post(url, {"do": "compare", "levels": bad}).text


def test_an_index_that_shares_selections_cannot_be_taken_over_before_its_lead_has_any(office):
    """It would miss every rebalance in between."""
    table = "date A B\n2024-03-01 100 100\n2024-03-04 100 100"
    record(table, series=HISTORY, compositions=basket("2024-03-04", "A", "B") + "\n2024-03-01,NET,A,100")
    create(**TAKEN_OVER)
    earlier = TAKEN_OVER | {"takeover": {"date": "2024-03-01", "history": "OLD"}}
    create(code="NET", composition="rules", selections_from="TINY", **earlier)
    with pytest.raises(CalculationStopped, match="TINY has no selection on or before 2024-03-01"):
        calculate("NET")


def test_a_mistyped_level_of_the_predecessor_is_a_finding_at_the_launch_and_in_a_correction(office):
    office.live(data={"series": HISTORY.replace("1010", "10100")}, policy={}, **TAKEN_OVER)
    jumps = [("TINY", "01", "large move"), ("TINY", "04", "large move")]
    assert found(Proposal.objects.get(kind="launch")) == jumps
    office.feed(series=theirs("01", 1010)), office.approve(*cases())
    assert stored_levels() == INHERITED
    office.feed(series=theirs("01", 101))
    (case,) = cases()
    assert (found(case), outcome(case)) == (jumps, "disregard")
