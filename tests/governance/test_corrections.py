"""Late data on a live index. Unless a test says otherwise: 100 shares each of A and B at 100, and a level of 1000."""

from datetime import date
from decimal import Decimal

import pytest
from django.utils import timezone

from apps.accounts.roles import NotAllowed
from apps.calculation import queries, verification
from apps.calculation.models import Level
from apps.governance import intake, proposals
from apps.governance.changes import NotPossible, change_of
from apps.governance.explanation import explain
from apps.governance.models import Proposal, Record
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from tests.office import LENIENT
from tests.stored import calculate, create, projections, stored_levels
from tests.tiny import tiny_files

DECREMENT = {"code": "LESS", "formula": "decrement", "underlying": "TINY", "points_per_year": 360}
SPLIT = "ex_date,security,type,ratio,action_id\n{},A,split,2,S1"


@pytest.fixture(autouse=True)
def _verify_passes_and_rebuild_changes_nothing(office):
    yield
    before = projections()
    assert verification.verify().faults == verification.rebuild().faults == []
    assert projections() == before


def late_close(office, day, close, security="A"):
    return office.feed(prices=f"date,security,close\n{day},{security},{close}")


def choose(office, outcome, **more):
    case = office.open("correction")
    change = change_of(case)
    change = change.model_copy(update={"outcomes": dict.fromkeys(change.outcomes, outcome), **more})
    return office.propose(change, amends=(case.number, case.revision))


@pytest.fixture
def wrong_split(office):
    """A closes at 100 on Tuesday and 50 on Wednesday, but its split is booked for Tuesday. A decrement sits on the index."""
    office.live("date A\n2024-03-04 100"), office.live("", **DECREMENT)
    office.feed(actions=SPLIT.format("2024-03-05"))
    office.close("date A\n2024-03-05 100")
    office.approve(office.open("release"))  # the check sees it, and is overruled
    office.close("date A\n2024-03-06 50")
    assert (stored_levels(), stored_levels("LESS")) == (
        ["1000.00", "2000.00", "1000.00"],
        ["1000.00", "1999.00", "998.50"],
    )
    office.at("2024-03-07", "09:00")
    office.approve(
        intake.by_hand(tiny_files(actions=SPLIT.format("2024-03-06")), office.operator, "Wrong ex-date").proposal
    )


def test_a_wrongly_booked_split_is_restated_through_its_overlay(office, wrong_split, command):
    case = office.open("correction")
    assert stored_levels() == ["1000.00", "2000.00", "1000.00"]
    assert {
        each.code: [(str(d.day), d.before, d.after, d.basis_points) for d in each.days] for each in case.impact.impacts
    } == {
        "TINY": [("2024-03-05", 2000, 1000, -5000)],
        "LESS": [
            ("2024-03-05", 1999, 999, Decimal("-5002.50")),
            ("2024-03-06", Decimal("998.5"), 998, Decimal("-5.01")),
        ],
    }
    assert case.committee == ""  # it is recent
    with pytest.raises(NotAllowed, match="their own data"):
        proposals.vote(case.number, 1, office.operator, True)
    before = timezone.now()
    office.approve(case)
    assert (stored_levels(), stored_levels("LESS")) == (["1000.00"] * 3, ["1000.00", "999.00", "998.00"])
    assert [(each.title, each.body.splitlines()[2]) for each in office.announced()[-2:]] == [
        ("TINY: restatement from 2024-03-05", "2024-03-05: 2000.00 → 1000.00"),
        ("LESS: restatement from 2024-03-05", "2024-03-05: 1999.00 → 999.00"),
    ]
    assert command(f"export TINY --as-known-at {before.isoformat()}").lines[2].startswith("2024-03-05,2000.00,")
    versions = explain(indices.index("LESS"), date(2024, 3, 5)).versions
    assert [(each.level, each.approval and each.approval.approvers) for each in versions] == [
        (1999, None),
        (999, ("second",)),
    ]


def test_a_cancellation_and_a_new_booking_make_one_case(office):
    office.live("date A\n2024-03-04 100")
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,5")
    office.close("date A\n2024-03-05 100\n2024-03-06 95")
    office.feed(actions="ex_date,security,type,status\n2024-03-05,A,cash_dividend,cancelled")
    first = office.open("correction")
    office.feed(actions="ex_date,security,type,amount\n2024-03-06,A,cash_dividend,5")
    assert Proposal.objects.get(number=first.number).status == "withdrawn"
    office.approve(office.open("correction"))
    assert stored_levels() == ["1000.00"] * 3


@pytest.fixture
def missed_dividend(office):
    """A paid 10 on Tuesday, which we hear of on Wednesday night."""
    office.live(), office.live("", **DECREMENT)
    office.close("date A B\n2024-03-05 90 100\n2024-03-06 90 100")
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,10")


def test_until_it_is_decided_the_index_continues_as_published_and_says_so(office, missed_dividend):
    outcome = office.close("date A B\n2024-03-07 90 119")["TINY"]
    assert (stored_levels(), outcome.on_published_path) == (["1000.00", "950.00", "950.00", "1045.00"], True)
    assert [row.correction_pending for row in queries.levels("TINY")] == [False, False, False, True]
    assert len(office.open("correction").impact.impacts[0].days) == 3
    office.approve(office.open("correction"))
    assert stored_levels() == ["1000.00", "1000.00", "1000.00", "1100.00"]


def test_apply_from_now_keeps_history_and_moves_the_next_level(office, missed_dividend):
    assert office.approve(choose(office, "apply_from_now")).committee == "index"
    office.close("date A B\n2024-03-07 90 100")
    assert stored_levels() == ["1000.00", "950.00", "950.00", "1000.00"]
    assert stored_levels("LESS") == ["1000.00", "949.00", "948.00", "996.89"]  # 948 × 1000/950 − 1
    assert "applied from now" in office.announced()[-1].title
    assert explain(indices.index("TINY"), date(2024, 3, 6)).steps[-2].value == 950


def test_a_later_restatement_leaves_alone_what_was_kept(office, missed_dividend):
    office.approve(choose(office, "apply_from_now"))
    office.close("date A B\n2024-03-07 90 100")
    late_close(office, "2024-03-06", "90.000001")
    assert not Proposal.objects.filter(status="open").exists()
    late_close(office, "2024-03-07", 109)
    office.approve(office.open("correction"))
    assert stored_levels() == ["1000.00", "950.00", "950.00", "1100.00"]


def test_disregarded_data_is_set_aside_for_that_index_alone(office, missed_dividend, command):
    office.approve(choose(office, "disregard"))
    office.close("date A B\n2024-03-07 90 100")
    assert stored_levels() == ["1000.00", "950.00", "950.00", "950.00"]
    assert "For a good reason" in Record.objects.get(register="disregarded").grounds
    office.feed(compositions="date,index,security,shares\n2024-03-04,OTHER,A,100\n2024-03-04,OTHER,B,100")
    office.live("", code="OTHER")
    assert stored_levels("OTHER") == ["1000.00"] * 4


def test_a_change_that_alters_no_published_figure_needs_no_case(office):
    office.live(), office.close("date A B\n2024-03-05 110 100")
    late_close(office, "2024-03-05", "110.0001"), late_close(office, "2024-03-05", 1, "UNHELD")
    assert (Proposal.objects.filter(kind="correction").count(), Level.objects.count()) == (0, 2)


def test_a_wrong_correction_that_is_put_right_closes_its_own_case(office):
    office.live(), office.close("date A B\n2024-03-05 110 100")
    late_close(office, "2024-03-05", 11)
    case = office.open("correction")
    late_close(office, "2024-03-05", "110.0")
    assert (Proposal.objects.get(number=case.number).status, indices.index("TINY").has_withheld_data) == (
        "withdrawn",
        False,
    )


def test_only_the_late_rows_of_a_file_are_withheld(office):
    office.live(), office.close("date A B\n2024-03-05 110 100")
    office.close("date A B\n2024-03-05 120 100\n2024-03-06 130 100")
    assert stored_levels() == ["1000.00", "1050.00", "1150.00"]


@pytest.mark.parametrize(
    ("found", "close", "policy", "committee", "outcome"),
    [
        ("2024-03-07", 100.5, {}, "", "restate"),
        ("2024-03-08", 100.5, {}, "index", "apply_from_now"),  # 25 basis points
        ("2024-03-08", 101, {}, "index", "restate"),  # 50
        ("2024-03-08", 100.5, {"always_restate": True}, "", "restate"),
    ],
)
def test_age_and_size_say_who_decides_and_what_is_recommended(office, found, close, policy, committee, outcome):
    office.live(policy=LENIENT | policy), office.close("date A B\n2024-03-05 100 100")
    office.at(found), late_close(office, "2024-03-05", close)
    case = office.open("correction")
    assert (case.committee, change_of(case).outcomes) == (committee, {"TINY": outcome})
    if policy:
        with pytest.raises(NotPossible, match="always to restate"):
            choose(office, "apply_from_now")


def test_a_rejected_correction_comes_back_until_it_is_decided(office, missed_dividend):
    case = office.open("correction")
    proposals.vote(case.number, 1, office.second, False, "Not this way"), office.settle()
    assert office.open("correction").number > case.number


def test_late_data_that_would_stop_the_index_does_not(office):
    office.live(), office.close("date A B\n2024-03-05 100 100")
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,500")
    office.close("date A B\n2024-03-06 102 100")
    assert (stored_levels()[-1], change_of(office.open("correction")).outcomes) == ("1010.00", {"TINY": "disregard"})


MONTHLY = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Tuesday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""


@pytest.mark.parametrize(("rerun", "last"), [(False, "1250.00"), (True, "1500.00")])
def test_an_announced_rebalance_stands_unless_the_decision_reruns_it_and_a_variant_follows(office, rerun, last):
    office.live("date A B\n2024-02-06 100 100\n2024-03-04 100 100", MONTHLY)
    office.live("", 'selections_from = "TINY"', code="TWIN", return_type="PR")
    office.close(
        "date A B\n2024-03-05 300 100\n2024-03-06 100 100"
    )  # selected at 300, so B gets three shares to A's one
    late_close(office, "2024-03-05", 100)
    office.approve(choose(office, "restate", reruns_selections=rerun))
    office.close("date A B\n2024-03-07 100 100\n2024-03-08 200 100")
    assert stored_levels() == stored_levels("TWIN") == ["1000.00"] * 4 + [last]


def test_a_corrected_composition_opens_a_case(office):
    office.live(), office.close("date A B\n2024-03-05 110 100")
    office.feed(compositions="date,index,security,shares\n2024-03-04,TINY,A,100")
    office.approve(office.open("correction"))
    assert stored_levels() == ["1000.00", "1100.00"]


def test_a_draft_on_a_live_index_follows_its_restatement(office, missed_dividend):
    create(**DECREMENT | {"code": "DRAFT"}), calculate("DRAFT")
    position = ledger.head().position
    office.approve(office.open("correction")), calculate("DRAFT")
    assert (stored_levels("DRAFT", position)[1], stored_levels("DRAFT")[1]) == ("949.00", "999.00")
