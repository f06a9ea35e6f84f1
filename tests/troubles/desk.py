"""Short ways to send, enter and look."""

from apps.governance import intake
from apps.governance.changes import change_of
from apps.governance.models import Proposal
from tests.tiny import tiny_files


def closes(*rows, columns="close"):
    """Each row is a day of March 2024, a security and its values: "05 A 110"."""
    return "\n".join([f"date,security,{columns}", *(f"2024-03-{','.join(row.split())}" for row in rows)])


def enter(office, again=False, **kinds):
    """Gives the proposal, which is still open."""
    proposal = intake.by_hand(tiny_files(**kinds), office.operator, "From the exchange", again=again).proposal
    office.settle()
    return proposal


def cases():
    return list(Proposal.objects.filter(kind="correction", status="open").order_by("number"))


def fresh(proposal):
    return Proposal.objects.get(number=proposal.number)


def found(proposal):
    return [(each.code, f"{each.day:%d}", each.check) for each in fresh(proposal).impact.findings]


def outcome(case):
    (only,) = set(change_of(fresh(case)).outcomes.values())
    return only


def amended(office, case, outcome, **more):
    change = change_of(case := fresh(case))
    change = change.model_copy(update={"outcomes": dict.fromkeys(change.outcomes, outcome), **more})
    return office.propose(change, amends=(case.number, case.revision))


def page_of(proposal):
    return f"/admin/governance/proposal/{proposal.number}/change/"
