"""Changes of identifier in the daily files, in notices and proposals, and in intraday quotes."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from apps.daily import files, intraday
from apps.governance.changes.base import NotPossible
from apps.governance.changes.composition import ExtraordinaryRebalance, Treatment
from apps.governance.models import Announcement
from apps.indices import queries as indices
from tests.days import MONTHLY, tick
from tests.office import LENIENT
from tests.renamed import ALIASES, ON_THURSDAY, SELECTING_START, THURSDAY, TUESDAY, WEDNESDAY, go_live


def read(name, *columns):
    table = files.day_tables(indices.index("TINY"))[1][name]
    rows = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
    return [" ".join(str(row[column]) for column in columns if row[column]) for row in rows]


def test_the_files_of_the_eve_and_of_the_day(office):
    go_live(office, TUESDAY)
    office.feed(actions="ex_date,security,type,amount\n2024-03-08,ZED,cash_dividend,1\n2024-03-08,C,cash_dividend,2")
    assert read("closing", "security", "price") == ["ALD 10", "B 21", "C 31"]
    assert read("next_open", "security", "price") == ["B 31", "C 21", "ZED 10"]
    assert read("actions", "security", "other_security", "amount") == ["ALD ZED", "B C", "C B", "C 2", "ZED 1"]
    office.close(WEDNESDAY)
    assert read("closing", "security", "price") == ["B 32", "C 21", "ZED 10"]
    assert read("levels", "stale") == ["", "ALD", "C ZED"]
    office.close(THURSDAY)
    assert read("divisor_changes", "security")[-2:] == ["ZED", "C"]


def test_a_pro_forma_has_the_file_s_day_and_its_notice_the_selection_day(office):
    go_live(office, TUESDAY, start=SELECTING_START, rules=MONTHLY)
    tick(office, "2024-03-06", "00:01")
    assert read("pro_forma", "security") == ["ALD", "B", "C"]
    office.close(WEDNESDAY)
    assert read("pro_forma", "security") == ["B", "C", "ZED"]
    assert "ALD 33" in Announcement.objects.get(kind="rebalance").body


def test_a_selection_after_the_change_is_announced_under_the_new_identifiers(office):
    go_live(office, TUESDAY, WEDNESDAY, THURSDAY, start=SELECTING_START, rules=ON_THURSDAY)
    lines = Announcement.objects.get(kind="rebalance").body.splitlines()
    assert [line.split()[0] for line in lines[-3:]] == ["B", "C", "ZED"]


def test_action_notices(office):
    go_live(office)
    office.feed(actions="ex_date,security,type,amount\n2024-03-08,ZED,cash_dividend,1"), tick(office)
    bodies = dict(Announcement.objects.filter(kind="action").values_list("title", "body"))
    assert bodies["B: identifier change, ex 2024-03-06"].startswith("From 2024-03-06, B is called C.")
    assert bodies["ZED: cash dividend, ex 2024-03-08"].startswith("An index that holds ZED on the ex-date")


def test_stale_prices_are_escalated_under_the_identifier_of_the_day(office):
    go_live(office, TUESDAY, WEDNESDAY, policy=LENIENT | {"escalation_days": 2})
    assert office.open("disruption").title == "TINY: carry on, though ZED has had no close for 2 trading days"


def test_a_removal_that_the_rules_propose_names_the_security_as_on_its_effective_day(office):
    go_live(office, "date ALD C\n2024-03-05 11 31", policy=LENIENT | {"escalation_days": 1, "removal_days": 1})
    proposal = office.open("treatment")
    assert proposal.title == "Remove C from TINY at 0"
    assert proposal.submission.reasoning.startswith("B has had no close")
    office.approve(proposal)
    office.close("date ZED B\n2024-03-06 12 32\n2024-03-07 13 33")
    assert read("closing", "security", "price") == ["B 33", "ZED 13"]


def test_a_committee_s_decisions_are_announced_under_identifiers_though_typed_by_alias(office):
    go_live(office, TUESDAY, data={"aliases": ALIASES})
    office.decide(ExtraordinaryRebalance(code="TINY", weights={"ALD.TO": "0.7", "C": "0.3"}))
    assert office.announced()[-1].body.endswith("C 30%\nZED 70%")
    with pytest.raises(NotPossible, match="cannot replace itself"):
        office.propose(Treatment(code="TINY", security="ZED", into="ALD.TO"))
    office.decide(Treatment(code="TINY", security="ALD.TO", price=1))
    assert office.announced()[-1].title == "TINY: removal of ZED"
    assert "ALD" not in office.announced()[-1].body
    with pytest.raises(NotPossible, match="coming already"):
        office.propose(Treatment(code="TINY", security="ZED"))


def test_the_latest_quote_under_any_of_a_security_s_names_counts(office):
    go_live(office, TUESDAY, policy=LENIENT | {"intraday": True}, data={"aliases": ALIASES})
    office.at("2024-03-06", "10:00")
    now = timezone.now()

    def level(name, price, seconds_ago):
        intraday.post([intraday.Quote("price", name, Decimal(price), now - timedelta(seconds=seconds_ago))])
        return intraday.tick(now)["TINY"]

    # The divisor is 6, and the last prices are 10, 21 and 31.
    assert level("ZED", 14, 30) == 1100
    assert level("ALD.TO", 20, 20) == 1200
    assert level("ALD", 99, 25) == 1200
    assert level("B", 37, 10) == 1300  # Copper's, which was at 31


@pytest.mark.parametrize(
    "change", [Treatment(code="TINY", security="B", price=1), ExtraordinaryRebalance(code="TINY", weights={"B": 1})]
)
def test_a_proposal_that_waits_until_its_name_means_another_security_is_not_enacted(office, change):
    go_live(office, policy=LENIENT | {"extraordinary_notice_days": 1})
    proposal = office.propose(change)  # for Tuesday, when B is Birch
    office.close(TUESDAY)
    with pytest.raises(NotPossible, match="on 2024-03-06, when B means another security"):
        office.approve(proposal)
