"""Calendars that change, or run out, under a live index. After each test `verify` passes and `rebuild` changes nothing."""

from datetime import date

import pytest
from django.utils import timezone

from apps.accounts.roles import NotAllowed
from apps.calculation import queries
from apps.calculation.inputs import View
from apps.daily import closes, health
from apps.daily.calendars import endings
from apps.engine.calendars import every_day
from apps.governance import hands, intake, proposals
from apps.governance.changes import NotPossible
from apps.governance.changes.exchanges import Closure, Reopening
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.marketdata import queries as marketdata
from apps.marketdata.operations import import_files
from tests.browsing import errors
from tests.calendars import library_through, rows
from tests.days import DECREMENT, HEDGED, MONTHLY, MONTHLY_START, basket, held, last_job, letters, tick, usd
from tests.stored import stored_levels
from tests.tiny import OPERATOR, tiny_files
from tests.troubles.desk import amended, cases, enter, fresh

PAGE = "/admin/desk/calendars/"
# It selects on Tuesday 5 March, three days before it rebalances on Friday 8 March.
COUNTED_BACK = """
    schedule.selection = { rule = "days_before", days = 3 }
    schedule.rebalance = { rule = "nth_weekday", nth = 2, weekday = "Friday" }
    weighting.rule = "equal"
"""


def days(code="TINY"):
    return {row.date.day: str(row.level) for row in queries.levels(code)}


def amend(office, **given):
    return office.approve(enter(office, again=True, calendars=rows("XTSE", **given)))


def effects(proposal):
    return [each.what for each in fresh(proposal).impact.effects]


def due():
    return [(each.index.code, str(each.day), each.is_late) for each in closes.due(timezone.now())]


def selections():
    return [(each.selection_date.day, each.rebalance_date.day) for each in indices.selections("TINY")[1:]]


def test_even_a_feed_s_calendar_waits_for_an_operator_and_is_then_announced(office):
    office.live()
    files = tiny_files(calendars=rows("XTSE", closed="2024-03-05"))
    with pytest.raises(NotAllowed, match="needs an approved proposal"):
        import_files(files, OPERATOR, feed="vendor")
    proposal = intake.from_feed(files, office.vendor).proposal
    office.settle()
    assert "XTSE: Tuesday 2024-03-05 open → closed" in effects(proposal)
    assert marketdata.calendar("XTSE").is_open(date(2024, 3, 5))
    office.approve(proposal), office.at("2024-03-05", "20:00")
    assert (due(), cases(), office.announced()[-1].title) == ([], [], "A change to calendar XTSE")
    office.close("date A B\n2024-03-05 105 100\n2024-03-06 110 100")
    assert days() == {4: "1000.00", 6: "1050.00"}


def test_a_calendar_that_no_index_uses_concerns_none(office):
    office.live()
    proposal = enter(office, calendars=rows("XTES", closed="2024-03-05"))
    assert (proposal.submission.codes, effects(proposal)[-1]) == (
        (),
        "XTES: no live index uses a calendar of that name",
    )


def test_a_new_holiday_lifts_its_hold_and_whoever_entered_it_has_a_hand_in_the_levels(office):
    office.live(policy={}), office.close("date A B\n2024-03-05 140 100")
    assert (held(), actor_of(office.operator).id in hands.in_levels("TINY", date(2024, 3, 5))) == (
        ["large move"],
        False,
    )
    amend(office, closed="2024-03-05")
    assert held() == []
    office.close("date A B\n2024-03-06 140 100")
    release = office.open("release")
    with pytest.raises(NotAllowed):
        proposals.vote(release.number, release.revision, office.operator, True, "It is right")


@pytest.mark.parametrize(
    ("change", "lost", "gained", "decided"),
    [
        ({"closed": "2024-03-08"}, 8, {}, "restate"),
        ({"closed": "2024-03-11"}, 11, {}, "restate"),
        ({"closed": "2024-03-11"}, 11, {}, "apply_from_now"),
        ({"closed": "2024-03-11"}, 11, {}, "disregard"),
        ({"opened": "2024-03-09"}, 0, {9: "1020.00"}, "restate"),
    ],
)
def test_a_change_to_a_published_day_opens_a_case(office, change, lost, gained, decided):
    office.at("2024-03-07")
    office.live("date A\n2024-03-07 100", start_date="2024-03-07")
    office.live("", **DECREMENT, start_date="2024-03-07")
    office.close("date A\n2024-03-08 101\n2024-03-09 102\n2024-03-11 103")
    published = {7: "1000.00", 8: "1010.00", 11: "1030.00"}
    amend(office, **change)
    (case,) = cases()
    assert (days(), queries.is_correction_open("LESS")) == (published, True)
    office.approve(amended(office, case, decided)), office.close("date A\n2024-03-12 104")
    restated = {day: level for day, level in published.items() if day != lost} | gained
    assert days() == (restated if decided == "restate" else published) | {12: "1040.00"}
    assert (days("LESS").keys(), cases()) == (days().keys(), [])


@pytest.mark.parametrize(
    ("rules", "day", "refusal", "rebalanced"),
    [
        (MONTHLY, "2024-03-07", "has selected for a rebalance after the close of 2024-03-07", "2024-03-08"),
        (COUNTED_BACK, "2024-03-07", "would move a selection of TINY to 2024-03-04", "2024-03-08"),
    ],
)
def test_a_day_is_closed_under_an_announced_rebalance_only_as_a_closure(office, rules, day, refusal, rebalanced):
    office.live(MONTHLY_START, rules), office.close("date A B\n2024-03-05 100 100"), tick(office, "2024-03-06", "09:00")
    with pytest.raises(NotPossible, match=f"{refusal}.*unplanned exchange closure"):
        enter(office, calendars=rows("XTSE", closed=day))
    sent = intake.from_feed(tiny_files(calendars=rows("XTSE", closed=day)), office.vendor).proposal
    office.settle()
    assert refusal in fresh(sent).impact.impacts[0].refusal
    with pytest.raises(NotPossible, match=refusal):
        office.approve(sent)

    office.decide(Closure(calendar="XTSE", closed_date=day)), proposals.assess(fresh(sent)), office.approve(sent)
    with pytest.raises(NotPossible, match="take that closure back"):
        enter(office, calendars=rows("XTSE", opened=day))
    with pytest.raises(NotPossible, match="amend that first"):
        office.propose(Reopening(calendar="XTSE", closed_date=day))
    office.close("date A B\n2024-03-06 100 100\n2024-03-08 100 100")
    assert (str(indices.rebalances("TINY")[-1].date), cases()) == (rebalanced, [])
    if rules == COUNTED_BACK:
        with pytest.raises(NotPossible, match="has rebalanced after the close of 2024-03-08"):
            enter(office, calendars=rows("XTSE", closed=rebalanced))


def test_opening_a_day_that_moves_an_announced_selection_opens_a_case(office):
    office.live(MONTHLY_START, COUNTED_BACK.replace("days = 3", "days = 4").replace("Friday", "Monday"))
    office.close("date A B\n2024-03-05 100 100"), tick(office, "2024-03-06", "09:00")
    assert selections() == [(5, 11)]
    amend(office, opened="2024-03-09")
    (case,) = cases()
    assert (selections(), case.committee) == ([(5, 11)], "index")
    office.approve(case), office.close("date A B\n2024-03-06 100 100")
    assert selections() == [(6, 11)]


def test_the_approver_sees_which_coming_reviews_move(office):
    office.live(MONTHLY_START, MONTHLY)
    assert effects(enter(office, calendars=rows("XTSE", closed="2024-04-03")))[-2:] == [
        "No longer: a selection on 2024-04-02, for a rebalance after 2024-04-04",
        "Instead: a selection on 2024-04-02, for a rebalance after 2024-04-05",
    ]


def test_a_day_to_come_that_changes_a_published_hedge_opens_a_case_and_the_index_keeps_its_days(office):
    office.live(), office.feed(fx=usd("2024-03-04", "1.25", "1.30")), office.live("", **HEDGED)
    office.close("date A B\n2024-03-05 100 100", fx=usd("2024-03-05", "1.25", "1.30"))
    published = days("HEDGED")
    amend(office, closed=" ".join(f"2024-03-{day:02}" for day in (6, 25, 26, 27, 28)))
    (case,) = cases()
    assert (days("HEDGED"), list(case.submission.content["outcomes"])) == (published, ["HEDGED"])
    office.at("2024-03-25", "20:00")
    assert due() == [("TINY", "2024-03-22", True), ("HEDGED", "2024-03-25", True)]
    office.approve(amended(office, case, "restate"))
    # The hedge now runs 18 days, to 22 March. After one, it has earned 0.8 × (1.30 − 1/(0.8 − (0.8 − 1/1.30) × 17/18)).
    assert days("HEDGED")[5] == "1002.31"


@pytest.fixture
def ending(office, monkeypatch):
    """A live index on a calendar that the library ends on 31 December 2024."""
    library_through(monkeypatch, 2024)
    office.at("2024-12-30"), office.live("date A\n2024-12-30 100", policy={}, start_date="2024-12-30")


def test_the_end_of_a_calendar_is_warned_of_from_90_days_before(office, people, command, monkeypatch):
    library_through(monkeypatch, 2024)
    office.at("2024-09-30"), office.live("date A\n2024-09-30 100", start_date="2024-09-30")
    tick(office, "2024-10-01", "09:00")
    assert letters("calendar/") == []
    tick(office, "2024-10-02", "09:00"), tick(office, "2024-10-03", "09:00")
    assert letters("calendar/") == ["Calendar XTSE ends on 2024-12-31, in 90 days"]
    warning = "Calendar XTSE ends on 2024-12-31, in 89 days, and is needed by TINY"
    assert warning in people.auditor.open("/admin/").text
    assert warning in command("check_schedule").err
    assert b'indexadmin_calendar_days_left{calendar="XTSE"} 89.0' in health.metrics()


@pytest.mark.parametrize("by", ["a file", "a newer library"])
def test_an_index_is_late_once_its_calendar_has_ended_and_goes_on_when_it_is_extended(ending, office, monkeypatch, by):
    office.feed("date A\n2024-12-31 101"), tick(office, "2024-12-31")
    assert (due(), letters("files/")) == ([], [])
    office.at("2025-01-02"), office.feed("date A\n2025-01-02 102"), tick(office, "2025-01-02")
    assert (due(), letters("calendar/")[-1]) == ([("TINY", "2025-01-02", True)], "Calendar XTSE ended on 2024-12-31")
    assert "XTSE is known from 2021-01-01 to 2024-12-31" in last_job()[1]
    if by == "a file":
        amend(office, closed="2025-01-01")
    else:
        library_through(monkeypatch, 2025, release="2")
    tick(office)
    assert (due(), cases(), stored_levels()) == ([], [], ["1000.00", "1010.00", "1020.00"])


def test_the_end_of_a_calendar_stops_no_notice_no_case_and_no_page(ending, office, people):
    (
        office.feed(actions="ex_date,security,type,amount\n2025-01-06,A,cash_dividend,1"),
        tick(office, "2024-12-31", "09:00"),
    )
    assert office.announced()[-1].title == "A: cash dividend, ex 2025-01-06"
    office.close("date A\n2024-12-31 101"), office.at("2025-01-01", "20:00"), office.feed("date A\n2024-12-31 102")
    office.approve(*cases())
    assert stored_levels() == ["1000.00", "1020.00"]
    assert "Calendar XTSE ended on 2024-12-31" in people.auditor.open("/admin/").text
    people.auditor.open("/admin/indices/index/TINY/change/"), people.auditor.open(f"{PAGE}?name=XTSE")


def test_a_newer_library_only_proposes_what_it_has_otherwise_on_days_that_a_file_made_known(
    ending, office, monkeypatch
):
    amend(office, closed="2025-01-01 2025-01-02", opened="2025-02-17")
    library_through(monkeypatch, 2030, release="2"), tick(office, "2025-01-03", "09:00")
    calendar = marketdata.calendar("XTSE")
    assert (calendar.is_open(date(2025, 7, 1)), calendar.is_open(date(2026, 7, 1))) == (True, False)
    holidays = ("Friday 2025-04-18", "Monday 2025-05-19", "Tuesday 2025-07-01", "Monday 2025-08-04")
    holidays += ("Monday 2025-09-01", "Monday 2025-10-13", "Thursday 2025-12-25", "Friday 2025-12-26")
    assert effects(office.open("data"))[1:] == [f"XTSE: {day} open → closed" for day in holidays]


def test_a_library_s_differences_are_proposed_once_and_never_overrule_people(office, monkeypatch):
    def proposed():
        return [(each.status, effects(each)[1:]) for each in Proposal.objects.filter(key__startswith="calendar/")]

    office.live(), amend(office, opened="2024-06-03"), tick(office, "2024-03-05", "09:00")
    assert proposed() == []
    library_through(monkeypatch, 2030, closed="2024-03-04 2024-06-03 2024-06-04"), tick(office)
    assert proposed() == [("open", ["XTSE: Tuesday 2024-06-04 open → closed"])]
    assert marketdata.calendar("XTSE").is_open(date(2024, 6, 4))
    office.approve(office.open("data"))
    assert not marketdata.calendar("XTSE").is_open(date(2024, 6, 4))

    library_through(monkeypatch, 2030, release="2"), tick(office)
    back = office.open("data")
    assert effects(back)[-1] == "XTSE: Tuesday 2024-06-04 closed → open"
    proposals.vote(back.number, back.revision, office.second, False, "The exchange has confirmed it")
    tick(office, "2024-03-05", "10:00")
    assert sorted(status for status, _ in proposed()) == ["approved", "rejected"]


def test_a_pack_carries_a_calendar_of_one_s_own_with_its_amendment(office, command, tmp_path):
    office.live(data={"calendars": rows("OURS", closed="2024-03-05")}, calendar="OURS")
    office.approve(enter(office, calendars=rows("OURS", closed="2024-03-07", opened="2024-03-09")))
    office.close("date A B\n2024-03-06 110 100\n2024-03-08 120 100\n2024-03-09 130 100")
    assert days() == {4: "1000.00", 6: "1050.00", 8: "1100.00", 9: "1150.00"}
    command(f"audit_pack TINY --output {tmp_path}/pack.zip")
    assert "4 levels" in command(f"verify_pack {tmp_path}/pack.zip").err


def test_the_page_shows_and_amends_a_calendar(office, people):
    page = people.operator.press("record", PAGE, calendar='OURS, "A"', closed="2024-12-25, 2024-12-26")
    assert "Your own: Monday to Friday" in page.text
    office.live()
    url = f"{PAGE}?name=XTSE"
    for typed, error in [
        ({"closed": "2024-02-30"}, "2024-02-30 is not a date"),
        ({"closed": "2024-06-03", "opened": "2024-06-03"}, "both closed and open"),
        ({"closed": "9999-01-01"}, "not between the years"),
        ({}, "Give a day"),
    ]:
        assert error in errors(people.operator.press("record", url, reason="A notice", **typed))
    people.operator.press("record", url, closed="2024-06-03", opened="2024-07-01", reason="A notice")
    people.pass_the_last()
    shown = {str(row[0]): (row[2].text, row[3]) for row in people.auditor.open(url).context["blocks"][1].rows}
    assert [shown[day] for day in ("2024-06-03", "2024-07-01", "2024-12-25")] == [
        ("closed", "A row"),
        ("open", "A row"),
        ("closed", "The library"),
    ]
    assert people.auditor.client.get(f"{PAGE}?name=NONE").status_code == 404


@pytest.mark.parametrize("decided", ["restate", "apply_from_now"])
def test_a_selection_whose_day_is_closed_afterwards_is_made_once_on_the_next(office, decided):
    (
        office.live(MONTHLY_START, MONTHLY),
        office.close("date A B\n2024-03-05 110 100"),
        tick(office, "2024-03-06", "09:00"),
    )
    amend(office, closed="2024-03-05")
    (case,) = cases()
    with pytest.raises(NotPossible, match="from 2024-03-05 to another day, so selections must be rerun"):
        amended(office, case, decided, reruns_selections=False)
    office.approve(amended(office, case, decided))
    assert "Retracted: Tiny: rebalance after 2024-03-07" in [each.title for each in office.announced()]
    office.close("date A B\n2024-03-06 116 100\n2024-03-07 117 100\n2024-03-08 118 100")
    assert (selections(), days()[8]) == ([(6, 8)], "1090.00")  # still on the first shares: 5 × 118 + 5 × 100


def test_disregarding_many_published_days_keeps_the_holiday_to_come_in_their_file(office):
    past = [f"2024-03-{day:02}" for day in (5, 6, 7, 8, 11, 12, 13, 14, 15)]
    office.live(), office.close("\n".join(["date A B", *(f"{day} 110 100" for day in [*past, "2024-03-18"])]))
    amend(office, closed=" ".join([*past, "2024-03-19"]))
    office.approve(amended(office, *cases(), "disregard"))
    office.close("date A B\n2024-03-19 110 100\n2024-03-20 110 100")
    assert list(days()) == [4, 5, 6, 7, 8, 11, 12, 13, 14, 15, 18, 20]


def test_the_day_of_a_supplied_composition_is_closed_only_as_a_closure(office):
    office.live(), office.feed(compositions=basket("2024-03-05", "A"))
    with pytest.raises(
        NotPossible, match=r"composition supplied for the close of 2024-03-05.*unplanned exchange closure"
    ):
        enter(office, calendars=rows("XTSE", closed="2024-03-05"))
    office.decide(Closure(calendar="XTSE", closed_date="2024-03-05"))
    office.close("date A B\n2024-03-06 100 100\n2024-03-07 110 100")
    assert days() == {4: "1000.00", 6: "1000.00", 7: "1100.00"}


def test_a_new_holiday_is_announced_for_an_overlay_on_another_calendar(office):
    office.live(), office.live("", **DECREMENT, calendar="XNYS"), amend(office, closed="2024-03-06")
    assert set(office.announced()[-1].codes) == {"TINY", "LESS"}


def test_an_index_that_looks_ahead_is_warned_of_90_days_before_it_stops(office, monkeypatch):
    library_through(monkeypatch, 2024)
    rules = """
        schedule.months = [1, 10]
        schedule.selection = { rule = "first_day" }
        schedule.rebalance = { rule = "first_day", months_later = 3 }
        weighting.rule = "equal"
    """
    office.at("2024-07-02"), office.live("date A\n2024-01-02 100\n2024-07-02 100", rules, start_date="2024-07-02")
    assert endings(date(2024, 7, 1)) == []
    tick(office, "2024-07-02", "19:00")
    assert letters("calendar/") == ["Calendar XTSE ends on 2024-12-31, in 182 days"]
    assert str(*endings(date(2024, 7, 2))).endswith("an index has no level from 2024-10-01")

    office.close("\n".join(["date A", *(f"{day} 100" for day in every_day(date(2024, 7, 3), date(2024, 9, 30)))]))
    assert (days()[30], queries.next_open(View.of("TINY", ledger.head().position))) == ("1000.00", None)


def test_a_hedged_index_is_said_to_stop_on_the_calendar_s_last_day(ending, office):
    office.feed(fx=usd("2024-12-30", "1.25", "1.30")), office.live("", **HEDGED, start_date="2024-12-30")
    assert [each.stop_date for each in endings(date(2024, 12, 30))] == [date(2024, 12, 31)]


def test_a_library_s_open_proposal_loses_the_days_that_are_no_longer_in_dispute(office, monkeypatch):
    (
        office.live(),
        library_through(monkeypatch, 2030, closed="2024-06-04 2024-06-05"),
        tick(office, "2024-03-05", "09:00"),
    )
    amend(office, opened="2024-06-04"), tick(office, "2024-03-05", "10:00")
    assert effects(office.open("data"))[1:] == ["XTSE: Wednesday 2024-06-05 open → closed"]
    library_through(monkeypatch, 2030, release="2"), tick(office)
    assert not Proposal.objects.filter(status="open").exists()
