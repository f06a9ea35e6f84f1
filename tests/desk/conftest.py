import pytest

from apps.governance.models import Proposal
from tests.browsing import Person, errors


class Staff:
    """The office's people, each at the admin."""

    def __init__(self, client, office):
        self.operator, self.second, self.auditor, *self.members = (
            Person(client, office, each) for each in (office.operator, office.second, office.auditor, *office.members)
        )

    def propose(self, kind, query="code=TINY", **fields):
        return self.operator.press(
            "submit", f"/admin/desk/propose/{kind}/?{query}", reasoning="For a good reason", **fields
        )

    def pass_the_last(self):
        proposal = Proposal.objects.filter(status="open").latest("number")
        for voter in self.members[:2] if proposal.committee else [self.second]:
            page = voter.press("for", f"/admin/governance/proposal/{proposal.number}/change/", reason="It is right")
            assert errors(page) == ""
        assert Proposal.objects.get(number=proposal.number).status == "approved"
        return page

    def decide(self, kind, query="code=TINY", **fields):
        assert errors(self.propose(kind, query, **fields)) == ""
        return self.pass_the_last()


@pytest.fixture
def people(client, office):
    return Staff(client, office)
