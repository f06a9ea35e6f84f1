"""Nothing is published before its time, or past a finding, on one person's word."""

import os
from datetime import date

import pytest
from django.utils import timezone

from apps.accounts.roles import NotAllowed
from apps.calculation.models import Hold
from apps.calculation.publication import FindingNotAccepted
from apps.governance import intake, proposals, voting
from apps.governance.changes import NotPossible
from apps.governance.changes.correction import Correction
from apps.governance.changes.exchanges import Closure, Reopening
from apps.governance.changes.gate import EarlyClose, Releases
from apps.governance.changes.lifecycle import Launch, Resumption, Suspension
from apps.governance.models import Record
from apps.indices import queries as indices
from tests.browsing import errors
from tests.days import DECREMENT, MONTHLY, MONTHLY_START, held, last_job, tick, usd
from tests.stored import calculate, create, stored_levels
from tests.tiny import tiny_files
from tests.troubles.desk import amended, cases, closes, enter, found, fresh, outcome, page_of


def test_a_mistyped_past_close_shows_its_finding_at_every_step(office, people):
    office.live(policy={}), office.close("date A B\n2024-03-05 86.42 100")
    fields = {"security": "A", "date": "2024-03-05", "close": "8642", "reason": "By phone"}
    assert "hundredfold jump" not in people.operator.open("/admin/desk/price/").text
    assert (
        "A went from 100, after any actions, to 8642"
        in people.operator.press("preview", "/admin/desk/price/", **fields).text
    )

    entry = enter(office, prices=closes("05 A 8642"))
    assert "hundredfold jump" in people.second.open(page_of(entry)).text
    assert "Give your reason" in errors(people.second.press("for", page_of(entry), reason=""))
    office.approve(entry)

    (case,) = cases()
    assert (found(case), outcome(case)) == ([("TINY", "05", "hundredfold jump")], "disregard")
    assert "restating is not recommended" in people.second.open(page_of(case)).text
    with pytest.raises(NotPossible, match="give your reason"):
        proposals.vote(case.number, 1, office.second, True)
    office.approve(case)
    assert stored_levels() == ["1000.00", "932.10"]


def test_a_true_move_is_restated_once_each_voter_has_given_a_reason(office):
    office.live(policy={}), office.live("", policy={}, **DECREMENT), office.close("date A B\n2024-03-05 100 100")
    office.at("2024-03-12"), office.feed(prices=closes("05 A 180"))
    case = amended(office, cases()[0], "restate")
    assert found(case) == [("TINY", "05", "large move"), ("LESS", "05", "large move")]
    proposals.vote(case.number, case.revision, office.members[0], True, "A bid was announced")
    with pytest.raises(NotPossible, match="2 findings"):
        proposals.vote(case.number, case.revision, office.members[1], True, " ")
    office.approve(case)
    assert (stored_levels()[1], stored_levels("LESS")[1]) == ("1400.00", "1399.00")


def test_a_restatement_cannot_pass_a_finding_that_its_proposal_did_not_accept(office, monkeypatch):
    office.live(policy={}), office.close("date A B\n2024-03-05 100 100"), office.feed(prices=closes("05 A 180"))
    case = amended(office, cases()[0], "restate")
    monkeypatch.setattr(Correction, "accepts_findings_of", lambda self, code: False)
    with pytest.raises(FindingNotAccepted, match="TINY on 2024-03-05: large move"):
        office.approve(case)
    assert (stored_levels()[1], fresh(case).status) == ("1000.00", "open")


def test_a_late_dividend_that_the_price_did_not_follow_is_not_recommended(office):
    office.live(), office.close("date A B\n2024-03-05 99 100")
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,20")
    assert found(cases()[0]) == [("TINY", "05", "dividend with no move")]
    assert outcome(cases()[0]) == "disregard"


def test_a_late_action_needs_a_reason_but_is_recommended(office):
    office.live(policy={}), office.close("date A B\n2024-03-05 98 100")
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,2")
    assert (found(cases()[0]), outcome(cases()[0])) == ([("TINY", "05", "late action")], "restate")


@pytest.mark.parametrize(
    ("time", "table", "why"),
    [
        ("16:02", "date A\n2024-03-05 110", "closes for 2024-03-05 at 16:30"),
        ("16:29", "date A B\n2024-03-05 110 100", "closes for 2024-03-05 at 16:30"),
        ("18:59", "date A\n2024-03-05 110", "lacks B for 2024-03-05"),
    ],
)
def test_no_button_or_command_publishes_too_soon(office, client, command, time, table, why):
    office.live(), office.at("2024-03-05", time), office.feed(table)
    client.force_login(office.operator)
    assert why in client.post("/admin/desk/index/TINY/calculate/", follow=True).text
    assert why in command("calculate TINY").err
    assert why in command("calculate --all --through 2024-03-05").err
    assert (stored_levels(), last_job()[0]) == (["1000.00"], "waiting")
    office.at("2024-03-05", "19:00"), command("calculate TINY")
    assert stored_levels() == ["1000.00", "1050.00"]


def test_a_second_person_can_agree_to_close_early_at_the_level_shown(office, people):
    office.live(), office.live("", **DECREMENT), office.at("2024-03-05", "16:02"), office.feed("date A\n2024-03-05 110")
    assert errors(people.propose("early")) == ""
    early = office.open("early")
    assert (found(early), early.impact.impacts[0].last_level) == ([("TINY", "05", "early close")], 1050)
    with pytest.raises(NotAllowed):
        proposals.vote(early.number, 1, office.operator, True, "Mine")
    office.feed("date A\n2024-03-05 112")
    with pytest.raises(proposals.OutOfDate):
        office.approve(early)
    office.approve(early)
    assert (stored_levels(), stored_levels("LESS")) == (["1000.00", "1060.00"], ["1000.00"])
    assert "without waiting" in Record.objects.get(register="departure").subject


def test_an_early_close_lapses_when_the_wait_ends_by_itself(office):
    office.live(), office.at("2024-03-05", "17:00"), office.feed("date A\n2024-03-05 110")
    early = office.propose(EarlyClose.of("TINY"))
    office.feed("date B\n2024-03-05 100"), tick(office)
    assert (fresh(early).status, stored_levels()[1:]) == ("withdrawn", ["1050.00"])
    with pytest.raises(NotPossible, match="has not begun"):
        office.propose(EarlyClose.of("TINY"))


@pytest.mark.parametrize(
    ("wednesday", "expected"),
    [
        (("06 A 101 5000", "06 B 99 7000"), ["repeated prices"]),
        (("06 A 101 5000", "06 B 98 7100"), ["repeated prices"]),  # half of the index
        (("06 A 101 5001", "06 B 99 7100"), []),  # unchanged closes, on other volumes
    ],
)
def test_yesterday_s_closes_and_volumes_under_today_s_date_are_held(office, wednesday, expected):
    office.live(policy={})
    office.feed(prices=closes("05 A 101 5000", "05 B 99 7000", columns="close,volume")), tick(office, "2024-03-05")
    office.feed(prices=closes(*wednesday, columns="close,volume")), tick(office, "2024-03-06")
    assert (held(), len(stored_levels())) == (expected, 3 - len(expected))


def test_with_no_volumes_it_takes_five_closes_that_all_stand_still(office):
    office.live("date A B C D E\n2024-03-04 10 20 30 40 50", policy={})
    office.close("date A B C D E\n2024-03-05 10 20 30 40 51")
    office.close("date A B C D E\n2024-03-06 10 20 30 40 51")
    assert (held(), len(stored_levels())) == (["repeated prices"], 2)


def launch(office):
    position = indices.index("TINY").decided_position
    return office.propose(Launch(code="TINY", live_date=date(2024, 3, 7), draft_position=position))


def test_a_launch_on_old_data_lists_the_missing_days_and_holds_them(office):
    office.at("2024-03-06", "20:00")
    intake_all(office, "date A B\n2024-03-01 100 100\n2024-03-04 140 100")
    create(start_date=date(2024, 3, 1)), calculate()
    proposal = launch(office)
    assert found(proposal) == [
        ("TINY", "04", "large move"),
        ("TINY", "05", "missing data"),
        ("TINY", "06", "missing data"),
    ]
    with pytest.raises(NotPossible, match="3 findings"):
        proposals.vote(proposal.number, 1, office.members[0], True)
    office.approve(proposal), tick(office)
    assert (held(), stored_levels()) == (["stale prices"], ["1000.00", "1200.00"])
    office.feed("date A B\n2024-03-05 142 100\n2024-03-06 144 100"), tick(office)
    assert (held(), stored_levels()[2:]) == ([], ["1210.00", "1220.00"])


def test_a_launch_says_so_if_its_last_level_was_calculated_before_the_close(office):
    office.at("2024-03-06", "12:00"), intake_all(office, "date A B\n2024-03-05 100 100\n2024-03-06 101 100")
    create(start_date=date(2024, 3, 5)), calculate()
    assert found(launch(office)) == [("TINY", "06", "early close")]


def test_a_launch_is_out_of_date_once_its_history_has_changed(office):
    office.at("2024-03-06"), intake_all(office, "date A B\n2024-03-05 100 100\n2024-03-06 101 100")
    create(start_date=date(2024, 3, 5)), calculate()
    proposal = launch(office)
    proposals.vote(proposal.number, 1, office.members[0], True)
    office.feed(prices=closes("06 A 10100"))
    with pytest.raises(proposals.OutOfDate):
        proposals.vote(proposal.number, 1, office.members[1], True, "It is right")
    assert (found(proposal), fresh(proposal).votes) == ([("TINY", "06", "hundredfold jump")], {})


def intake_all(office, table):
    intake.from_feed(tiny_files(table), office.vendor)


@pytest.mark.parametrize("is_live", [True, False])
def test_a_series_under_a_stored_underlying_s_code_changes_nothing(office, is_live):
    office.live()
    office.live("", **DECREMENT) if is_live else create(**DECREMENT)
    office.close("date A B\n2024-03-05 110 100", series="date,series,value\n2024-03-04,TINY,5\n2024-03-05,TINY,6")
    calculate("LESS")
    assert (stored_levels("LESS"), cases()) == (["1000.00", "1049.00"], [])


def test_nor_does_an_index_under_the_name_of_a_series(office):
    office.feed(series="date,series,value\n2024-03-04,TINY,200")
    office.live("", **DECREMENT), office.live()
    office.close("date A B\n2024-03-05 110 100", series="date,series,value\n2024-03-05,TINY,202")
    assert stored_levels("LESS") == ["1000.00", "1009.00"]


def drop(settings, name, text, modified_at):
    (folder := settings.INDEXADMIN_INBOX / "acme").mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text + "\n")
    os.utime(folder / name, (modified_at.timestamp(),) * 2)


@pytest.mark.parametrize(("put_there", "expected"), [("2024-03-05", []), ("2024-03-07", ["late action"])])
def test_after_downtime_an_action_has_arrived_when_its_file_did(office, settings, put_there, expected):
    office.live(policy={}), tick(office), office.at(put_there, "09:00")
    drop(settings, "actions.csv", "ex_date,security,type,amount\n2024-03-08,A,cash_dividend,1", timezone.now())
    office.at("2024-03-08", "17:00")
    rows = [f"{day:02} {each}" for day in (5, 6, 7) for each in ("A 100", "B 100")]
    drop(settings, "prices.csv", closes(*rows, "08 A 99", "08 B 100"), timezone.now())
    tick(office, "2024-03-08", "17:01")
    assert (held(), len(stored_levels())) == (expected, 5 - len(expected))


def test_a_copy_that_keeps_an_old_time_has_not_arrived_before_the_last_look(office, settings):
    office.live(policy={})
    long_ago = timezone.now()
    office.close("date A B\n2024-03-05 100 100"), tick(office, "2024-03-06", "09:00")
    drop(settings, "actions.csv", "ex_date,security,type,amount\n2024-03-06,A,cash_dividend,1", long_ago)
    office.feed("date A B\n2024-03-06 99 100"), tick(office, "2024-03-06")
    assert held() == ["late action"]


WILD = "date A B\n2024-03-05 180 100\n2024-03-06 180 102\n2024-03-07 100 102"


def test_one_decision_releases_several_days_and_indices(office, people):
    office.live(policy={}), office.live("", policy={}, **DECREMENT)
    office.at("2024-03-07"), office.feed(WILD), tick(office)
    single = office.open("release")
    assert errors(people.propose("releases", "", held=["TINY"])) == ""
    several = office.open("releases")
    assert found(several) == [("TINY", "05", "large move"), ("TINY", "07", "large move"), ("LESS", "05", "large move")]
    office.approve(several), tick(office)
    assert stored_levels() == ["1000.00", "1400.00", "1410.00", "1010.00"]
    assert (len(stored_levels("LESS")), held(), held("LESS"), fresh(single).status) == (4, [], [], "withdrawn")


def test_that_decision_covers_only_the_levels_that_it_showed(office):
    office.live(policy={}), office.at("2024-03-07"), office.feed(WILD), tick(office)
    several = office.propose(Releases.of_all_held())
    office.feed(prices=closes("07 A 90"))
    with pytest.raises(proposals.OutOfDate):
        office.approve(several)
    office.approve(several), office.feed(prices=closes("07 A 9")), tick(office)
    assert (held(), stored_levels()[-1]) == (["large move"], "1410.00")


@pytest.mark.parametrize(
    "change", [Closure(calendar="XTSE", closed_date="2024-03-05"), Suspension(code="TINY", first_date="2024-03-05")]
)
def test_a_day_that_is_to_have_no_level_is_no_longer_held(office, change):
    office.live(policy={}), tick(office, "2024-03-05", "19:00")
    release = office.open("release")
    office.decide(change)
    assert (fresh(release).status, Hold.objects.current().count()) == ("withdrawn", 0)


def test_a_mistaken_closure_is_taken_back_the_same_day(office):
    office.live(), office.decide(Closure(calendar="XTSE", closed_date="2024-03-05"))
    office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05")
    assert stored_levels() == ["1000.00"]
    assert office.decide(Reopening(calendar="XTSE", closed_date="2024-03-05")).committee == ""
    tick(office)
    assert stored_levels() == ["1000.00", "1050.00"]
    with pytest.raises(NotPossible, match="no closure of XTSE"):
        office.propose(Reopening(calendar="XTSE", closed_date="2024-03-05"))


def test_taken_back_later_it_restates_and_the_selection_returns_to_its_day(office):
    office.live(MONTHLY_START, MONTHLY), office.live("", 'selections_from = "TINY"', code="TWIN")
    office.live("", **DECREMENT), office.decide(Closure(calendar="XTSE", closed_date="2024-03-05"))
    office.close("date A B\n2024-03-05 300 100\n2024-03-06 100 100\n2024-03-07 100 100\n2024-03-08 200 100")
    assert stored_levels()[-3:] == ["1000.00", "1000.00", "1500.00"]
    assert office.decide(Reopening(calendar="XTSE", closed_date="2024-03-05")).committee == "index"
    # Selected at 300, A has a quarter of the index after the rebalance.
    assert stored_levels()[-4:] == stored_levels("TWIN")[-4:] == ["2000.00", "1000.00", "1000.00", "1250.00"]
    assert stored_levels("LESS")[1] == "1999.00"
    assert "TINY: restatement from 2024-03-05" in [each.title for each in office.announced()]


@pytest.mark.parametrize(
    ("row", "check"), [("100 100 A split 10", "split with no move"), ("10000 100", "hundredfold jump")]
)
def test_what_happened_during_a_suspension_is_checked_on_resuming(office, row, check):
    office.live(policy={}), office.decide(Suspension(code="TINY", first_date="2024-03-05"))
    (
        office.at("2024-03-06"),
        office.feed(f"date A B actions\n2024-03-06 {row}"),
    )  # Tuesday has no closes, which is no finding
    office.at("2024-03-07", "09:00"), office.decide(Resumption(code="TINY", resumed_date="2024-03-07"))
    office.feed(f"date A B\n2024-03-07 {row.split()[0]} 100"), tick(office, "2024-03-07")
    assert (held(), stored_levels()) == ([check], ["1000.00"])
    office.approve(office.open("release")), tick(office)
    assert stored_levels() == ["1000.00", "5500.00" if "split" in row else "50500.00"]


def test_a_release_of_everything_through_a_mistyped_year_still_shows_its_findings(office):
    office.live(policy={}), office.feed("date A B\n2024-03-05 10000 100"), tick(office, "2024-03-05")
    assert found(office.propose(Releases(held=("TINY",), through_date="2034-03-05"))) == [
        ("TINY", "05", "hundredfold jump")
    ]


def test_a_release_that_is_rejected_comes_back(office):
    office.live(policy={}), office.close("date A B\n2024-03-05 180 100")
    first = office.open("release")
    proposals.vote(first.number, 1, office.second, False, "I am asking the vendor")
    office.approve(office.open("release"))
    assert stored_levels()[1] == "1400.00"


SPLIT = "ex_date,security,type,ratio\n2024-03-06,{},split,10"


@pytest.mark.parametrize(
    ("entered", "is_barred"),
    [
        ({"actions": SPLIT.format("A")}, True),
        ({"securities": "security,name\nB,Birch"}, True),
        ({"prices": closes("06 B 100")}, True),
        ({"prices": closes("05 B 100")}, True),  # the move is measured from it
        ({"actions": SPLIT.format("UNHELD")}, False),
        ({"prices": closes("04 B 7", columns="volume")}, False),
        ({"fx": usd("2024-03-06", "1.35")}, False),
    ],
)
def test_nobody_releases_a_level_with_an_input_of_theirs_however_early(office, entered, is_barred):
    office.live(policy={}), office.live("", policy={}, **DECREMENT), office.approve(enter(office, **entered))
    office.close("date A B\n2024-03-05 100 100"), office.close("date A B\n2024-03-06 200 100")
    assert bool(voting.why_not(office.operator, office.open("release"))) == is_barred
    office.approve(office.open("release"))
    assert (held("LESS"), bool(voting.why_not(office.operator, office.open("release")))) == (["large move"], is_barred)


def test_if_that_leaves_no_operator_the_committee_decides(office):
    office.live(policy={}), office.approve(enter(office, prices=closes("05 A 200")))
    theirs = intake.by_hand(tiny_files(prices=closes("05 B 100")), office.second, "By phone").proposal
    proposals.vote(theirs.number, 1, office.operator, True), tick(office, "2024-03-05")
    assert office.approve(office.open("release")).committee == "index"
    assert stored_levels()[1] == "1500.00"
