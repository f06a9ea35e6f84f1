"""The operators and the committee: how they propose and vote. `desk` has what they decide."""

from dataclasses import dataclass, field

from django.contrib.auth.models import Group, User

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.governance import intake, proposals, voting
from apps.governance.changes import NotPossible
from apps.governance.changes.rules import CommitteeChange
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.governance.proposals import OutOfDate
from apps.marketdata.files.reader import read_file
from tests.awkward.sketch import as_csv

from .market import as_rows
from .story import listed


@dataclass
class Decision:
    """An approval, as those who gave it remember it."""

    proposal: Proposal  # as the last voter saw it
    reasons: dict  # by voter
    entry: tuple | None = None  # of data by hand: the file's name, its cells and the operator

    @property
    def kind(self):
        return self.proposal.kind

    @property
    def content(self):
        return self.proposal.submission.content

    def showed_a_finding(self, code, day):
        return any((finding.code, finding.day) == (code, day) for finding in self.proposal.impact.findings)


@dataclass
class People:
    run: object
    operators: list = field(default_factory=list)
    members: list = field(default_factory=list)
    reasons: dict = field(default_factory=dict)  # by proposal and revision, then by voter
    entries: dict = field(default_factory=dict)  # by proposal

    def hire(self, role):
        title = {roles.OPERATOR: "operator", roles.MEMBER: "member", roles.CONSUMER: "consumer"}[role]
        name = f"{title}-{User.objects.filter(username__startswith=title).count() + 1}"
        account = User.objects.create_user(name, f"{name}@example.invalid", is_staff=role != roles.CONSUMER)
        account.groups.set(Group.objects.filter(name=role))
        return account

    def open_the_office(self):
        self.operators = [self.hire(roles.OPERATOR) for _ in range(3)]
        self.members = [self.hire(roles.MEMBER) for _ in range(3)]
        self.seat_the_committee()

    def seat_the_committee(self):
        self.decide(CommitteeChange(name="index", members=[actor_of(member) for member in self.members]))

    def replace_somebody(self):
        role, staff = self.run.rng.choice([(roles.OPERATOR, self.operators), (roles.MEMBER, self.members)])
        leaver = staff.pop(self.run.rng.randrange(len(staff)))
        leaver.is_active = False
        leaver.save()
        staff.append(self.hire(role))
        self.run.story.tell(f"{leaver} leaves, and {staff[-1]} joins.")
        if role == roles.MEMBER:
            self.seat_the_committee()

    def propose(self, change, amends=None):
        """Gives None if the product refuses it."""
        operator = self.run.rng.choice(self.operators)
        if amends:  # whoever has had a hand in it already, so that others are left to approve it
            operator = next((each for each in self.operators if actor_of(each).id in amends.barred), operator)
        try:
            proposal = proposals.submit(
                change, operator, "After a word with the vendor", amends=amends and (amends.number, amends.revision)
            )
        except NotPossible as refusal:
            self.run.story.tell(f"{operator} cannot propose “{change.title()}”: {refusal}")
            return None
        self.run.story.tell(f"{operator} {'amends' if amends else 'makes'} {named(proposal)}.")
        self.run.take_stock()
        return proposal

    def decide(self, change):
        proposal = self.propose(change)
        return proposal is not None and self.approve(proposal)

    def enter_by_hand(self, cells):
        operator = self.run.rng.choice(self.operators)
        ((kind, rows),) = as_rows(cells).items()
        name = f"{kind}-by-hand-{len(self.entries) + 1:04}.csv"
        self.run.story.tell(
            f"{operator} enters by hand {listed(f'{cell} as {value}' for cell, value in cells.items())}."
        )
        try:
            entered = intake.by_hand(
                [read_file(name, as_csv(rows).encode())], operator, "From the exchange", again=True
            )
        except NotPossible as refusal:
            self.run.story.tell(f"It is refused: {refusal}")
            return None
        self.entries[entered.proposal.number] = name, cells, operator
        self.run.take_stock()
        return entered.proposal

    def approve(self, proposal, most_votes=6):
        """By whoever is awaited. Gives whether it has been approved."""
        for attempt in range(most_votes):
            proposal = Proposal.objects.get(number=proposal.number)
            voters = sorted(voting.awaited(proposal), key=str)
            if proposal.status != "open" or not voters:
                break
            if attempt < 2 and self.run.has_trouble("hurried approval", 0.2):
                self._approve_improperly(proposal, voters)
            elif not self.vote(proposal, self.run.rng.choice(voters)):
                break
        return Proposal.objects.get(number=proposal.number).status == "approved"

    def _approve_improperly(self, proposal, voters):
        """With no reason, or by whoever last entered data. Where that matters, the product must refuse."""
        own = [operator for _, _, operator in self.entries.values()]
        if own and own[-1].is_active and self.run.rng.random() < 0.5:
            self.vote(proposal, own[-1])
        else:
            self.vote(proposal, self.run.rng.choice(voters), reason="")

    def vote(self, proposal, voter, *, in_favour=True, reason="I have checked it"):
        """Gives False if there is no use in trying again."""
        side = (
            f"{voter} votes {'for' if in_favour else 'against'} {named(proposal)}{'' if reason else ', with no reason'}"
        )
        try:
            voted = proposals.vote(
                proposal.number, proposal.revision, voter, in_favour, reason, seen=proposal.impact_position
            )
        except (OutOfDate, NotAllowed, NotPossible) as refusal:
            self.run.story.tell(f"{side}, and is refused: {refusal}")
            self.run.take_stock()
            return isinstance(refusal, OutOfDate)

        reasons = self.reasons.setdefault((proposal.number, proposal.revision), {})
        reasons[voter] = reason
        self.run.story.tell(f"{side}. It is {voted.status}.")
        standing = {each: given for each, given in reasons.items() if voted.votes.get(actor_of(each).id)}
        decision = Decision(proposal, standing, self.entries.get(proposal.number))
        self.run.take_stock(decision if voted.status == "approved" else None)
        return True


def named(proposal):
    return f"proposal {proposal.number}, “{proposal.title}”"
