"""Checking, from the events alone, that each decision had its approval, and each approval its quorum and voters.

The guard in `reactions` refuses such an event as it is written. This finds one that was written past the guard.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from apps.calculation.events import LevelReleased, LevelsCalculated
from apps.engine.errors import Refusal
from apps.governance import effects, personal_data
from apps.governance.changes.rules import OVERSIGHT
from apps.governance.effects import Proposed
from apps.governance.events import (
    CommentErased,
    CommitteeSet,
    ComplaintErased,
    ConsultationOpened,
    Electorate,
    FeedAdmitted,
    ImpactAssessed,
    ProposalConfirmed,
    ProposalDecided,
    ProposalSubmitted,
    Recused,
    VoteCast,
)
from apps.governance.voting import Count
from apps.indices import decisions
from apps.indices.decisions import Decision
from apps.indices.events import SelectionDecided, index_stream
from apps.indices.policy import Policy
from apps.ledger.audits import audit
from apps.ledger.events import SYSTEM, TYPES, Payload
from apps.ledger.models import Event
from apps.marketdata.events import DataImported, ExchangeClosed, ExchangeReopened, MappingSet
from apps.marketdata.kinds import NOT_LEFT_TO_FEEDS


@dataclass
class _Ballot:
    """A proposal's latest revision, while it is open."""

    proposed: Proposed
    barred: set[str]
    recused: set[str]
    votes: dict[str, bool] = field(default_factory=dict)
    is_confirmed: bool = False


class _Approval(NamedTuple):
    proposed: Proposed
    recorded_at: datetime
    uses: Counter[tuple[str, str]]  # by the type and stream of each effect


@dataclass
class _State:
    """What the events so far come to."""

    unseen: Container[int]
    committees: dict[str, Electorate] = field(default_factory=dict)
    ballots: dict[int, _Ballot] = field(default_factory=dict)  # by number
    decided: set[int] = field(default_factory=set)
    approvals: dict[int, _Approval] = field(default_factory=dict)  # by the position of the decision
    policies: dict[str, Policy] = field(default_factory=dict)
    launched: set[str] = field(default_factory=set)
    running: set[str] = field(default_factory=set)
    terminating: set[str] = field(default_factory=set)
    last_runs: dict[str, Event] = field(default_factory=dict)  # by stream


def _always(state: _State, event: Event, body: Any) -> bool:
    return True


def _unless_it_is_the_rules(state: _State, event: Event, body: Decision) -> bool:
    return body.needs_approval


def _unless_a_feed_may_send_it(state: _State, event: Event, body: DataImported) -> bool:
    return bool(state.running) and (body.feed is None or body.kind in NOT_LEFT_TO_FEEDS)


def _unless_it_is_carried_over(state: _State, event: Event, body: MappingSet) -> bool:
    return bool(state.running) and not (
        body.is_carried_over and event.stream_version == 1 and event.actor_id == SYSTEM.id
    )


def _if_it_names_one(state: _State, event: Event, body: ConsultationOpened) -> bool:
    """The first release asked for none, nor does the function for programs on the server."""
    return event.caused_by is not None


# When an event of each class, or of a subclass, needs an approval. `effects.AS_PROPOSED` says which proposal can give it.
NEEDS_APPROVAL: dict[type[Payload], Callable[[_State, Event, Any], bool]] = {
    Decision: _unless_it_is_the_rules,
    DataImported: _unless_a_feed_may_send_it,
    SelectionDecided: _always,
    LevelReleased: _always,
    ExchangeClosed: _always,
    ExchangeReopened: _always,
    CommitteeSet: _always,
    FeedAdmitted: _always,
    ComplaintErased: _always,
    CommentErased: _always,
    MappingSet: _unless_it_is_carried_over,
    ConsultationOpened: _if_it_names_one,
}
# The kinds of proposal that no second operator decides.
_FOR_THE_INDEX_COMMITTEE = {
    *("launch", "suspension", "resumption", "termination", "methodology"),
    *("treatment", "extraordinary", "selection", "disruption", "recalculation"),
}
_FOR_OVERSIGHT = {"policy", "review"}  # or for the index's committee, while oversight cannot reach its quorum


@audit
def faults(events: Iterable[Event], unseen: Container[int] = ()) -> Iterator[str]:
    """The events come in order. `unseen` has the positions of those left out, as an audit pack leaves out some.

    An effect whose cause is unseen is passed over. Of any one proposal, give all the events or none.
    """
    state = _State(unseen)
    for event in events:
        try:
            found = list(_faults_of(state, event))
        except (Refusal, ValueError, LookupError, TypeError, ArithmeticError) as error:
            found = [f"cannot be checked: {' '.join(str(error).split())[:200]}"]
        yield from (f"event {event.position} ({event.type}) {fault}" for fault in found)


@audit
def faults_of_personal_data(events: Iterable[Event]) -> Iterator[str]:
    """It is kept beside the log, and only an approved erasure may remove it."""
    return personal_data.faults()


def _faults_of(state: _State, event: Event) -> Iterator[str]:
    """Only the payloads that bear on approvals are decoded."""
    classes = TYPES.get(event.type, Payload).__mro__
    if LevelsCalculated in classes:
        state.last_runs[event.stream] = event
    rule = next((NEEDS_APPROVAL[each] for each in classes if each in NEEDS_APPROVAL), None)
    if rule and rule(state, event, event.body):
        yield from _faults_of_effect(state, event)
    if step := next((_STEPS[each] for each in classes if each in _STEPS), None):
        yield from step(state, event, event.body) or ()


def _faults_of_effect(state: _State, event: Event) -> Iterator[str]:
    if event.caused_by is not None and event.caused_by in state.unseen:
        return
    approval = state.approvals.get(event.caused_by or 0)
    if approval is None:
        yield f"has no approved proposal: {event.body.summary()}"
        return
    proposal = f"proposal {approval.proposed.submission.number}"
    use = (event.type, event.stream)
    approval.uses[use] += 1
    if event.recorded_at != approval.recorded_at:
        yield f"was not recorded with the approval of {proposal}, which it names: {event.body.summary()}"
    elif not effects.is_as_proposed(approval.proposed, event):
        yield f"is not what {proposal} proposed: {event.body.summary()}"
    elif approval.uses[use] > approval.proposed.most_uses():
        yield f"uses the approval of {proposal} once more: {event.body.summary()}"


def _submit(state: _State, event: Event, submission: ProposalSubmitted) -> Iterator[str]:
    earlier = state.ballots.get(submission.number)
    next_revision = earlier.proposed.submission.revision + 1 if earlier else 1
    if submission.number in state.decided or submission.revision != next_revision:
        yield f"is not the next revision of an open proposal {submission.number}"
    barred = {event.actor_id, *submission.barred, *(earlier.barred if earlier else ())}
    state.ballots[submission.number] = _Ballot(
        Proposed(event, submission), barred, earlier.recused if earlier else set()
    )
    named = submission.committee
    if named and named != state.committees.get(named.name, Electorate(named.name, (), 2, "simple")):
        yield f"does not give the {named.name} committee's members, quorum and majority as they stood"
    competent = _competent_committees(state, submission)
    if competent and (named is None or named.name not in competent):
        decider = f"the {named.name} committee" if named else "a second operator"
        yield f"puts proposal {submission.number} to {decider}, but it is for the {competent[0]} committee"


def _competent_committees(state: _State, submission: ProposalSubmitted) -> list[str]:
    """Empty if a second operator may decide it."""
    if submission.kind == "correction":
        return _committees_of_a_correction(state, submission.content)
    policy = state.policies.get(submission.content.get("code", ""))
    if policy and submission.kind in _FOR_THE_INDEX_COMMITTEE:
        return [policy.committee]
    return [OVERSIGHT, policy.committee] if policy and submission.kind in _FOR_OVERSIGHT else []


def _committees_of_a_correction(state: _State, content: dict[str, Any]) -> list[str]:
    outcomes = content["outcomes"]
    if not outcomes.keys() <= state.policies.keys():  # a pack has the policies of its own indices only
        return []
    committees = []
    for code, outcome in outcomes.items():
        policy = state.policies[code]
        is_always_restated = outcome == "restate" and policy.always_restate
        is_routine = is_always_restated or (content["is_recent"] and outcome != "apply_from_now")
        if content.get("reruns_selections") or not is_routine:
            committees.append(policy.committee)
    return committees


def _assess(state: _State, event: Event, assessed: ImpactAssessed) -> None:
    if ballot := state.ballots.get(assessed.number):
        ballot.proposed = ballot.proposed._replace(findings=assessed.findings)
        if assessed.restarts_vote:
            ballot.votes.clear()
        ballot.barred.update(assessed.barred)
        ballot.votes = {voter: way for voter, way in ballot.votes.items() if voter not in ballot.barred}


def _vote(state: _State, event: Event, vote: VoteCast) -> Iterator[str]:
    ballot = state.ballots.get(vote.number)
    if ballot is None or ballot.proposed.submission.revision != vote.revision:
        yield f"is a vote on revision {vote.revision} of proposal {vote.number}, which was not open"
    elif why_not := _why_not(ballot, event.actor_id):
        yield f"is a vote on proposal {vote.number} by {event.actor_name}, who {why_not}"
    else:
        ballot.votes[event.actor_id] = vote.in_favour


def _why_not(ballot: _Ballot, voter: str) -> str | None:
    committee = ballot.proposed.submission.committee
    if not voter.startswith("user:"):
        return "has no account"
    if voter in ballot.barred:
        return "proposed it, or had a hand in its data"
    if ballot.proposed.submission.claimed_by and not ballot.is_confirmed:
        return "did not wait for its proposer to confirm it"
    if voter in ballot.recused:
        return "had declared a conflict"
    if voter in ballot.votes:
        return "had voted already"
    if committee and voter not in {member.id for member in committee.members}:
        return f"was not on the {committee.name} committee"
    return None


def _confirm(state: _State, event: Event, confirmed: ProposalConfirmed) -> None:
    ballot = state.ballots.get(confirmed.number)
    if ballot and event.actor_id == ballot.proposed.event.actor_id:
        ballot.is_confirmed = True
        ballot.barred.update(confirmed.barred)


def _recuse(state: _State, event: Event, recused: Recused) -> None:
    if ballot := state.ballots.get(recused.number):
        ballot.recused.add(event.actor_id)
        ballot.votes.pop(event.actor_id, None)


def _decide(state: _State, event: Event, decided: ProposalDecided) -> Iterator[str]:
    ballot = state.ballots.pop(decided.number, None)
    state.decided.add(decided.number)
    if ballot is None or ballot.proposed.submission.revision != decided.revision:
        yield f"decides revision {decided.revision} of proposal {decided.number}, which was not open"
    elif decided.outcome == "approved":
        state.approvals[event.position] = _Approval(ballot.proposed, event.recorded_at, Counter())
        count = _count(ballot)
        if not count.outcome(closing=True):
            yield f"approves proposal {decided.number}, which the valid votes do not carry: {count}"


def _count(ballot: _Ballot) -> Count:
    in_favour = sum(ballot.votes.values())
    count = Count(in_favour, against=len(ballot.votes) - in_favour, awaited=0)
    committee = ballot.proposed.submission.committee
    return count._replace(quorum=committee.quorum, majority=committee.majority) if committee else count


def _set_committee(state: _State, event: Event, body: CommitteeSet) -> None:
    state.committees[body.committee.name] = body.committee


def _follow_index(state: _State, event: Event, decision: Decision) -> Iterator[str]:
    code = decision.code
    if event.stream != index_stream(code):
        yield f"is about {code}, but is in the stream {event.stream}"
    if why := _why_the_rules_could_not(state, event, decision):
        yield f"{why}: {decision.summary()}"
    match decision:
        case decisions.IndexCreated() | decisions.PolicyChanged():
            state.policies[code] = Policy.model_validate(decision.policy)
        case decisions.Launched():
            state.launched.add(code)
            state.running.add(code)
        case decisions.TerminationScheduled():
            state.terminating.add(code)
        case decisions.Terminated():
            state.running.discard(code)


def _why_the_rules_could_not(state: _State, event: Event, decision: Decision) -> str | None:
    """Some decisions need no approval, but only because of where the index stands."""
    match decision:
        case decisions.IndexCreated() if decision.code in state.launched:
            return "drafts an index that has been launched"
        case decisions.SmallRevisionApplied() if not state.policies[decision.code].ignore_below_basis_points:
            return "applies a revision with no vote, which the policy does not allow"
        case decisions.Terminated() if decision.code not in state.terminating:
            run = state.last_runs.get(event.stream)
            if run is None or run.body_as(LevelsCalculated).terminated_date is None:
                return "ends an index that was not to be terminated, and has not reached zero"
    return None


_STEPS: dict[type[Payload], Callable[[_State, Event, Any], Iterator[str] | None]] = {
    ProposalSubmitted: _submit,
    ImpactAssessed: _assess,
    VoteCast: _vote,
    Recused: _recuse,
    ProposalConfirmed: _confirm,
    ProposalDecided: _decide,
    CommitteeSet: _set_committee,
    Decision: _follow_index,
}
