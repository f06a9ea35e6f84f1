"""What a tripped check does. TINY holds 100 each of A and B, which start at 100."""

import pytest

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.calculation import queries, verification
from apps.calculation.models import Checkpoint, Hold
from apps.engine.errors import Refusal
from apps.governance import intake, proposals
from apps.governance.changes.rules import PolicyChange
from apps.governance.models import Proposal
from apps.indices import queries as indices
from tests.bonds import ZERO, listing
from tests.days import DECREMENT, HEDGED, basket, held, last_job, tick, usd
from tests.stored import calculate, create, projections, record, stored_levels
from tests.tiny import tiny_files, write_folder

JUMP = "date A B\n2024-03-05 140 100"


def test_a_hold_stops_that_index_and_those_on_it_until_a_second_person_gives_a_reason(office):
    office.live(policy={}), office.live("", **DECREMENT), office.live("", 'selections_from = "TINY"', code="TWIN")
    office.feed(compositions=basket("2024-03-04", "B", code="OTHER")), office.live("", policy={}, code="OTHER")
    office.at("2024-03-05", "17:00")
    office.approve(
        intake.by_hand(tiny_files(prices="date,security,close\n2024-03-05,A,140"), office.operator, "By phone").proposal
    )
    office.feed("date B\n2024-03-05 100"), tick(office), tick(office, "2024-03-05", "20:00")
    assert [len(stored_levels(code)) for code in ("TINY", "LESS", "TWIN", "OTHER")] == [1, 1, 1, 2]
    assert (held(), Hold.objects.count()) == (["large move"], 1)
    release = office.open("release")
    with pytest.raises(NotAllowed):
        proposals.vote(release.number, 1, office.operator, True, "I entered it")
    with pytest.raises(Refusal, match="reason"):
        proposals.vote(release.number, 1, office.second, True, " ")
    office.approve(release), tick(office)
    assert [stored_levels(code)[1:] for code in ("TINY", "LESS", "TWIN")] == [["1200.00"], ["1199.00"], ["1200.00"]]
    assert verification.verify().faults == []


def test_a_hold_clears_when_the_data_is_corrected(office):
    office.live(policy={}), office.feed(JUMP), tick(office, "2024-03-05")
    release = office.open("release")
    office.feed("date A\n2024-03-05 104"), tick(office)
    assert (held(), stored_levels()[1:]) == ([], ["1020.00"])
    assert Proposal.objects.get(number=release.number).status == "withdrawn"


def test_data_that_changes_a_held_level_needs_a_release_of_its_own(office):
    office.live(policy={}), office.feed(JUMP), tick(office, "2024-03-05")
    release = office.open("release")
    office.feed("date A\n2024-03-05 150")
    office.approve(release), tick(office)
    assert (stored_levels(), office.open("release").number > release.number) == (["1000.00"], True)


def test_a_release_does_not_cost_a_hedge_the_day_whose_rates_are_still_to_come(office):
    office.live(policy={}, data={"fx": usd("2024-03-04", 1, 1)}), office.live("", **HEDGED)
    office.feed(JUMP), tick(office, "2024-03-05"), office.approve(office.open("release"))
    office.feed(fx=usd("2024-03-05", 1, 1)), tick(office)
    assert stored_levels("HEDGED") == ["1000.00", "1200.00"]


@pytest.mark.parametrize(
    ("formula", "true", "false"),
    [("divisor", '"20.000000"', '"20.001000"'), ("share_count", '"A":"5.000', '"A":"5.001')],
)
def test_a_tampered_checkpoint_trips_the_opening_level_and_a_rebuild_mends_it(office, formula, true, false):
    office.live(formula=formula)
    state = Checkpoint.objects.get().state
    assert Checkpoint.objects.filter(state__contains=true).update(state=state.replace(true, false))
    office.close("date A B\n2024-03-05 110 100")
    assert held() == ["opening level"]
    verification.rebuild(), office.calculate()
    assert (held(), stored_levels()[1:]) == ([], ["1050.00"])


@pytest.mark.parametrize(("close", "expected"), [("100.5", []), ("100.51", ["sources disagree"])])
def test_two_feeds_may_differ_by_half_a_percent(office, close, expected):
    office.live(), office.at("2024-03-05"), office.feed("date A B\n2024-03-05 100 100")
    office.feed(f"date A\n2024-03-05 {close}", office.hire("rival", roles.FEED)), tick(office)
    assert held() == expected


@pytest.mark.parametrize(
    ("who", "close", "level"), [("vendor", 110, "1050.00"), ("rival", 100, "1000.00"), ("", 104, "1020.00")]
)
def test_a_disagreement_ends_when_either_feed_comes_round_or_two_operators_settle_it(office, who, close, level):
    feeds = {"vendor": office.vendor, "rival": office.hire("rival", roles.FEED)}
    office.live(), office.at("2024-03-05"), office.feed("date A B\n2024-03-05 100 100")
    office.feed("date A\n2024-03-05 110", feeds["rival"]), tick(office)
    assert "A closed at 100 from vendor, 110 from rival" in last_job()[1]
    files = tiny_files(prices=f"date,security,close\n2024-03-05,A,{close}.0")
    if who:
        intake.from_feed(files, feeds[who])
    else:
        office.approve(intake.by_hand(files, office.operator, "The exchange's own").proposal)
    tick(office)
    assert (held(), stored_levels()[1:]) == ([], [level])


@pytest.mark.parametrize(
    ("arrives", "security", "by_hand", "expected"),
    [("05", "A", False, []), ("06", "A", False, ["late action"]), ("06", "A", True, []), ("06", "UNHELD", False, [])],
)
def test_a_feed_s_action_needs_two_trading_days_notice(office, arrives, security, by_hand, expected):
    office.live(policy={}), office.at(f"2024-03-{arrives}", "23:30")
    files = tiny_files(actions=f"ex_date,security,type,amount\n2024-03-07,{security},cash_dividend,1")
    if by_hand:
        office.approve(intake.by_hand(files, office.operator, "From the issuer").proposal)
    else:
        intake.from_feed(files, office.vendor)
    office.close("date A B\n2024-03-05 100 100\n2024-03-06 100 100\n2024-03-07 99 100")
    assert (held(), len(stored_levels())) == (expected, 4 - len(expected))


def test_a_bond_s_late_call_is_a_late_action(office):
    office.live(policy={}, data={"securities": listing(A=ZERO, B=ZERO)}, formula="bond")
    office.close("date A B actions\n2024-03-05 100 - B redemption 101")
    assert held() == ["late action"]


FAULTY = """
    date        A    B    actions
    2024-03-04  100  100
    2024-03-05  140  100
    2024-03-06  140  -
    2024-03-07  140  100  B split 2
    2024-03-08  1.4  100
"""
WARNED = [
    ("05", "large move"),
    ("06", "stale price"),
    ("06", "stale prices"),
    ("07", "split with no move"),
    ("08", "hundredfold jump"),
]


def problems(code="TINY"):
    return [(f"{each.date:%d}", each.kind) for each in queries.problems(code)][::-1]


def test_a_draft_only_warns_and_alike_day_by_day_in_one_go_and_rebuilt(db):
    record(FAULTY, compositions=basket("2024-03-04", "A", "B") + "\n2024-03-04,DAILY,A,100\n2024-03-04,DAILY,B,100")
    create(), create(code="DAILY"), create(**DECREMENT), calculate()
    for day in range(4, 9):
        calculate("DAILY", f"2024-03-0{day}"), calculate("LESS", f"2024-03-0{day}")
    assert problems() == problems("DAILY") == WARNED
    assert problems("LESS") == [("07", "large move"), ("08", "large move")]  # 1200, 1700, 1007
    assert (len(stored_levels()), Hold.objects.count()) == (5, 0)
    before = projections()
    assert (verification.verify().faults, verification.rebuild().faults, projections()) == ([], [], before)


def test_a_later_policy_changes_no_warning_of_the_back_tested_days(office):
    office.at("2024-03-08"), office.live(FAULTY, policy={})
    policy = indices.index("TINY").policy
    office.decide(PolicyChange(code="TINY", policy=policy | {"large_move": "5"}, replaces=policy))
    office.close("date A B\n2024-03-11 1.4 200")
    assert (problems(), len(stored_levels()), verification.verify().faults) == (WARNED, 6, [])


def test_backtest_only_warns_by_its_file_s_policy(program, tmp_path):
    write_folder(tmp_path, FAULTY)
    done = program("backtest tiny.toml --data data --set policy.large_move=0.5")
    assert (done.status, len(done.lines), "large move" in done.err) == (0, 6, False)
    assert "TINY on 2024-03-08: hundredfold jump: A went from 140, after any actions, to 1.4" in done.err
