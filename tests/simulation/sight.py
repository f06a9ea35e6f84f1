"""What the product shows at one moment."""

from collections import defaultdict

from apps.calculation import inputs
from apps.calculation.models import Hold, Level
from apps.governance.changes import change_of
from apps.governance.models import Announcement, Proposal
from apps.indices import queries as indices
from apps.indices.models import Selection
from apps.ledger import queries as ledger

from .story import now


class Sight:
    def __init__(self, codes):
        self.moment, self.head = now(), ledger.head()
        self.levels = {code: {} for code in codes}
        for code, day, level in Level.objects.current().order_by("date").values_list("code", "date", "level"):
            self.levels[code][day] = level
        self.through = {code: inputs.last_run(code).through_date for code in codes}
        self.holds = {hold.code: hold for hold in Hold.objects.current().filter(released_position=None)}
        self.proposals = list(Proposal.objects.filter(status="open").order_by("number"))
        self.cases = [proposal for proposal in self.proposals if proposal.kind == "correction"]
        self.left_aside = {code: indices.standing(code).withheld for code in codes if self.has_case(code)}

        notices = Announcement.objects.filter(kind="rebalance", is_retracted=False).exclude(published_position=None)
        announced = set(notices.values_list("caused_by", flat=True))
        self.selections = {(row.code, row.selection_date): row for row in Selection.objects.current()}
        self.announced = {key for key, row in self.selections.items() if row.position in announced}

    def parts_of(self, case, code):
        """What an index is leaving aside until that case is decided."""
        return [part for part in change_of(case).parts if part in self.left_aside[code]]

    def in_cases(self):
        """By code. Whatever an index leaves aside with no case is not here, so the books count it as accepted."""
        found = defaultdict(list)
        for case in self.cases:
            for code in outcomes_of(case):
                found[code] += self.parts_of(case, code)
        return found

    def has_ended(self, code):
        """A leveraged index can reach zero."""
        return 0 in self.levels[code].values()

    def has_case(self, code):
        return any(code in outcomes_of(case) for case in self.cases)


def imports_of(case):
    return case.submission.content["imports"]


def outcomes_of(case):
    return case.submission.content["outcomes"]
