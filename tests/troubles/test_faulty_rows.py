"""A feed's faulty rows. The index holds 100 each of A and B, at 100, with a divisor of 20."""

import pytest

from apps.calculation import recording
from apps.governance import intake
from apps.governance.models import Letter
from apps.marketdata import queries
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file
from apps.marketdata.kinds import FX, SERIES
from apps.marketdata.models import DataImport
from tests.days import MONTHLY, MONTHLY_START, held, last_job, letters, tick
from tests.stored import stored_levels
from tests.troubles.desk import closes, enter

ACTIONS = "ex_date,security,type,ratio,amount\n"


def send(office, set_aside=None, **kinds):
    options = Options(set_aside=set_aside)
    files = [read_file(f"{kind}.csv", text.encode(), options, past_faulty_rows=True) for kind, text in kinds.items()]
    warnings = intake.from_feed(files, office.vendor).imported.warnings
    office.settle()
    return warnings


def last_level():
    return stored_levels()[-1]


def test_a_close_of_0_for_an_unknown_ticker_delays_nothing_and_is_reported_once(office, settings):
    office.live()
    (folder := settings.INDEXADMIN_INBOX / "acme").mkdir(parents=True)
    for day, a in (("05", 110), ("06", 120)):
        rows = closes(f"{day} A {a}", f"{day} ZZZ 0", f"{day} B 101", f"{day} NEW 5")
        (folder / "prices.csv").write_text(rows + "\n")
        tick(office, f"2024-03-{day}")
    assert stored_levels()[1:] == ["1055.00", "1105.00"]  # (11,000 + 10,100) / 20, and (12,000 + 10,100) / 20
    assert letters("inbox") == ["Files from acme have warnings"]
    body = Letter.objects.get(key__startswith="inbox").body
    assert "line 3, column close: the close of ZZZ is 0" in body
    assert "set aside; no index could use ZZZ" in body
    assert "not among the securities: NEW" in body


@pytest.mark.parametrize(
    ("set_aside", "row"),
    [(None, "05 B 0"), ("none", "05 ZZZ 0"), ("any", "05 ,0"), ("any", "05 ZZZ 1 2")],
    ids=["a holding", "by the mapping", "no identifier", "a cell too many"],
)
def test_any_other_faulty_row_rejects_the_delivery(office, set_aside, row):
    office.live()
    before = DataImport.objects.count()
    with pytest.raises(BadFile, match="line 3"):
        send(office, set_aside, prices=closes("05 A 110", row))
    assert DataImport.objects.count() == before


def test_a_security_that_the_same_delivery_lists_or_spins_off_could_be_used(office):
    office.live()
    spin_off = "ex_date,security,type,ratio,other_security\n2024-03-08,A,spin_off,1,C"
    for kinds in ({"securities": "security,currency\nC,CAD"}, {"actions": spin_off}):
        with pytest.raises(BadFile, match="the close of C is 0"):
            send(office, prices=closes("05 A 110", "05 C 0"), **kinds)


def test_a_rate_or_a_series_is_set_aside_only_if_no_index_could_use_it(office):
    office.live()
    fx = "date,base,quote,spot\n2024-03-05,USD,CAD,{}\n2024-03-05,EUR,ISK,0"
    send(office, fx=fx.format(1.35), series="date,series,value\n2024-03-05,X,1\n2024-03-05,Y,lots")
    assert (queries.table(FX)["spot"].to_pylist(), queries.table(SERIES)["series"].to_pylist()) == (["1.35"], ["X"])
    with pytest.raises(BadFile, match="line 2"):
        send(office, fx=fx.format(0))


def test_rows_entered_by_hand_stay_all_or_nothing(office):
    file = read_file("prices.csv", closes("05 A 1", "05 ZZZ 0").encode(), past_faulty_rows=True)
    with pytest.raises(BadFile, match="ZZZ is 0"):
        intake.by_hand([file], office.operator, "Why not")


def test_where_any_row_may_be_set_aside_an_index_waits_for_its_close(office):
    office.live()
    office.at("2024-03-05", "16:40")
    (warning,) = send(office, "any", prices=closes("05 A 110", "05 B 0"))
    assert warning.endswith("an index that needs it waits")
    tick(office, "2024-03-05")
    assert last_job() == ("waiting", "TINY lacks B for 2024-03-05")
    send(office, "any", prices=closes("05 B 90"))
    tick(office)
    assert stored_levels() == ["1000.00", "1000.00"]  # (11,000 + 9,000) / 20


@pytest.mark.parametrize(
    ("row", "held_on"),
    [("2024-03-06,A,split,two,", "06"), ("2024-03-36,A,split,2,", "05"), ("2024-03-01,A,cash_dividend,,", "05")],
    ids=["on its ex-date", "with no date", "in the past"],
)
def test_an_index_that_needs_a_faulty_action_is_held(office, row, held_on):
    office.live()
    send(office, "any", actions=ACTIONS + row)
    for day in ("05", "06")[: int(held_on) - 4]:
        assert held() == []
        office.close(f"date A B\n2024-03-{day} 10{day[1]} 100")
    assert (held(), len(stored_levels())) == (["faulty row"], int(held_on) - 4)
    assert "which was set aside: actions.csv, line 2" in dict(office.open("release").submission.details)["Faulty row"]

    office.approve(office.open("release"))
    send(office, "any", actions=ACTIONS + row + "\n2024-06-03,B,split,2,")  # the same fault, sent again
    office.close("date A B\n2024-03-07 110 100")
    assert (held(), last_level()) == ([], "1050.00")


def test_the_hold_ends_when_the_action_is_entered(office):
    office.live()
    send(office, "any", actions=ACTIONS + "2024-03-05,A,split,two,")
    office.close("date A B\n2024-03-05 55 100")
    assert held() == ["faulty row"]
    office.approve(enter(office, actions=ACTIONS + "2024-03-05,A,split,2,"))
    office.calculate()
    assert (held(), last_level()) == ([], "1050.00")  # (200 × 55 + 10,000) / 20


@pytest.mark.parametrize("set_aside", [None, "any"])
@pytest.mark.parametrize(
    "row", ["A,cash_dividend,,5", "A,2024-03-05,cash_dividend,,5", ",2024-03-05,A,cash_dividend,5"]
)
def test_an_action_whose_cells_have_slipped_is_not_taken_for_an_unknown_ticker_s(office, row, set_aside):
    office.live()
    with pytest.raises(BadFile, match="line 2"):
        send(office, set_aside, actions=f"{ACTIONS}{row}\n")


WITH_IDS = "action_id,ex_date,security,type,amount\n"


@pytest.mark.parametrize(
    ("deliveries", "is_held"),
    [
        (["X2,2024-03-05,A,cash_dividend,5.0.0", "X1,2024-03-05,A,cash_dividend,1"], True),
        ([",2024-03-O5,A,cash_dividend,5", ",2024-06-05,A,cash_dividend,5"], True),
        ([",2024-03-05,A,stock_divdend,5", ",2024-03-05,A,cash_dividend,5"], True),
        (["X1,2024-03-05,A,cash_dividend,5", "X1,2024-04-05,A,cash_dividend,TBD"], True),
        (["X1,2024-03-05,A,cash_dividend,TBD", "X1,2024-03-05,A,cash_dividend,1", "X2,2024-03-05,A,cash_dividend,TBD"], True),
        (["X1,2024-03-05,A,cash_dividend,5", "X1,2024-03-05,A,cash_dividend,S", "X1,2024-03-05,A,cash_dividend,5.0"], False),
    ],
    ids=["another id", "next quarter's", "another type", "a postponement", "a like fault", "the stored one again"],
)  # fmt: skip
def test_only_the_action_that_was_meant_takes_a_faulty_one_s_place(office, deliveries, is_held):
    office.live()
    for row in deliveries:
        send(office, "any", actions=f"{WITH_IDS}{row}\n")
    office.close("date A B\n2024-03-05 95 100")
    assert (held(), stored_levels()[1:]) == ((["faulty row"], []) if is_held else ([], ["1000.00"]))


def test_a_row_that_is_set_aside_during_a_close_holds_the_next(office, monkeypatch):
    office.live(), office.at("2024-03-05"), office.feed("date A B\n2024-03-05 95 100")
    record = recording.record

    def meanwhile(plan):
        send(office, "any", actions=ACTIONS + "2024-03-05,A,cash_dividend,,S\n")
        return record(plan)

    with monkeypatch.context() as patch:
        patch.setattr(recording, "record", meanwhile)
        office.calculate()
    office.close("date A B\n2024-03-06 96 100")
    assert held() == ["faulty row"]


def test_a_faulty_action_of_another_security_holds_nothing(office):
    office.live(data={"securities": "security,currency\nC,CAD"})
    send(office, "any", actions=ACTIONS + "2024-03-05,C,split,two,")
    office.close("date A B\n2024-03-05 110 100")
    assert (held(), last_level()) == ([], "1050.00")


def test_a_selection_is_held_for_a_faulty_row_about_a_candidate(office):
    office.live(MONTHLY_START, MONTHLY, data={"securities": "security,currency\nC,CAD"}, composition="rules")
    send(office, "any", reference="date,security,field,value\n2024-03-01,C,shares_outstanding,-5")
    office.close("date A B\n2024-03-05 110 100")
    assert held() == ["faulty row"]


@pytest.mark.parametrize(("volume", "state"), [("0", "done"), ("500", "waiting")])
def test_a_share_that_did_not_trade_is_not_waited_for(office, volume, state):
    office.live()
    office.at("2024-03-05", "16:40")
    send(office, prices=f"date,security,close,volume\n2024-03-05,A,110,700\n2024-03-05,B,,{volume}")
    tick(office, "2024-03-05")
    assert (last_job()[0], stored_levels()[1:]) == (state, ["1050.00"] * (state == "done"))


def test_it_is_waited_for_again_the_next_day(office):
    office.live()
    office.at("2024-03-05")
    send(office, prices="date,security,close,volume\n2024-03-05,A,110,700\n2024-03-05,B,,0")
    tick(office)
    office.at("2024-03-06", "16:40")
    send(office, prices=closes("06 A 120"))
    tick(office, "2024-03-06")
    assert last_job() == ("waiting", "TINY lacks B for 2024-03-06")
