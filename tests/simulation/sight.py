"""What the product shows at one moment."""

from apps.calculation import inputs
from apps.calculation.models import Hold, Level
from apps.governance.models import Announcement, Proposal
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

        notices = Announcement.objects.filter(kind="rebalance", is_retracted=False).exclude(published_position=None)
        announced = set(notices.values_list("caused_by", flat=True))
        self.selections = {(row.code, row.selection_date): row for row in Selection.objects.current()}
        self.announced = {key for key, row in self.selections.items() if row.position in announced}

    def undecided(self):
        """Each (import, code) that an open case is about."""
        return {(imported, code) for case in self.cases for imported in imports_of(case) for code in outcomes_of(case)}

    def has_case(self, code):
        return any(code in outcomes_of(case) for case in self.cases)


def imports_of(case):
    return case.submission.content["imports"]


def outcomes_of(case):
    return case.submission.content["outcomes"]


def findings_of(proposal):
    """Those that its page shows to whoever votes."""
    return [finding for impact in proposal.impact.impacts for finding in getattr(impact, "findings", ())]
