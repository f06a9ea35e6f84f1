"""The one mechanism behind every decision."""

from datetime import date

import pytest
from django.contrib.auth.models import Group
from django.core.management import CommandError

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.calculation.models import Hold
from apps.governance import consultations, intake, proposals
from apps.governance.changes import KINDS, NotPossible, change_of
from apps.governance.changes.data import DataEntry
from apps.governance.changes.lifecycle import Suspension
from apps.governance.changes.rules import CommitteeChange
from apps.governance.models import Proposal, Record
from apps.governance.people import actor_of
from apps.governance.proposals import ProposalMoved
from apps.governance.voting import Count
from apps.indices import queries as indices
from apps.indices.decisions import Suspended
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.ledger.operations import writing
from apps.marketdata.operations import import_files
from tests.stored import calculate, create, stored_levels
from tests.threads import in_threads
from tests.tiny import OPERATOR, tiny_files

SUSPEND = Suspension(code="TINY", first_date=date(2024, 3, 6))
PRICE = "date,security,close\n2024-03-05,A,101"


@pytest.mark.parametrize(
    ("count", "outcome"),
    [
        (Count(1, 0, 2, 2), None),  # no quorum yet
        (Count(2, 0, 1, 2), True),
        (Count(1, 1, 1, 2), None),
        (Count(1, 1, 0, 2), False),  # a tie fails
        (Count(0, 2, 1, 2), False),
        (Count(1, 0, 0, 2), False),  # the quorum cannot be reached
        (Count(2, 0, 2, 2), None),  # the absent could still tie it
        (Count(2, 1, 0, 2, "two_thirds"), True),
        (Count(3, 2, 0, 2, "two_thirds"), False),
        (Count(2, 0, 1, 2, "unanimous"), None),
        (Count(2, 1, 5, 2, "unanimous"), False),
    ],
)
def test_what_the_votes_come_to(count, outcome):
    assert count.outcome() is outcome


def vote(proposal, member, in_favour=True, revision=None):
    return proposals.vote(proposal.number, revision or proposal.revision, member, in_favour, "My reason")


def test_every_kind_of_change_is_refused_to_its_own_proposer_superuser_or_not(office):
    boss = office.hire("boss", roles.OPERATOR, roles.MEMBER, is_superuser=True)
    for name in ("index", "oversight"):
        office.decide(CommitteeChange(name=name, members=[actor_of(each) for each in (boss, *office.members)]))
    rules = """
        schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Tuesday" }
        schedule.rebalance = { rule = "days_after", days = 30 }
        screens = [{ rule = "minimum", measure = "price", limit = 95 }]
        weighting.rule = "equal"
    """
    office.live("date A B\n2024-02-06 100 100\n2024-03-04 100 100", rules, policy={"consultation_days": 0})
    (
        office.live("", 'selections_from = "TINY"', code="PAUSED"),
        office.decide(Suspension(code="PAUSED", first_date="2024-03-05")),
    )
    (
        office.live("", rules, code="ALONE", policy={"consultation_days": 0}),
        create(rules, code="DRAFT"),
        calculate("DRAFT"),
    )
    ending = consultations.open_consultation("ALONE", "termination", "Text", boss).position
    office.close("date A B\n2024-03-05 90 90"), office.close("date A B\n2024-03-06 900 90")
    late = office.feed(prices="date,security,close\n2024-03-05,B,91").recorded[0].position
    office.decide(KINDS["closure"](calendar="XTSE", closed_date="2024-03-11"))
    office.live("", rules.replace("95", "5"), code="WAITING"), office.at("2024-03-07", "12:00")
    standing, case = indices.standing("TINY"), office.open("correction")
    policy = standing.policy.model_dump(mode="json")
    contents = {
        "launch": {
            "code": "DRAFT",
            "live_date": "2024-03-07",
            "draft_position": indices.index("DRAFT").decided_position,
        },
        "suspension": {"first_date": "2024-03-07"},
        "resumption": {"code": "PAUSED", "resumed_date": "2024-03-07"},
        "termination": {"code": "ALONE", "final_date": "2024-09-03", "consultation": ending},
        "treatment": {"security": "A", "price": 0},
        "extraordinary": {"weights": {"A": 1}},
        "selection": {"selection_date": "2024-03-05", "weights": {"A": 1}},
        "disruption": {"what": "it snows"},
        "methodology": {
            "effective_date": "2024-04-01",
            "is_material": False,
            "replaces": 1,
            "methodology": standing.methodology.document() | {"name": "New"},
        },
        "policy": {"replaces": policy, "policy": policy | {"public": True}},
        "recalculation": {"first_date": "2024-03-04"},
        "review": {"findings": "None"},
        "disregard": {"imported": late, "first_date": "2024-03-06", "through_date": "2024-03-06"},
        "early": {"code": "WAITING", "closing_date": "2024-03-07"},
        "release": {"hold_position": Hold.objects.current().get(code="TINY").position},
    }
    changes = [KINDS[kind].model_validate({"code": "TINY"} | content) for kind, content in contents.items()]
    changes += [
        KINDS["closure"](calendar="XTSE", closed_date="2024-03-08"),
        KINDS["reopening"](calendar="XTSE", closed_date="2024-03-11"),
        KINDS["releases"].of_all_held(),
        DataEntry.of(tiny_files(prices=PRICE)),
        change_of(case),
    ]
    changes += [CommitteeChange(name="other", members=[actor_of(boss)], quorum=1)]
    assert {change.kind for change in changes} == KINDS.keys()
    for change in changes:
        proposal = proposals.submit(change, boss, "Mine")
        with pytest.raises(NotAllowed, match="nobody decides on what they proposed"):
            vote(proposal, boss)


def test_only_the_right_people_propose_and_vote(office):
    office.live()
    for outsider in (office.members[0], office.auditor, office.consumer, office.vendor):
        with pytest.raises(NotAllowed):
            proposals.submit(SUSPEND, outsider, "Why not")
    by_committee, by_operator = office.propose(SUSPEND), office.propose(DataEntry.of(tiny_files(prices=PRICE)))
    superuser = office.hire("root", is_superuser=True)
    for proposal, outsider in (
        (by_committee, office.second),
        (by_committee, superuser),
        (by_operator, office.members[0]),
        (by_operator, office.auditor),
    ):
        with pytest.raises(NotAllowed):
            vote(proposal, outsider)
    vote(by_committee, office.members[0])
    with pytest.raises(NotAllowed, match="you have voted"):
        vote(by_committee, office.members[0])


def test_the_committee_as_it_was_at_submission_counts(office):
    office.live()
    proposal, newcomer = office.propose(SUSPEND), office.hire("newcomer", roles.MEMBER)
    office.decide(CommitteeChange(name="index", members=[actor_of(newcomer)], quorum=1))
    with pytest.raises(NotAllowed, match="when it was submitted"):
        vote(proposal, newcomer)
    assert [vote(proposal, member).status for member in office.members[:2]] == ["open", "approved"]


def test_an_amendment_starts_the_voting_again(office):
    office.live()
    proposal = office.propose(SUSPEND)
    vote(proposal, office.members[0])
    with pytest.raises(NotAllowed, match="only by its proposer"):
        proposals.submit(SUSPEND, office.second, "Mine now", amends=(proposal.number, 1))
    amended = office.propose(SUSPEND.model_copy(update={"first_date": date(2024, 3, 7)}), amends=(proposal.number, 1))
    with pytest.raises(ProposalMoved, match="amended since you read it"):
        vote(proposal, office.members[1])
    assert [vote(amended, member).status for member in office.members[1:]] == ["open", "approved"]
    assert indices.standing("TINY").suspended_from == date(2024, 3, 7)


def test_a_recused_member_s_vote_goes_and_a_tie_fails(office):
    office.live()
    proposal, (first, second, third) = office.propose(SUSPEND), office.members
    vote(proposal, first), proposals.recuse(proposal.number, first, "My fund tracks it")
    with pytest.raises(NotAllowed, match="conflict"):
        vote(proposal, first)
    assert (vote(proposal, second).status, vote(proposal, third, False).status) == ("open", "rejected")
    assert (Record.objects.get(register="conflict").grounds, indices.index("TINY").status) == (
        "My fund tracks it",
        "live",
    )


def test_with_a_quorum_a_voter_can_close_the_vote(office):
    office.live()
    office.decide(
        CommitteeChange(name="index", members=[*map(actor_of, (*office.members, office.hire("fourth", roles.MEMBER)))])
    )
    proposal = office.propose(SUSPEND)
    vote(proposal, office.members[0])
    with pytest.raises(NotAllowed, match="quorum"):
        proposals.close_vote(proposal.number, 1, office.members[0])
    assert vote(proposal, office.members[1]).status == "open"
    assert proposals.close_vote(proposal.number, 1, office.members[0]).status == "approved"


def test_approval_and_its_effect_are_one_transaction(office, monkeypatch):
    office.live()
    proposal = office.propose(SUSPEND)
    vote(proposal, office.members[0])
    head = ledger.head()
    monkeypatch.setattr("apps.governance.announcements.announce", lambda *args, **kwargs: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        vote(proposal, office.members[1])
    assert (ledger.head(), indices.index("TINY").status, Proposal.objects.get(number=proposal.number).status) == (
        head,
        "live",
        "open",
    )


def test_a_change_that_time_has_overtaken_is_not_approved(office):
    office.live()
    proposal = office.propose(SUSPEND)
    vote(proposal, office.members[0]), office.close("date A B\n2024-03-06 100 100")
    with pytest.raises(NotPossible, match="needs amending"):
        vote(proposal, office.members[1])


def test_nobody_votes_before_the_impact_is_shown(office):
    office.live()
    with writing(OPERATOR) as writer:
        proposal = proposals.open_for(writer, "test", SUSPEND, "Because", caused_by=None)
    with pytest.raises(NotPossible, match="still being worked out"):
        vote(proposal, office.members[0])
    office.settle()
    assert vote(proposal, office.members[0]).votes


def test_no_operation_or_command_gets_round_the_rules(office, command, tmp_path):
    office.live()
    approval, head = Proposal.objects.latest("number").decided_position, ledger.head()
    for cause in (None, approval):  # not even by naming an old approval
        with pytest.raises(NotAllowed, match="needs an approved proposal"), writing(OPERATOR) as writer:
            writer.append("index/TINY", Suspended(code="TINY", first_date=date(2024, 3, 6)), caused_by=cause)
        with pytest.raises(NotAllowed, match="needs an approved proposal"):
            import_files(tiny_files(prices=PRICE), OPERATOR, caused_by=cause)
    office.operator.groups.add(Group.objects.get(name=roles.FEED))
    with pytest.raises(NotAllowed, match="an operator as well"):
        intake.from_feed(tiny_files(prices=PRICE), office.operator)
    (tmp_path / "prices.csv").write_text(PRICE)
    with pytest.raises(CommandError, match="--as USERNAME"):
        command(f"import_data {tmp_path}")
    assert ledger.head() == head
    assert "waits for a second operator" in command(f"import_data {tmp_path} --as operator --reason Late").err
    office.approve(office.open("data"))
    assert Event.objects.filter(stream="market/prices").latest("position").actor_name == "operator"


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("by_committee", [True, False])
def test_people_who_decide_at_once_cause_one_effect(office, by_committee):
    office.live()
    proposal = office.propose(SUSPEND if by_committee else DataEntry.of(tiny_files(prices=PRICE)))
    voters = office.members if by_committee else [office.second, office.hire("third", roles.OPERATOR)]

    def decide(number):
        try:
            return vote(proposal, voters[number]).status
        except ProposalMoved:
            return "too late"

    assert sorted(in_threads(decide, len(voters))) == ["approved", *["open"] * by_committee, "too late"]
    effect = "index.suspended" if by_committee else "market.data_imported"
    assert Event.objects.filter(type=effect, position__gt=proposal.position).count() == 1


def test_after_a_fault_in_the_program_is_mended_only_a_decision_restates(office, monkeypatch):
    office.live()
    with monkeypatch.context() as fault:
        fault.setattr("apps.engine.holdings.Holdings.estimate", lambda self, day: 20_100.0)
        office.close("date A B\n2024-03-05 100 100")
    calculate()
    assert stored_levels() == ["1000.00", "1005.00"]
    office.decide(KINDS["recalculation"](code="TINY", first_date="2024-03-05"))
    assert (stored_levels(), office.announced()[-1].kind) == (["1000.00", "1000.00"], "restatement")
