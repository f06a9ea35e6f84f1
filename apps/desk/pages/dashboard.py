"""An operator's morning in one screen."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

from django.contrib.auth.models import User
from django.http import HttpRequest
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import queries
from apps.calculation.models import Constituent, Hold, Job
from apps.daily import closes, latest
from apps.desk import action_words, last_levels, links
from apps.desk.narrowing import Narrowing
from apps.desk.pages import calendars, first_hour
from apps.desk.panels import Block, Cell, Panel, badge, figure, first_of, moment, paged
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
_ROWS, _CLOSES = 12, 25
blocks_of_higher_apps: list[Callable[[HttpRequest], list[Block]]] = []  # they go under the closes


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
    added = [block for blocks in blocks_of_higher_apps for block in blocks(request)]
    return given | {
        "title": "Desk",
        "first_blocks": first_hour.blocks(user),
        "tiles": [*counts, ("For me to decide", len(waiting))],
        "notices": [
            Cell(
                f"The schedule is not running: its last tick was {moment(ticked.at) if ticked else 'never'}.",
                tone="bad",
            )
        ]
        * bool(is_stopped)
        + calendars.notices(now.date()),
        "blocks": [_to_do(user, waiting), _closes(request, states), *added],
        "side_blocks": [_actions(now.date()), _rebalances(now.date(), running), _reviews(now.date(), running)],
    }


_TILES = (("Published", "published"), ("Held", "held"), ("Late", "late"), ("Waiting for data", "waiting"))


def _states() -> list[tuple[Any, str, str]]:
    """Each running index, where its last close stands, and why; the worst first."""
    due = {each.index.code: each for each in closes.due(timezone.now())}
    held = {each.code: each for each in Hold.objects.current().filter(released_position=None)}
    jobs = {job.pk: job for job in Job.objects.filter(pk__in=[each.index.job_id for each in due.values()])}
    found, corrected = [], queries.with_open_correction()
    for index in last_levels.indices().filter(status__in=Index.RUNNING).order_by("code"):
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


def _closes(request: HttpRequest, states: list[tuple[Any, str, str]]) -> Panel:
    more = Cell("All indices", links.url("admin:indices_index_changelist"))
    if request.user.has_perm(roles.OPERATE) and any(state == "held" for _, state, _ in states):
        more = Cell("Release all that is held", links.url("desk:propose", "releases"))

    def panel(some: Sequence[tuple[Any, str, str]]) -> Panel:
        rows = [
            (
                *(links.index(index.code), badge(state), figure(index.last_level)),
                *(last_levels.change(index.last_level, index.previous_level), index.last_date, why),
            )
            for index, state, why in some
        ]
        columns = ("Index", "State", ">Last level", ">Change", "Of", "Note")
        return Panel("Closes", columns, rows, empty="No index is live yet.", more=more)

    if len(states) <= _CLOSES and not request.GET:
        return panel(states)
    asked = Narrowing(request)
    text = asked.search("Code or name").casefold()
    wanted = asked.choice("state", "State", (state for _, state, _ in states))
    found = [
        (index, state, why)
        for index, state, why in states
        if wanted in ("", state) and text in f"{index.code} {index.name}".casefold()
    ]
    return asked.applied("Closes", lambda: paged(request, found, panel, _CLOSES))


def _to_do(user: User, waiting: list[Proposal]) -> Panel:
    rows: list[tuple[Any, ...]] = [
        (links.proposal(each.number, each.title), "Vote" if each.committee else "Approve") for each in waiting
    ]
    if user.has_perm(roles.OPERATE):
        drafts = Announcement.objects.filter(published_position=None, is_retracted=False).order_by("due_date")
        rows += [(links.announcement(each.position, each.title), f"Goes out on {each.due_date}") for each in drafts]
    for each in Complaint.objects.filter(outcome="").order_by("position"):
        rows.append(
            (
                Cell(f"Complaint about {each.code}", links.url("admin:governance_complaint_change", each.position)),
                "Open",
            )
        )
    more = Cell("All open proposals", links.url("admin:governance_proposal_changelist", status__exact="open"))
    return first_of(rows, _ROWS, partial(Panel, "Waiting for me", ("What", "Needs"), empty="Nothing.", more=more))


def _actions(today: date) -> Block:
    coming = markets.only(ledger.head().position, "actions").actions.between(today - timedelta(1), today + _AHEAD)
    live = Index.objects.filter(status__in=Index.RUNNING)
    holdings = Constituent.objects.filter(code__in=live.values("code"))
    held = set(holdings.values_list("security", flat=True).distinct()) if coming else set()
    on_held = [each for each in coming if each.security in held]
    rows = [_action(each) for each in sorted(on_held, key=lambda each: (each.ex_date, each.as_known().security))]
    columns = ("Ex-date", "Security", "Action", ">Terms")
    return first_of(rows, _ROWS, partial(Panel, "Coming actions", columns, empty="None in the next two weeks."))


def _action(action: Action) -> tuple[Any, ...]:
    known = action.as_known()
    security = links.security(action.security)._replace(text=known.security)
    terms = known.other_security if known.type == RENAMING else known.amount or known.ratio or known.price
    return known.ex_date, security, action_words.name_of(known.type), terms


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

    def panel(some: Sequence[tuple[tuple[date, str], date]]) -> Panel:
        lines = [(links.index(code), selected, day) for (day, code), selected in some]
        columns = ("Index", "Selection", "After the close of")
        return Panel("Coming rebalances", columns, lines, empty="None in the next three months.")

    return first_of(sorted(rows.items()), _ROWS, panel)


def _reviews(today: date, running: list[Index]) -> Block:
    def panel(some: Sequence[records.ReviewDue]) -> Panel:
        lines = [
            (
                links.index(each.code, tab="governance"),
                each.subject.capitalize(),
                each.due_date,
                badge("overdue") if each.due_date < today else "",
            )
            for each in some
        ]
        return Panel("Coming reviews", ("Index", "Of the", "Due by", ""), lines)

    return first_of(records.reviews_due(running), 5, panel)
