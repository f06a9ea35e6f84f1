"""What follows from other apps' events, in the same transaction: guards, notices, and proposals that the rules open."""

from collections import Counter
from datetime import date

from apps.accounts.roles import NotAllowed
from apps.calculation import inputs, queries, shown
from apps.calculation.events import HoldLifted, LevelHeld, LevelReleased, LevelsCalculated
from apps.calculation.inputs import View
from apps.calculation.models import Hold, Level, Problem
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.governance import administration as administration  # it registers its receiver
from apps.governance import announcements, intake, proposals
from apps.governance.changes import change_of
from apps.governance.changes.composition import CompleteSelection, Disruption, Treatment, worded_weights
from apps.governance.changes.gate import EarlyClose, Release, Releases
from apps.governance.events import CommitteeSet, FeedAdmitted, ProposalDecided, RecordMade
from apps.governance.models import Announcement, Concern, Proposal
from apps.indices import queries as indices
from apps.indices.decisions import DataWithheld, Decision, EngineUpgraded, Launched, Suspended, Terminated
from apps.indices.events import SelectionDecided, SelectionMade, index_stream
from apps.indices.models import Index, Selection
from apps.ledger import queries as ledger
from apps.ledger.dispatch import after_commit
from apps.ledger.events import SYSTEM, Payload
from apps.ledger.models import Event
from apps.ledger.operations import Writer, reacts_to
from apps.marketdata import mappings
from apps.marketdata.events import DataImported, ExchangeClosed, ExchangeReopened, MappingSet
from apps.marketdata.files.faults import MOST_SHOWN
from apps.marketdata.kinds import CALENDARS, NOT_LEFT_TO_FEEDS
from apps.marketdata.set_aside import RowsSetAside

_MOST_LEVELS_LISTED = 260


@reacts_to(Payload)
def guard(writer: Writer, event: Event, body: Payload) -> None:
    """Whatever page, route or command wrote it, an event that needs an approval must have one from this very turn."""
    if isinstance(body, DataImported):
        needs_approval = (body.feed is None or body.kind in NOT_LEFT_TO_FEEDS) and intake.needs_second_operator()
    elif isinstance(body, MappingSet):
        is_first = body.is_carried_over and event.stream_version == 1 and event.actor_id == SYSTEM.id
        needs_approval = not is_first and intake.needs_second_operator()
    elif isinstance(body, FeedAdmitted):
        needs_approval = True
    elif isinstance(body, Decision):
        needs_approval = body.needs_approval
    else:
        needs_approval = isinstance(
            body, SelectionDecided | LevelReleased | ExchangeClosed | ExchangeReopened | CommitteeSet
        )
    if needs_approval:
        approved = Proposal.objects.filter(
            decided_position=event.caused_by or 0, status=Proposal.Status.APPROVED
        ).exists()
        if (
            not approved
            or not Event.objects.filter(position=event.caused_by or 0, recorded_at=event.recorded_at).exists()
        ):
            raise NotAllowed(f"this needs an approved proposal: {body.summary()}")


@reacts_to(Launched)
def record_the_mappings(writer: Writer, event: Event, launched: Launched) -> None:
    mappings.carry_over()


@reacts_to(DataImported)
def look_for_corrections(writer: Writer, event: Event, body: DataImported) -> None:
    if intake.needs_second_operator():
        after_commit("governance.review_late_data")


@reacts_to(DataImported)
def note_what_was_overruled(writer: Writer, event: Event, imported: DataImported) -> None:
    if imported.overruled:
        record = RecordMade(
            register_name="disregarded",
            codes=tuple(each.code for each in indices.running()),
            subject=f"{imported.feed} sent {counted(len(imported.overruled), 'value')} again that operators had replaced",
            grounds="\n".join([f"Left out of import {event.position}:", *imported.overruled]),
        )
        writer.append("register/disregarded", record, caused_by=event.position)


@reacts_to(RowsSetAside)
def register_faulty_rows(writer: Writer, event: Event, faulty: RowsSetAside) -> None:
    if codes := tuple(each.code for each in indices.running()):
        first = [row.fault for row in faulty.rows[:MOST_SHOWN]]
        grounds = "\n".join([f"Left out of import {event.caused_by}; event {event.position} has them all:", *first])
        record = RecordMade(register_name="disregarded", codes=codes, subject=faulty.summary(), grounds=grounds)
        writer.append("register/disregarded", record, caused_by=event.position)


@reacts_to(DataWithheld)
def open_a_case(writer: Writer, event: Event, body: DataWithheld) -> None:
    after_commit("governance.review_late_data")


@reacts_to(EngineUpgraded)
def open_a_case_on_an_upgrade(writer: Writer, event: Event, upgraded: EngineUpgraded) -> None:
    if upgraded.differs:
        after_commit("governance.review_late_data")


@reacts_to(LevelHeld)
def ask_for_release(writer: Writer, event: Event, held: LevelHeld) -> None:
    _lapse(writer, held.code, Release.kind, "the level or its findings have changed")
    _ask_for_release(writer, f"hold/{event.position}", event.position, held)


@reacts_to(ProposalDecided)
def ask_again(writer: Writer, event: Event, decided: ProposalDecided) -> None:
    """A hold lasts until it is released or its data is mended, and stays on the operators' desk until then."""
    proposal = Proposal.objects.get(number=decided.number)
    if proposal.kind == Release.kind and decided.outcome == "rejected":
        release = Release.model_validate(proposal.submission.content)
        is_held = Hold.objects.filter(position=release.hold_position, released_position=None).current().exists()
        if is_held and not any(each.kind == Release.kind for each in _open(release.code)):
            held = ledger.body(release.hold_position, LevelHeld)
            _ask_for_release(writer, f"hold/{event.position}", release.hold_position, held)


def _ask_for_release(writer: Writer, key: str, position: int, held: LevelHeld) -> None:
    change = Release(code=held.code, hold_position=position)
    what = "selection" if held.of_selection else "level"
    reasoning = f"A check has held this {what}. Correct or disregard the data, or release the {what} if it is right."
    proposal = proposals.open_for(writer, key, change, reasoning, caused_by=position)
    if proposal and not held.of_selection:  # whose impact takes a replay, so a task works it out
        proposals.record_impact(writer, proposal, position, change.impact())


@reacts_to(LevelReleased)
def close_other_releases(writer: Writer, event: Event, released: LevelReleased) -> None:
    _lapse(writer, released.code, Release.kind, "another decision has released it")


def lift_holds_on_days_with_no_level(writer: Writer, event: Event, body: Payload) -> None:
    for hold in Hold.objects.current():
        view = View.of(hold.code, event.position)
        is_suspended = isinstance(body, Suspended) and body.code == hold.code and body.first_date <= hold.date
        if is_suspended or not view.calendar.is_open(hold.date):
            lifted = HoldLifted(code=hold.code, date=hold.date)
            writer.append(index_stream(hold.code), lifted, effective_date=hold.date, caused_by=event.position)
            _lapse(writer, hold.code, Release.kind, f"{hold.date} is to have no level")
    _lapse_overtaken(writer)


reacts_to(ExchangeClosed)(lift_holds_on_days_with_no_level)
reacts_to(Suspended)(lift_holds_on_days_with_no_level)


@reacts_to(DataImported)
def lift_holds_on_new_holidays(writer: Writer, event: Event, imported: DataImported) -> None:
    if imported.kind == CALENDARS.name:
        lift_holds_on_days_with_no_level(writer, event, imported)


def _lapse_overtaken(writer: Writer) -> None:
    """Proposals to take a level through the gate, once it has no need of them."""
    for proposal in Proposal.objects.filter(status=Proposal.Status.OPEN, kind__in=(EarlyClose.kind, Releases.kind)):
        try:
            change_of(proposal).check()
        except Refusal as refusal:
            proposals.lapse(writer, proposal, str(refusal))


@reacts_to(LevelsCalculated)
def follow_up(writer: Writer, event: Event, run: LevelsCalculated) -> None:
    if not run.is_published:
        return
    if Hold.objects.filter(code=run.code, superseded_position=event.position, released_position=None).exists():
        _lapse(writer, run.code, Release.kind, "the level has passed its checks")
    _lapse_overtaken(writer)
    if run.revised_date:
        _announce_restatement(writer, event, run)
        _retract_notices_of_selections(writer, run.code, event.position)
    if any(level.stale for level in run.levels):
        _escalate_stale_prices(writer, event, run)
    if not run.levels or run.levels[-1].date != run.through_date or len(run.levels) > 1:
        live_date = indices.index(run.code).live_date
        for problem in Problem.objects.filter(code=run.code, kind="disruption", date__gte=live_date):
            change = Disruption(code=run.code, what=f"on {problem.date}, {problem.message.partition(';')[0]}")
            key = f"disruption/{run.code}/{problem.date}"
            proposals.open_for(writer, key, change, "Its inputs have not been published.", caused_by=event.position)
    if (run.correction_pending and run.levels) or (run.revised_date and run.events_following):
        after_commit("governance.review_late_data")


@reacts_to(SelectionMade)
def announce_or_refer(writer: Writer, event: Event, made: SelectionMade) -> None:
    index = indices.index(made.code)
    if index.live_date is None or made.rebalance_date < index.live_date or isinstance(made, SelectionDecided):
        return
    names, day = queries.identifiers(made.code), made.selection_date
    _retract_notices_of_selections(writer, made.code, event.position)
    if not made.weights:
        proposed = {shown.to_type(security, names, day): weight for security, weight in made.proposed_weights.items()}
        change = CompleteSelection(code=made.code, selection_date=day, weights=proposed)
        reasoning = (
            f"The rules could not complete it: {'; '.join(made.referrals)}. The holdings stay as they are meanwhile."
        )
        proposals.open_for(writer, f"selection/{event.position}", change, reasoning, caused_by=event.position)
        return
    _lapse(writer, made.code, CompleteSelection.kind, f"the selection of {made.selection_date} has overtaken it")
    fixing = ", whose prices turn them into shares" * made.is_fixed_at_rebalance
    family = Index.objects.filter(selections_from=made.code, status__in=Index.RUNNING).order_by("code")
    announcements.draft(
        writer,
        "rebalance",
        [made.code, *(each.code for each in family)],
        f"{index.name}: rebalance after {made.rebalance_date}",
        f"These weights were fixed at the close of {made.selection_date}, and apply after the close of "
        f"{made.rebalance_date}{fixing}:\n\n{worded_weights(made.weights, shown.on(names, day))}",
        caused_by=event.position,
        effective_date=made.rebalance_date,
        due_date=min(View.of(made.code, event.position).calendar.after(made.selection_date), made.rebalance_date),
    )


def _retract_notices_of_selections(writer: Writer, code: str, position: int) -> None:
    """Of those that an event has superseded. If one was referred to the committee, that lapses."""
    for superseded in Selection.objects.filter(code=code, superseded_position=position).values_list(
        "position", flat=True
    ):
        for number in Announcement.objects.filter(caused_by=superseded).values_list("position", flat=True):
            announcements.retract(writer, number)
        for referral in Proposal.objects.filter(key=f"selection/{superseded}", status=Proposal.Status.OPEN):
            proposals.lapse(writer, referral, "its data has changed, and it has been made again")


@reacts_to(Launched)
def announce_what_is_selected(writer: Writer, event: Event, launched: Launched) -> None:
    """A draft's selections get no notice, but one of them may take effect once it is live."""
    coming = Selection.objects.filter(code=launched.code, rebalance_date__gte=launched.live_date).current()
    for made in Event.objects.filter(position__in=coming.values("position")).order_by("position"):
        if not Announcement.objects.filter(caused_by=made.position).exists():
            announce_or_refer(writer, made, made.body_as(SelectionMade))


@reacts_to(Terminated)
def announce_the_end(writer: Writer, event: Event, ended: Terminated) -> None:
    run = inputs.last_run(ended.code)
    why = "has reached zero, and so ends" if run and run.terminated_date else "has ended, as announced"
    body = f"{ended.code} {why}. Its final level, of {ended.final_date}, is {ended.final_level}."
    options = {"caused_by": event.position, "effective_date": ended.final_date}
    announcements.announce(writer, "termination", [ended.code], f"Final level of {ended.code}", body, **options)
    for proposal in _open(ended.code):
        if len(proposal.submission.codes) == 1 and proposal.kind != "data":
            proposals.lapse(writer, proposal, f"{ended.code} has ended")


def _open(code: str) -> list[Proposal]:
    return list(Proposal.objects.filter(status=Proposal.Status.OPEN, number__in=Concern.numbers(Proposal, code)))


def _lapse(writer: Writer, code: str, kind: str, note: str) -> None:
    for proposal in _open(code):
        if proposal.kind == kind:
            proposals.lapse(writer, proposal, note)


def _announce_restatement(writer: Writer, event: Event, run: LevelsCalculated) -> None:
    before = inputs.last_run(run.code, event.position - 1)
    old = dict(Level.objects.filter(code=run.code, superseded_position=event.position).values_list("date", "level"))
    new = {level.date: level.level for level in run.levels if before and level.date <= before.through_date}
    if days := sorted(old.keys() | new.keys()):
        lines = [
            f"{day}: {old.get(day, 'no level')} → {new.get(day, 'no level')}" for day in days[:_MOST_LEVELS_LISTED]
        ]
        more = [f"and {len(days) - _MOST_LEVELS_LISTED:,} more, through {days[-1]}"] * (len(days) > _MOST_LEVELS_LISTED)
        body = "\n".join([f"After a correction, these levels of {run.code} are restated:", "", *lines, *more])
        title = f"{run.code}: restatement from {days[0]}"
        announcements.announce(
            writer, "restatement", [run.code], title, body, caused_by=event.position, effective_date=days[0]
        )


def _escalate_stale_prices(writer: Writer, event: Event, run: LevelsCalculated) -> None:
    """Every so many days in a row with no close, the committee looks at a component; at last it is asked to remove it."""
    index, levels = indices.index(run.code), queries.levels(run.code)
    policy, first = index.settings, run.levels[0]
    streaks, unbroken = Counter[str](), set(first.stale)
    for stale in levels.filter(date__lt=first.date).reverse().values_list("stale", flat=True).iterator(100):
        unbroken &= set(stale)
        if not unbroken:
            break
        streaks.update(unbroken)
    for level in run.levels:
        streaks = Counter({security: streaks[security] + 1 for security in level.stale})
        for security, days in streaks.items() if level.date >= (index.live_date or date.max) else ():
            if days % policy.escalation_days and days != policy.removal_days:
                continue
            identifier = queries.identifiers(run.code).identifier(security, level.date)
            what = f"{identifier} has had no close for {counted(days, 'trading day')}"
            change = (
                Treatment.at_zero(run.code, security)
                if days >= policy.removal_days
                else Disruption(code=run.code, what=what)
            )
            reasoning = f"{what}, through {level.date}. Its last close is being carried."
            proposals.open_for(
                writer, f"stale/{run.code}/{level.date}/{security}"[:200], change, reasoning, caused_by=event.position
            )
