"""Unless a test says otherwise: 100 shares each of A and B at 100, closing at 16:30 in Toronto, and waiting until 19:00."""

from datetime import datetime

import pytest
from django.db import connection
from django.utils import timezone

from apps.calculation import operations, verification
from apps.calculation.models import Job
from apps.daily import closes, inbox
from apps.governance import consultations, intake, mail
from apps.governance.changes.composition import Treatment
from apps.governance.changes.lifecycle import Launch, Resumption, Suspension, Termination
from apps.indices import queries as indices
from apps.indices.operations import create_index
from apps.indices.policy import Policy
from apps.ledger import queries as ledger
from apps.ledger.errors import StreamMoved
from tests.bonds import ZERO, listing
from tests.days import B_IN_DOLLARS, DECREMENT, HEDGED, MONTHLY, basket, held, last_job, letters, tick, usd
from tests.office import FIRST_DAY, LENIENT
from tests.stored import calculate, stored_levels
from tests.tiny import OPERATOR, tiny_files, tiny_index


def due(moment):
    return {each.index.code: str(each.day) for each in closes.due(datetime.fromisoformat(moment))}


def test_a_close_is_due_by_its_own_calendar_and_clock_across_changes_of_daylight_saving(office):
    """Toronto's clocks went forward on 10 March 2024 and London's on 31 March. Easter Monday closed only London."""
    office.live()
    intake.from_feed(tiny_files(compositions=basket("2024-03-04", "A", code="LONDON")), office.vendor)
    create_index(tiny_index(code="LONDON", calendar="XLON"), OPERATOR, policy=Policy(time_zone="Europe/London"))
    calculate("LONDON")
    position = indices.index("LONDON").decided_position
    office.decide(Launch(code="LONDON", live_date="2024-03-05", draft_position=position))
    for moment, toronto, london in [
        ("03-05T16:29", None, None),
        ("03-05T16:30", None, "03-05"),
        ("03-08T21:29", "03-07", "03-08"),
        ("03-08T21:30", "03-08", "03-08"),
        ("03-11T16:29", "03-08", "03-08"),
        ("03-11T20:29", "03-08", "03-11"),
        ("03-11T20:30", "03-11", "03-11"),
        ("04-01T23:00", "04-01", "03-28"),
        ("04-02T15:29", "04-01", "03-28"),
        ("04-02T15:30", "04-01", "04-02"),
        ("11-04T21:29", "11-01", "11-04"),
        ("11-04T21:30", "11-04", "11-04"),
    ]:
        expected = {code: f"2024-{day}" for code, day in (("TINY", toronto), ("LONDON", london)) if day}
        assert due(f"2024-{moment}Z") == expected, moment


def test_nothing_is_published_before_its_time_and_an_overlay_follows_its_underlying(office):
    office.live(), office.live("", **DECREMENT), office.feed("date A B\n2024-03-05 110 100")
    tick(office, "2024-03-05", "16:29")
    assert stored_levels() == ["1000.00"]
    tick(office, "2024-03-05", "16:30")
    assert (stored_levels()[1:], stored_levels("LESS")[1:]) == (["1050.00"], ["1049.00"])
    head = ledger.head()
    tick(office)
    assert (ledger.head(), list(Job.objects.order_by("id").values_list("code", flat=True))) == (head, ["TINY", "LESS"])


def test_after_downtime_it_catches_up_in_order_with_every_day_s_files(office, tmp_path):
    office.live(), office.live("", **DECREMENT)
    (feed := tmp_path / "inbox/vendor").mkdir(parents=True)
    for day, close in (("05", 110), ("06", 110), ("07", 99)):
        (feed / f"prices-{day}.csv").write_text(f"date,security,close\n2024-03-{day},A,{close}\n2024-03-{day},B,100")
    tick(office, "2024-03-08", "09:00")
    assert stored_levels() == ["1000.00", "1050.00", "1050.00", "995.00"]
    assert stored_levels("LESS") == ["1000.00", "1049.00", "1048.00", "992.10"]  # 1048 × 995/1050 − 1
    assert (last_job(), letters("late")) == (("done", "TINY: through 2024-03-07, 3 new levels"), [])
    assert sorted(each.name[-2:] for each in (tmp_path / "outbox/TINY").iterdir()) == ["05", "06", "07"]
    assert verification.verify().faults == []


def test_a_close_waits_for_its_data_and_goes_when_it_comes(office):
    office.live(), office.live("", **DECREMENT), office.feed("date A B\n2024-03-05 110 -")
    tick(office, "2024-03-05"), tick(office, "2024-03-05", "18:59")
    assert (last_job(), Job.objects.count()) == (("waiting", "TINY lacks B for 2024-03-05"), 2)
    assert last_job("LESS") == ("waiting", "LESS lacks the close of TINY for 2024-03-05")
    office.feed("date B\n2024-03-05 102"), tick(office)
    assert (stored_levels()[1:], stored_levels("LESS")[1:], letters("late")) == (["1060.00"], ["1059.00"], [])


def test_at_the_deadline_it_alerts_once_and_carries_the_price_which_is_not_waited_for_again(office, mailoutbox):
    office.live(), office.feed("date A B\n2024-03-05 110 -")
    tick(office, "2024-03-05"), tick(office, "2024-03-05", "19:00"), tick(office)
    (late,) = (each for each in mailoutbox if "late" in each.subject)
    assert late.to == ["operator@example.invalid", "second@example.invalid"]
    assert ("TINY lacks B for 2024-03-05" in late.body, stored_levels()[1:]) == (True, ["1050.00"])
    office.feed("date A B\n2024-03-06 120 -"), tick(office, "2024-03-06")
    assert stored_levels()[2:] == ["1100.00"]


def test_with_no_data_by_the_deadline_the_level_is_held_until_the_data_comes(office):
    office.live(policy={}), office.live("", **DECREMENT), tick(office, "2024-03-05", "19:00")
    assert (held(), last_job()[0], last_job("LESS")[0]) == (["stale prices"], "held", "waiting")
    office.feed("date A B\n2024-03-05 110 100"), tick(office)
    assert (held(), stored_levels("LESS")[1:]) == ([], ["1049.00"])


def test_after_a_day_with_no_price_at_all_the_next_close_still_waits(office):
    office.live(), tick(office, "2024-03-05", "19:00"), tick(office, "2024-03-06")
    assert last_job() == ("waiting", "TINY lacks A, B for 2024-03-06")


@pytest.mark.parametrize(
    ("table", "kinds", "lacks"),
    [
        ("date A\n2024-03-05 100", {"prices": "date,security,bid,ask\n2024-03-05,B,99,101"}, "B"),
        ("date A B\n2024-03-05 100 100", {"compositions": basket("2024-03-05", "A", "C")}, "C"),
        ("date A B actions\n2024-03-05 90 100 A spin_off 1 other_security=D", {}, "D"),
        ("date A B actions\n2024-03-05 100 - B delisting", {}, None),
    ],
    ids=["a share's quote is no close", "what joins", "a spin-off", "not what has left"],
)
def test_what_a_close_waits_for(office, table, kinds, lacks):
    office.live("date A B C D\n2024-03-04 100 100 100 -", data={"compositions": basket("2024-03-04", "A", "B")})
    office.feed(table, **kinds), tick(office, "2024-03-05")
    assert last_job() == (
        ("waiting", f"TINY lacks {lacks} for 2024-03-05")
        if lacks
        else ("done", "TINY: through 2024-03-05, 1 new level")
    )


def test_it_waits_for_what_its_rules_have_selected_on_the_rebalance_day_even_while_catching_up(office):
    office.live("date A B\n2024-02-06 100 -\n2024-03-04 100 -", MONTHLY)
    office.feed("date A B\n2024-03-05 100 100\n2024-03-06 100 100\n2024-03-07 100 -"), tick(office, "2024-03-07")
    assert (last_job(), len(stored_levels())) == (("waiting", "TINY lacks B for 2024-03-07"), 3)


def test_it_does_not_wait_for_what_the_committee_has_removed(office):
    office.live(), office.decide(Treatment(code="TINY", security="B", effective_date="2024-03-07"))
    office.feed("date A B\n2024-03-05 100 100\n2024-03-06 100 100\n2024-03-07 110 -"), tick(office, "2024-03-07")
    assert stored_levels()[3:] == ["1100.00"]


def test_it_waits_for_exchange_rates_and_a_hedge_for_its_forward(office):
    office.live(data={"securities": B_IN_DOLLARS, "fx": usd("2024-03-04", 1, 1)}), office.live("", **HEDGED)
    office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05")
    assert last_job() == ("waiting", "TINY lacks the USD rate for 2024-03-05")
    office.feed(fx=usd("2024-03-05", 1)), tick(office)
    assert last_job("HEDGED") == ("waiting", "HEDGED lacks the USD/CAD forward for 2024-03-05")
    office.feed(fx=usd("2024-03-05", 1, 1)), tick(office)
    assert stored_levels("HEDGED") == ["1000.00", "1050.00"]


def test_a_bond_index_waits_for_whole_quotes_of_the_bonds_that_it_holds_now(office):
    """M matures on Tuesday, and after that close Y gives way to Z."""
    bonds = listing(X=ZERO, Y=ZERO, Z=ZERO, M=f"{ZERO} maturity_date=2024-03-05")
    data = {"securities": bonds, "compositions": basket("2024-03-04", "X", "Y", "M")}
    office.live("date X Y Z M\n2024-03-04 100 100 100 100", data=data, formula="bond")
    quotes = "date,security,bid,ask\n2024-03-05,X,96,98\n2024-03-05,Z,99,101\n2024-03-05,Y,99,"
    office.feed(prices=quotes, compositions=basket("2024-03-05", "X", "Z")), tick(office, "2024-03-05")
    assert last_job() == ("waiting", "TINY lacks Y for 2024-03-05")
    office.feed(prices=f"{quotes}101"), tick(office)
    assert stored_levels() == ["1000.00", "990.00"]
    office.feed("date X\n2024-03-06 97"), tick(office, "2024-03-06")
    assert last_job() == ("waiting", "TINY lacks Z for 2024-03-06")


def test_a_suspended_index_is_not_due_and_goes_on_when_it_resumes(office):
    office.live(), office.decide(Suspension(code="TINY", first_date="2024-03-05")), tick(office, "2024-03-06", "20:00")
    assert not Job.objects.exists()
    office.decide(Resumption(code="TINY", resumed_date="2024-03-07"))
    office.feed("date A B\n2024-03-07 110 100"), tick(office, "2024-03-07")
    assert (stored_levels(), letters("late")) == (["1000.00", "1050.00"], [])


def test_an_index_ends_on_its_final_day_and_is_never_due_again(office):
    office.live(policy=LENIENT | {"consultation_days": 0, "termination_notice_days": 0})
    consultation = consultations.open_consultation("TINY", "termination", "Nobody uses it", office.operator).position
    office.at("2024-03-05", "09:00")
    office.decide(Termination(code="TINY", final_date="2024-03-06", consultation=consultation))
    office.feed("date A B\n2024-03-05 110 100\n2024-03-06 120 100\n2024-03-07 130 100")
    tick(office, "2024-03-07")
    assert (stored_levels()[-1], indices.index("TINY").status, due("2024-03-20T00:00Z")) == (
        "1100.00",
        "terminated",
        {},
    )


def test_tasks_that_were_lost_after_their_commit_are_swept_up(office, mailoutbox):
    office.live(), office.close("date A B\n2024-03-05 110 100"), tick(office)
    intake.from_feed(tiny_files(prices="date,security,close\n2024-03-05,A,120"), office.vendor)
    mail.notify("lost", [office.operator], "A letter", "")
    connection.run_on_commit.clear(), mailoutbox.clear(), tick(office)
    assert office.open("correction").impact.impacts[0].days[0].after == 1100
    assert "[indexadmin] A letter" in [each.subject for each in mailoutbox]


def test_an_index_that_fails_alerts_and_holds_up_no_other(office):
    office.live(FIRST_DAY, data={"compositions": basket("2024-03-04", "A") + "\n2024-03-04,ZED,B,100"})
    office.live("", code="ZED"), office.feed("date A B actions\n2024-03-05 100 110 A cash_dividend 500")
    tick(office, "2024-03-05"), tick(office, "2024-03-05", "18:00")
    assert (last_job()[0], Job.objects.filter(code="TINY").count()) == ("failed", 1)
    assert (letters("failed"), stored_levels("ZED")[1:]) == (["TINY could not be calculated"], ["1100.00"])


@pytest.mark.parametrize("error", [OSError("disk"), StreamMoved("busy")])
def test_a_failure_that_may_pass_is_tried_again_after_a_while(office, monkeypatch, error):
    def fail(*arguments):
        raise error

    office.live(), office.feed("date A B\n2024-03-05 110 100")
    with monkeypatch.context() as patch:
        patch.setattr(operations, "calculate_alone", fail)
        tick(office, "2024-03-05")
    tick(office, "2024-03-05", "17:01")
    assert last_job()[0] == "failed"
    tick(office, "2024-03-05", "17:03")
    assert stored_levels() == ["1000.00", "1050.00"]


def test_a_job_that_no_worker_finishes_is_swept_up(office):
    office.live(), office.feed("date A B\n2024-03-05 110 100"), office.at("2024-03-05", "17:00")
    (lost,) = closes.queue(timezone.now())
    tick(office, "2024-03-05", "17:01")
    assert stored_levels() == ["1000.00"]
    tick(office, "2024-03-05", "17:03"), closes.run(lost)
    assert list(Job.objects.order_by("id").values_list("state", flat=True)) == ["lost", "done"]
    assert stored_levels() == ["1000.00", "1050.00"]


def test_a_step_that_fails_is_logged_and_stops_no_other(office, settings, monkeypatch, caplog):
    settings.INDEXADMIN_RAISE_TASK_FAILURES = False
    monkeypatch.setattr(inbox, "take_in", lambda now: 1 / 0)
    office.live(policy=LENIENT), office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05")
    assert ("a step of the schedule failed" in caplog.text, stored_levels()[1:]) == (True, ["1050.00"])
