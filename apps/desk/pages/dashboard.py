"""An operator's morning in one screen."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from django.contrib.auth.models import User
from django.db.models import OuterRef, Subquery
from django.http import HttpRequest
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import queries
from apps.calculation.models import Constituent, Hold, Job
from apps.daily import closes, latest
from apps.desk import links
from apps.desk.pages import calendars
from apps.desk.panels import Block, Cell, Panel, badge, figure, moment
from apps.engine.market import Action, Market
from apps.engine.market.actions import RENAMING
from apps.engine.methodology import Basket
from apps.governance import records, voting
from apps.governance.models import Announcement, Complaint, Proposal
from apps.indices import queries as indices
from apps.indices.models import Index, Selection
from apps.ledger import queries as ledger
from apps.marketdata.markets import markets

_AHEAD = timedelta(days=14)
_REVIEWS_AHEAD = timedelta(days=90)
_ROWS = 12


def context(request: HttpRequest, given: dict[str, Any]) -> dict[str, Any]:
    """Unfold calls this for the admin's front page."""
    user = request.user
    if not isinstance(user, User) or not user.has_perms([roles.READ, "governance.view_proposal"]):
        return given
    now, running = timezone.now(), indices.running()
    states, waiting = _states(), voting.waiting_for(user)
    counts = [(label, sum(state == key for _, state, _ in states)) for label, key in _TILES]
    ticked = latest.get("schedule", "tick") if running else None
    is_stopped = running and (ticked is None or now - ticked.at > timedelta(minutes=5))
    return given | {
        "title": "Desk",
        "tiles": [*counts, ("For me to decide", len(waiting))],
        "notices": [
            Cell(
                f"The schedule is not running: its last tick was {moment(ticked.at) if ticked else 'never'}.",
                tone="bad",
            )
        ]
        * bool(is_stopped)
        + calendars.notices(now.date()),
        "blocks": [_to_do(user, waiting), _closes(states, may_propose=user.has_perm(roles.OPERATE))],
        "side_blocks": [_actions(now.date()), _rebalances(now.date(), running), _reviews(now.date(), running)],
    }


_TILES = (("Published", "published"), ("Held", "held"), ("Late", "late"), ("Waiting for data", "waiting"))


def _states() -> list[tuple[Any, str, str]]:
    """Each running index, where its last close stands, and why; the worst first."""
    due = {each.index.code: each for each in closes.due(timezone.now())}
    held = {each.code: each for each in Hold.objects.current().filter(released_position=None)}
    jobs = Job.objects.in_bulk([each.index.job_id for each in due.values()])
    found, corrected = [], queries.with_open_correction()
    for index in queries.indices_with_last_level().filter(status__in=Index.RUNNING).order_by("code"):
        job = jobs.get(due[index.code].index.job_id) if index.code in due else None
        state, why = "suspended" if index.status == "suspended" else "published", ""
        if hold := held.get(index.code):
            state, why = "held", f"{hold.date}: {hold.findings[0][1]}"
        elif index.code in due:
            why = job.message if job and job.state != Job.State.DONE else f"the close of {due[index.code].day} is due"
            state = "late" if due[index.code].is_late else "waiting"
        notes = filter(None, (why, "a correction is open" * (index.code in corrected)))
        found.append((index, state, "; ".join(notes)))
    order = ("held", "late", "waiting", "suspended", "published")
    return sorted(found, key=lambda each: (order.index(each[1]), not each[2]))


def _closes(states: list[tuple[Any, str, str]], *, may_propose: bool) -> Panel:
    rows = [
        (links.index(index.code), badge(state), figure(index.last_level), index.last_date, why)
        for index, state, why in states[:40]
    ]
    more = Cell("All indices", links.url("admin:indices_index_changelist"))
    if may_propose and any(state == "held" for _, state, _ in states):
        more = Cell("Release all that is held", links.url("desk:propose", "releases"))
    return Panel(
        "Closes", ("Index", "State", ">Last level", "Of", "Note"), rows, empty="No index is live yet.", more=more
    )


def _to_do(user: User, waiting: list[Proposal]) -> Panel:
    rows: list[tuple[Any, ...]] = [
        (links.proposal(each.number, each.title), "Vote" if each.committee else "Approve") for each in waiting[:_ROWS]
    ]
    if user.has_perm(roles.OPERATE):
        drafts = Announcement.objects.filter(published_position=None, is_retracted=False).order_by("due_date")[:5]
        rows += [(links.announcement(each.position, each.title), f"Goes out on {each.due_date}") for each in drafts]
    for each in Complaint.objects.filter(outcome="").order_by("position")[:5]:
        rows.append(
            (
                Cell(f"Complaint about {each.code}", links.url("admin:governance_complaint_change", each.position)),
                "Open",
            )
        )
    more = Cell("All open proposals", links.url("admin:governance_proposal_changelist", status__exact="open"))
    return Panel("Waiting for me", ("What", "Needs"), rows, empty="Nothing.", more=more)


def _actions(today: date) -> Block:
    coming = markets.only(ledger.head().position, "actions").actions.between(today - timedelta(1), today + _AHEAD)
    live = Index.objects.filter(code=OuterRef("code"), status__in=Index.RUNNING)
    holdings = Constituent.objects.filter(
        security__in={each.security for each in coming[:500]}, code__in=Subquery(live.values("code"))
    )
    held = set(holdings.values_list("security", flat=True).distinct())
    on_held = [each for each in coming if each.security in held]
    rows = [_action(each) for each in sorted(on_held, key=lambda each: (each.ex_date, each.as_known().security))]
    note = f"The first {_ROWS} of {len(rows)}." * (len(rows) > _ROWS)
    return Panel(
        "Coming actions", ("Ex-date", "Security", "Action", ">Terms"), rows[:_ROWS], note, "None in the next two weeks."
    )


def _action(action: Action) -> tuple[Any, ...]:
    known = action.as_known()
    security = links.security(action.security)._replace(text=known.security)
    terms = known.other_security if known.type == RENAMING else known.amount or known.ratio or known.price
    return known.ex_date, security, known.type.replace("_", " "), terms


def _rebalances(today: date, running: list[Index]) -> Block:
    selecting = {each.code: each for each in running if not each.built_on}
    made = Selection.objects.filter(rebalance_date__gte=today).current()
    rows = {(row.rebalance_date, row.code): row.selection_date for row in made if row.code in selecting}
    market = Market(calendars=markets.calendars(ledger.head().position))
    for code, methodology in ((code, index.methodology) for code, index in selecting.items()):
        if isinstance(methodology, Basket) and methodology.schedule:
            calendar = market.calendar(methodology.calendar)
            horizon = today + _REVIEWS_AHEAD
            for review in methodology.schedule.known_reviews(market, calendar, today - timedelta(1), horizon)[:1]:
                rows.setdefault((review.rebalance_date, code), review.selection_date)
    lines = [(links.index(code), selected, day) for (day, code), selected in sorted(rows.items())[:_ROWS]]
    return Panel(
        "Coming rebalances", ("Index", "Selection", "After the close of"), lines, empty="None in the next three months."
    )


def _reviews(today: date, running: list[Index]) -> Block:
    def lines() -> Iterator[tuple[Any, ...]]:
        for each in records.reviews_due(running)[:5]:
            yield (
                links.index(each.code, tab="governance"),
                each.subject.capitalize(),
                each.due_date,
                badge("overdue") if each.due_date < today else "",
            )

    return Panel("Coming reviews", ("Index", "Of the", "Due by", ""), list(lines()))
