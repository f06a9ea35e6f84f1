"""Whatever happens, in whatever order: the past stays as it was known, and everything verifies."""

import os
import random
from contextlib import suppress
from datetime import date

import pytest
from django.utils import timezone

from apps.calculation import queries, verification
from apps.calculation.models import Hold
from apps.engine.errors import BadData
from apps.governance import intake, proposals, voting
from apps.governance.changes import NotPossible, change_of
from apps.governance.changes.composition import ExtraordinaryRebalance, Treatment
from apps.governance.changes.data import Release
from apps.governance.explanation import explain
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from tests.stored import projections, stored_levels
from tests.tiny import WEEKDAYS, tiny_files

CODES = ("TINY", "TWIN", "LESS")
RULES = """
    schedule.selection = { rule = "nth_weekday", nth = 2, weekday = "Friday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    ranking = { rule = "top", by = "price", count = 3 }
    weighting.rule = "equal"
"""


class History:
    def __init__(self, office, seed):
        self.office, self.random, self.days = office, random.Random(seed), [date(2024, 3, 4)]
        office.live(
            "date A B C D\n2024-02-09 100 101 102 103\n2024-03-04 100 101 102 103", RULES, policy={"large_move": "0.15"}
        )
        office.live("", 'selections_from = "TINY"', code="TWIN", return_type="NTR", formula="share_count")
        office.live("", code="LESS", formula="decrement", underlying="TINY", points_per_year=50)

    def price(self):
        return f"{self.random.uniform(93, 107):.2f}"

    def daily_run(self):
        self.days.append(WEEKDAYS.after(self.days[-1]))
        closes = " ".join(self.price() if self.random.random() < 0.95 else "-" for _ in "ABC")
        self.office.close(f"date A B C D\n{self.days[-1]} {closes} {self.price()}")

    def late_data(self):
        day, security = self.random.choice(self.days), self.random.choice("ABCD")
        name = self.random.choice("XYZ")
        kinds = self.random.choice(
            [
                {"prices": f"date,security,close\n{day},{security},{self.price()}"},
                {"actions": f"ex_date,security,type,amount,action_id\n{day},{security},cash_dividend,1.5,{name}"},
                {"actions": f"action_id,status\n{name},cancelled"},
            ]
        )
        if self.random.random() < 0.7:
            self.office.feed(**kinds)
        else:
            intake.by_hand(tiny_files(**kinds), self.office.operator, "By hand")

    def propose(self):
        if case := Proposal.objects.filter(kind="correction", status="open").first():
            change = change_of(case)
            outcomes = {
                code: self.random.choice(["restate", "apply_from_now", "disregard"]) for code in change.outcomes
            }
            change = change.model_copy(update={"outcomes": outcomes, "reruns_selections": self.random.random() < 0.3})
            self.office.propose(change, amends=(case.number, case.revision))
        else:
            removal = Treatment(code="TINY", security=self.random.choice("AB"), into="D")
            self.office.propose(
                self.random.choice([removal, ExtraordinaryRebalance(code="TINY", weights={"C": "0.5", "D": "0.5"})])
            )

    def vote(self):
        for proposal in Proposal.objects.filter(status="open").order_by("number"):
            for voter in list(voting.awaited(proposal))[: self.random.randint(1, 2)]:
                with suppress(NotPossible, proposals.ProposalMoved):
                    proposals.vote(proposal.number, proposal.revision, voter, self.random.random() < 0.9, "Because")
                self.office.settle()


def known(position):
    return [
        (
            stored_levels(code, position),
            queries.selections(index, position),
            queries.close(index, None, position).constituents,
        )
        for code in CODES
        if (index := indices.index(code))
    ]


@pytest.mark.parametrize("seed", range(int(os.environ.get("TEST_SEEDS", 4))))
def test_what_was_known_never_changes_and_verify_always_passes(office, seed):
    history, past = History(office, seed), {}
    steps = [history.daily_run] * 3 + [history.late_data] * 2 + [history.vote] * 3 + [history.propose]
    for number in range(1, 31):
        head, before = ledger.head().position, [stored_levels(code) for code in CODES]
        with suppress(NotPossible, BadData):
            history.random.choice(steps)()
        office.settle()
        if not Proposal.objects.filter(kind="correction", status="approved", decided_position__gt=head).exists():
            assert [stored_levels(code)[: len(old)] for code, old in zip(CODES, before, strict=True)] == before
        past[timezone.now()] = known(None)
        if number % 10 == 0:
            assert verification.verify().faults == []
    office.calculate()
    while Hold.objects.current().exists() or Proposal.objects.filter(status="open", kind="correction").exists():
        for hold in Hold.objects.current().filter(released_position=None):  # its release may have been rejected
            office.propose(Release(code=hold.code, hold_position=hold.position))
        history.vote(), office.calculate()
    assert {queries.levels(code).last().date for code in CODES} == {history.days[-1]}  # nothing is stuck
    for code in CODES:
        for row in queries.levels(code):
            assert abs(explain(indices.index(code), row.date).steps[-2].value - row.level) <= 0.005
    stored = projections()
    assert (verification.rebuild().faults, projections()) == ([], stored)
    assert {moment: known(ledger.position_at(moment)) for moment in past} == past
