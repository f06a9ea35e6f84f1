"""TINY holds the two largest of A, B and C, equally. It selects on Tuesday 5 March, and rebalances after Thursday."""

import random
from datetime import date

import pytest

from apps.accounts import roles
from apps.calculation import queries
from apps.calculation.inputs import View
from apps.governance import announcements, intake
from apps.governance.changes import NotPossible, change_of
from apps.governance.changes.correction import Recalculation
from apps.governance.changes.data import Disregard
from apps.governance.changes.exchanges import Closure, Reopening
from apps.governance.changes.gate import Releases
from apps.governance.changes.lifecycle import Launch
from apps.governance.models import Announcement, Proposal
from apps.indices import queries as indices
from apps.indices.operations import create_index
from apps.indices.policy import Policy
from apps.ledger import queries as ledger
from tests.days import MONTHLY, held, last_job, tick, usd
from tests.office import LENIENT
from tests.scored import SERIES, scored_files, top_8
from tests.stored import calculate, stored_levels
from tests.tiny import OPERATOR, WEEKDAYS
from tests.troubles.desk import amended, cases, closes, enter, outcome

RULES = MONTHLY + 'ranking = { rule = "top", by = "market_cap", count = 2 }'
START = "date A B C\n2024-02-06 100 100 100\n2024-03-04 100 100 100"


def counts(*rows):
    return "\n".join(["date,security,field,value", *(f"{day},{name},shares_outstanding,{n}" for day, name, n in rows)])


# C overtakes B on the eve of the selection.
COUNTS = counts(("2024-02-01", "A", 30), ("2024-02-01", "B", 20), ("2024-02-01", "C", 10), ("2024-03-04", "C", 25))
STRICT = LENIENT | {"large_move": "0.3"}


@pytest.fixture
def live(office):
    office.live(START, RULES, STRICT, {"reference": COUNTS})
    office.live("", 'selections_from = "TINY"', code="TWIN")
    office.at("2024-03-05", "16:35")


def selected():
    """The prices that fixed the shares."""
    return {s: int(v) for each in indices.selections("TINY", after=date(2024, 3, 4)) for s, v in each.values.items()}


def rest_of_the_week(office):
    """C gains a fifth after the rebalance."""
    office.close("date A B C\n2024-03-06 100 100 100\n2024-03-07 100 100 100\n2024-03-08 100 100 120")
    assert stored_levels() == stored_levels("TWIN")
    return stored_levels()[-1]


def test_a_selection_waits_for_its_universe_and_the_level_does_not(office, live, people):
    office.feed("date A B\n2024-03-05 100 100"), tick(office)
    assert (stored_levels()[-2:], selected(), last_job()[0]) == (["1000.00"] * 2, {}, "waiting")
    assert queries.level_on("TWIN").date == date(2024, 3, 5)
    assert "waits for its candidates" in people.operator.open("/admin/indices/index/TINY/change/").text
    office.at("2024-03-05", "17:05"), office.feed("date C\n2024-03-05 125"), tick(office)
    assert selected() == {"A": 100, "C": 125}
    assert rest_of_the_week(office) == "1088.89"  # 4 shares of C to 5 of A: 1000 × (500 + 480)/900


@pytest.mark.parametrize("first_look", ["16:35", "19:00"])
def test_what_is_missing_at_the_deadline_holds_the_selection_and_the_next_close(office, live, first_look):
    (
        office.feed("date A B\n2024-03-05 100 100"),
        tick(office, "2024-03-05", first_look),
        tick(office, "2024-03-05", "19:00"),
    )
    release = office.open("release")
    assert (held(), selected(), release.title) == (
        ["missing candidates"],
        {},
        "Release the selection of TINY for 2024-03-05",
    )
    assert [each.what for each in release.impact.effects] == [f"{s} is selected on 2024-03-05, with 50%" for s in "AC"]
    office.feed("date A B C\n2024-03-06 100 100 100"), tick(office, "2024-03-06")
    assert (queries.level_on("TINY").date, office.open("release")) == (date(2024, 3, 5), release)
    office.approve(release), tick(office)
    assert (selected(), queries.level_on("TWIN").date) == ({"A": 100, "C": 100}, date(2024, 3, 6))


def test_a_held_selection_is_made_when_its_data_comes_or_with_the_other_holds(office, live):
    office.feed("date A B\n2024-03-05 100 100"), tick(office, "2024-03-05", "19:00")
    office.feed("date C\n2024-03-05 12500"), tick(office)
    assert (held(), selected()) == (["hundredfold jump"], {})
    office.feed("date C\n2024-03-05 140"), office.feed("date A B C\n2024-03-06 140 100 140"), tick(office, "2024-03-06")
    office.decide(Releases.of_all_held()), tick(office)
    assert (held(), selected(), stored_levels()[-1]) == ([], {"A": 100, "C": 140}, "1200.00")


def test_a_row_with_only_a_volume_has_come(office, live):
    (
        office.feed(prices="date,security,close,volume\n2024-03-05,A,100,\n2024-03-05,B,100,\n2024-03-05,C,,0"),
        tick(office),
    )
    assert (held(), selected()) == ([], {"A": 100, "C": 100})


LATE_COUNT = counts(("2024-03-05", "C", 5))


def test_a_late_share_count_has_the_unannounced_selection_made_again(office, live):
    office.feed("date A B C\n2024-03-05 100 100 100"), tick(office)
    assert selected().keys() == {"A", "C"}
    office.at("2024-03-05", "17:05"), office.feed(reference=LATE_COUNT), tick(office)
    assert (selected().keys(), cases()) == ({"A", "B"}, [])
    tick(office, "2024-03-06", "00:01")
    assert [each.state for each in Announcement.objects.filter(kind="rebalance").order_by("position")] == [
        "retracted",
        "published",
    ]
    assert rest_of_the_week(office) == "1000.00"


def test_the_preview_of_a_count_entered_by_hand_shows_the_other_selection(office, live):
    office.feed("date A B C\n2024-03-05 100 100 100"), tick(office)
    entry = enter(office, reference=LATE_COUNT)
    assert any(each.changes_members and each.what.startswith("B, ") for each in entry.impact.effects)
    office.approve(entry)
    assert selected().keys() == {"A", "B"}


@pytest.mark.parametrize("early", [True, False])
@pytest.mark.parametrize(("rerun", "last"), [(True, "1000.00"), (False, "1100.00")])
def test_an_announced_selection_opens_a_case(office, live, early, rerun, last):
    office.feed("date A B C\n2024-03-05 100 100 100"), tick(office)
    if early:
        announcements.publish(Announcement.objects.get(kind="rebalance").position, office.operator)
    else:
        tick(office, "2024-03-06", "09:00")
    office.feed(reference=LATE_COUNT)
    (case,) = cases()
    assert (selected().keys(), outcome(case), change_of(case).reruns_selections) == ({"A", "C"}, "restate", True)
    assert (case.committee, queries.with_open_correction()) == ("index", {"TINY", "TWIN"})
    office.approve(amended(office, case, "restate", reruns_selections=rerun))
    assert (rest_of_the_week(office), cases()) == (last, [])


def test_a_selection_that_stood_can_be_rerun_by_a_recalculation(office, live):
    office.feed("date A B C\n2024-03-05 100 100 100"), tick(office), tick(office, "2024-03-06", "09:00")
    office.feed(reference=LATE_COUNT), office.approve(amended(office, cases()[0], "restate", reruns_selections=False))
    office.feed(reference=counts(("2024-03-05", "A", 31)))  # it makes no difference, and that decision is not reopened
    assert (cases(), rest_of_the_week(office)) == ([], "1100.00")
    office.decide(Recalculation(code="TINY", first_date="2024-03-05", reruns_selections=True))
    assert stored_levels()[-1] == stored_levels("TWIN")[-1] == "1000.00"


def test_a_late_split_of_an_announced_joiner_opens_a_case_though_no_level_changes(office, live):
    office.close("date A B C\n2024-03-05 100 100 100\n2024-03-06 100 100 50")
    office.feed(actions="ex_date,security,type,ratio\n2024-03-06,C,split,2")
    (case,) = cases()
    assert not any(each.days for each in case.impact.impacts)
    assert "C, in percent of the shares to be held after 2024-03-07: 50 → 66.66666667" in [
        e.what for e in case.impact.effects
    ]
    office.approve(case), office.close("date A B C\n2024-03-07 100 100 50\n2024-03-08 100 100 60")
    assert stored_levels()[-1] == "1100.00"


def test_a_referred_selection_is_made_again_when_its_data_is_mended(office):
    office.live(START, RULES.replace("ranking", 'screens = [{ rule = "minimum", measure = "price", limit = 95 }]\n# '))
    office.close("date A B C\n2024-03-05 90 90 90")
    referral = office.open("selection")
    office.approve(enter(office, prices=closes("05 A 99"))), office.approve(cases()[0])
    assert (selected(), Proposal.objects.get(number=referral.number).status) == ({"A": 99}, "withdrawn")


def test_a_newcomer_s_late_close_is_checked_though_it_joins_that_very_day(office):
    office.live(START, RULES.replace("days = 2", "days = 0"), STRICT, {"reference": COUNTS})
    office.feed("date A B\n2024-03-05 100 100"), tick(office, "2024-03-05")
    assert queries.next_open(View.of("TINY", ledger.head().position)) is None
    office.feed("date C\n2024-03-05 10000"), tick(office)
    assert (held(), selected()) == (["hundredfold jump"], {})


def test_so_is_its_rate(office):
    rates = usd("2024-02-06", "0.5") + "\n2024-03-04,USD,CAD,1,"
    office.live(START, RULES, STRICT, {"reference": COUNTS, "securities": "security,currency\nC,USD", "fx": rates})
    office.close("date A B C\n2024-03-05 100 100 100", fx=usd("2024-03-05", 100))
    assert (held(), selected()) == (["hundredfold jump"], {})


def test_and_a_second_feed_s_view_of_its_close(office, live):
    office.feed("date A B C\n2024-03-05 100 100 100")
    office.feed("date C\n2024-03-05 125", office.hire("rival", roles.FEED)), tick(office)
    assert (held(), selected()) == (["sources disagree"], {})


def test_and_a_split_while_it_waits_to_join(office, live):
    (
        office.close("date A B C\n2024-03-05 100 100 100"),
        office.close("date A B C actions\n2024-03-06 100 100 100 C split 10"),
    )
    assert held() == ["split with no move"]


def test_a_rerun_that_is_applied_from_now_restates_no_variant(office, live):
    office.close("date A B C\n2024-03-05 100 100 100")
    assert rest_of_the_week(office) == "1100.00"
    office.feed(reference=LATE_COUNT), office.approve(amended(office, cases()[0], "apply_from_now"))
    office.close("date A B C\n2024-03-11 100 100 120")
    assert stored_levels()[-2:] == stored_levels("TWIN")[-2:] == ["1100.00", "1000.00"]


def test_a_case_that_outlasts_the_announcement_goes_on_to_propose_a_rerun(office, live):
    office.close("date A B C\n2024-03-05 100 100 100"), office.feed(prices=closes("05 B 128"))  # so B stays, at 2,560
    assert not change_of(cases()[0]).reruns_selections
    tick(office, "2024-03-06", "09:00")
    assert office.approve(cases()[0]).committee == "index"
    assert selected() == {"A": 100, "B": 128}


def test_a_held_selection_s_false_close_can_be_disregarded_but_not_a_published_one(office, live):
    (first,) = office.feed("date A B\n2024-03-05 102 100").recorded
    tick(office)
    (second,) = office.feed("date C\n2024-03-05 10000").recorded
    days = {"code": "TINY", "first_date": "2024-03-05", "through_date": "2024-03-05"}
    with pytest.raises(NotPossible, match="has been published with that data"):
        office.propose(Disregard(imported=first.position, **days))
    office.decide(Disregard(imported=second.position, **days)), tick(office, "2024-03-05", "19:00")
    office.approve(office.open("release"))
    assert selected() == {"A": 102, "C": 100}


def test_a_reopening_shows_the_other_selection_that_it_brings(office, live):
    office.decide(Closure(calendar="XTSE", closed_date="2024-03-05"))
    office.close("date A B C\n2024-03-05 100 100 100\n2024-03-06 100 128 100")
    effects = office.propose(Reopening(calendar="XTSE", closed_date="2024-03-05")).impact.effects
    assert "Weight of C selected on 2024-03-05, in percent: none → 50" in [each.what for each in effects]


def test_revised_factor_returns_reach_a_scored_selection(office):
    office.at("2024-04-16", "20:00"), intake.from_feed(scored_files(1), office.vendor)
    code = create_index(top_8(), OPERATOR, policy=Policy(time_zone="America/Toronto", **LENIENT))[-1].code
    calculate(code, "2024-04-16")
    office.decide(Launch(code=code, live_date="2024-04-17", draft_position=indices.index(code).decided_position))
    tick(office, "2024-04-17")
    first = indices.selections(code)[-1]

    chance, days = random.Random(5), WEEKDAYS.between(date(2024, 1, 31), date(2024, 4, 17))
    rows = (f"{day},{name},{chance.gauss(0, 0.01):.6f}" for day in days for name in SERIES)
    office.feed(series="\n".join(["date,series,value", *rows]))
    create_index(top_8("code=FRESH"), OPERATOR), calculate("FRESH", "2024-04-17")
    assert first.selection_date == date(2024, 4, 17)
    assert first.weights != indices.selections(code)[-1].weights == indices.selections("FRESH")[-1].weights
