"""An administrator's office, for tests of live indices."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from django.contrib.auth.models import Group, User
from django.db import connection

from apps.accounts import roles
from apps.calculation import operations as calculation
from apps.calculation.inputs import View
from apps.governance import intake, proposals, voting
from apps.governance.changes.lifecycle import Launch
from apps.governance.changes.rules import CommitteeChange
from apps.governance.models import Announcement, Proposal
from apps.governance.people import actor_of
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from tests.stored import create
from tests.tiny import tiny_files

TORONTO = ZoneInfo("America/Toronto")
FIRST_DAY = "date A B\n2024-03-04 100 100"  # 100 shares of each, so the divisor is 20
# The checks that a test of something else would trip with its round numbers.
LENIENT = {"large_move": 10, "stale_weight": 1, "large_turnover": 1, "action_notice_days": 0}


class Office:
    def __init__(self, clock):
        self.clock = clock
        self.at("2024-03-04")
        self.operator, self.second = (self.hire(name, roles.OPERATOR) for name in ("operator", "second"))
        self.members = [self.hire(f"member-{n}", roles.MEMBER) for n in (1, 2, 3)]
        self.auditor = self.hire("auditor", roles.AUDITOR)
        self.consumer, self.vendor = self.hire("consumer", roles.CONSUMER), self.hire("vendor", roles.FEED)
        for name in ("index", "oversight"):
            self.decide(CommitteeChange(name=name, members=[actor_of(each) for each in self.members]))

    def hire(self, name, *groups, **more):
        is_staff = not {roles.CONSUMER, roles.FEED}.intersection(groups)
        account = User.objects.create_user(name, f"{name}@example.invalid", is_staff=is_staff, **more)
        account.groups.set(Group.objects.filter(name__in=groups))
        return account

    def at(self, day, time="18:00"):
        """Move the clock, in Toronto time."""
        self.clock.move_to(datetime.fromisoformat(f"{day}T{time}").replace(tzinfo=TORONTO).timestamp())

    def settle(self):
        """Send the tasks that wait for a commit, which never comes inside a test's own transaction."""
        while connection.run_on_commit:
            connection.run_on_commit.pop(0)[1]()

    def feed(self, table="", account=None, **kinds):
        """Send files as a feed. Of a table, only its closes and actions go."""
        files = [each for each in tiny_files(table) if each.kind.name in ("prices", "actions")] + tiny_files(**kinds)
        taken = intake.from_feed(files, account or self.vendor)
        self.settle()
        return taken.imported

    def close(self, table, **kinds):
        """On the evening of a table's last day, feed it and calculate every running index, at the deadline if need be."""
        day = table.strip().splitlines()[-1].split()[0]
        self.at(day)
        self.feed(table, **kinds)
        outcomes = self.calculate()
        if any(each.waiting for each in outcomes.values()):
            self.at(day, "19:00")
            outcomes = self.calculate()
        return outcomes

    def calculate(self, through=None):
        """Gives the outcomes by code."""
        day = through and date.fromisoformat(through)
        outcomes = {each.code: calculation.calculate_alone(each.code, day) for each in indices.running()}
        self.settle()
        return outcomes

    def live(self, table=FIRST_DAY, rules="", policy=LENIENT, data=None, **keys):
        """Draft an index on a tiny market, calculate it, and launch it for the next day. `data` has more files."""
        if table:
            intake.from_feed(tiny_files(table, **data or {}), self.vendor)
        code = create(rules, policy, **keys).code
        calculation.calculate(code)
        view = View.of(code, ledger.head().position)
        live_date = view.calendar.after(view.standing.today())
        self.decide(Launch(code=code, live_date=live_date, draft_position=indices.index(code).decided_position))
        return indices.index(code)

    def propose(self, change, **options):
        proposal = proposals.submit(change, self.operator, "For a good reason", **options)
        self.settle()
        return proposal

    def approve(self, proposal):
        """By whoever is awaited, until it is decided."""
        proposal = Proposal.objects.get(number=proposal.number)
        while proposal.status == "open":
            voter = self.second if proposal.may_vote is None else next(iter(voting.awaited(proposal)))
            proposal = proposals.vote(proposal.number, proposal.revision, voter, True, "It is right")
        self.settle()
        return proposal

    def decide(self, change, **options):
        return self.approve(self.propose(change, **options))

    def open(self, kind):
        """The one open proposal of a kind."""
        return Proposal.objects.get(kind=kind, status="open")

    def announced(self):
        return list(Announcement.objects.exclude(published_position=None).order_by("published_position"))
