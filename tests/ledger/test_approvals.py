"""What `verify` makes of decisions that were written past the guard."""

from contextlib import contextmanager
from datetime import date, timedelta

import pytest
from django.core.management import CommandError
from django.db import transaction

from apps.calculation.events import LevelReleased
from apps.governance import approvals, intake
from apps.governance.changes.rules import PolicyChange
from apps.governance.events import CommitteeSet, ImpactAssessed, ProposalDecided, Recused, VoteCast
from apps.governance.people import actor_of
from apps.indices import decisions
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.marketdata.events import ExchangeClosed, ExchangeReopened
from tests.ledger.notes import cut_after, forge
from tests.tiny import tiny_files

DAY = date(2024, 3, 5)


@contextmanager
def found(fault):
    """What is forged inside gives that fault first, or none. It is then taken back."""
    with transaction.atomic():
        yield
        faults = list(approvals.faults(ledger.everything()))
        assert fault in faults[0] if fault else faults == []
        transaction.set_rollback(True)


def last(event_type):
    return Event.objects.filter(type=event_type).latest("position")


def policy(**changes):
    return indices.standing("TINY").policy.model_dump(mode="json") | changes


def test_an_effect_needs_its_own_approval(office, command):
    office.live()
    lax = decisions.PolicyChanged(code="TINY", policy=policy(large_move="99"))
    launch = last("governance.proposal_decided").position
    with found("is not what proposal 3 proposed"):
        forge(lax, "index/TINY", caused_by=launch)
    approval = office.decide(PolicyChange(code="TINY", policy=policy(large_move="5"), replaces=policy()))
    approved, cause = last("index.policy_changed"), approval.decided_position
    command("verify")
    with found("is not what proposal 4 proposed"):
        cut_after(cause), forge(lax, "index/TINY", caused_by=cause)
    with found("uses the approval of proposal 4 once more"):
        forge(approved.body, "index/TINY", caused_by=cause)
    with found("was not recorded with the approval"):
        cut_after(cause)
        forge(approved.body, "index/TINY", caused_by=cause, recorded_at=approved.recorded_at + timedelta(1))
    with found("is in the stream index/OTHER"):
        cut_after(cause), forge(approved.body, "index/OTHER", caused_by=cause)
    forge(lax, "index/TINY"), command("rebuild")
    with pytest.raises(CommandError, match=r"\(index.policy_changed\) has no approved proposal"):
        command("verify")


def test_all_that_the_guard_refuses_is_found(office):
    office.live()
    imported, drafted = last("market.data_imported").body, last("index.created").body
    correction = {"code": "TINY", "imports": (), "first_date": DAY, "through_date": DAY}
    for payload, fault in [
        (imported, None),
        (imported.model_copy(update={"feed": None}), "has no approved proposal"),
        (imported.model_copy(update={"kind": "aliases"}), "has no approved proposal"),
        (LevelReleased(code="TINY", date=DAY, hold_position=1), "has no approved proposal"),
        (ExchangeClosed(calendar="XTSE", closed_date=DAY), "has no approved proposal"),
        (ExchangeReopened(calendar="XTSE", closed_date=DAY), "has no approved proposal"),
        (last(CommitteeSet.event_type).body, "has no approved proposal"),
        (decisions.DraftRevised(**dict(drafted)), "drafts an index that has been launched"),
        (decisions.Terminated(code="TINY", final_date=DAY, final_level=1), "was not to be terminated"),
        (decisions.SmallRevisionApplied(**correction), "the policy does not allow"),
    ]:
        with found(fault):
            forge(payload, "index/TINY")


def test_approved_data_must_be_the_rows_that_were_proposed(office):
    office.live()
    other = last("market.data_imported").blob_hashes["rows"]
    office.approve(intake.by_hand(tiny_files("date A B\n2024-03-05 101 100")[-1:], office.operator, "Why").proposal)
    entry = Event.objects.filter(type="market.data_imported").exclude(caused_by=None).get()
    swapped = entry.attachments.replace(entry.blob_hashes["rows"], other)
    for attachments, fault in [(entry.attachments, None), (swapped, "is not what proposal 4 proposed")]:
        with found(fault):
            cut_after(entry.position - 1)
            forge(entry.body, entry.stream, caused_by=entry.caused_by, attachments=attachments)


def test_an_approval_needs_its_quorum_of_those_who_could_vote(office):
    office.live()
    proposal = office.propose(PolicyChange(code="TINY", policy=policy(large_move="5"), replaces=policy()))
    this = {"number": proposal.number, "revision": 1}
    first, second, third = map(actor_of, office.members)
    yes, no = (VoteCast(**this, in_favour=each) for each in (True, False))
    restart = ImpactAssessed(**this, known_position=1, impacts=(), restarts_vote=True)
    amended = proposal.submission.model_copy(update={"revision": 2})
    packed = amended.committee._replace(quorum=1)
    for steps, fault in [
        ([(yes, first), (yes, second)], None),
        ([(yes, first), (no, second), (yes, third)], None),
        ([], "0 for, 0 against"),
        ([(yes, first)], "the quorum is 2"),
        ([(yes, first), (no, second)], "1 for, 1 against"),
        ([(yes, first), (yes, first)], "had voted already"),
        ([(yes, first), (yes, actor_of(office.operator))], "proposed it"),
        ([(yes, first), (yes, actor_of(office.second))], "was not on the oversight committee"),
        ([(yes, first), (yes, SYSTEM)], "has no account"),
        ([(Recused(number=proposal.number), first), (yes, first)], "had declared a conflict"),
        ([(yes, first), (yes, second), (Recused(number=proposal.number), first)], "the quorum is 2"),
        ([(yes, first), (restart, SYSTEM), (yes, second)], "the quorum is 2"),
        ([(yes, first), (yes, second), (amended, SYSTEM)], "decides revision 1"),
        ([(amended, SYSTEM), (yes, first)], "is a vote on revision 1"),
        ([(proposal.submission, SYSTEM)], "is not the next revision"),
        ([(amended.model_copy(update={"committee": packed}), SYSTEM)], "as they stood"),
        ([(amended.model_copy(update={"committee": None}), SYSTEM)], "to a second operator, but it is for"),
    ]:
        with found(fault):
            for payload, actor in [*steps, (ProposalDecided(**this, outcome="approved", note=""), first)]:
                forge(payload, f"proposal/{proposal.number}", actor)


def test_an_effect_is_passed_over_if_its_proposal_is_said_to_be_left_out(office):
    left_out = set(Event.objects.filter(stream="proposal/1").values_list("position", flat=True))
    events = [event for event in ledger.everything() if event.position not in left_out]
    assert list(approvals.faults(events, unseen=left_out)) == []
    assert "has no approved proposal" in next(approvals.faults(events))
