"""Notices that fall due with the calendar: of corporate actions, and of reviews."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta

from django.utils import timezone

from apps.calculation import checks
from apps.calculation.inputs import View
from apps.calculation.models import Constituent
from apps.daily.alerts import alert
from apps.engine.errors import MissingData
from apps.engine.market import Action
from apps.engine.market.actions import RENAMING
from apps.governance import announcements, records
from apps.governance.models import Announcement
from apps.indices import queries as indices
from apps.indices.models import Index, Selection
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.hashing import sha256
from apps.ledger.operations import writing
from apps.marketdata import wording
from apps.marketdata.markets import markets

_DRAFTED_AHEAD = timedelta(days=10)
_REMINDED_AHEAD = timedelta(days=30)
_PREFIX = "action/"


def draft_action_notices(today: date) -> None:
    """One for each version of each coming action on a security that a live index holds, or has announced that it will.

    An index that comes to hold it later gets a notice of its own.
    """
    running = {each.code: each for each in indices.running() if each.holds_securities}
    if not running:
        return
    position, now = ledger.head().position, timezone.now()
    first = today - timedelta(1)  # it may still be that day in an index's own time zone
    coming = {_identity(each): each for each in markets.at(position).actions.between(first - timedelta(1), date.max)}
    told, keys = defaultdict[str, set[str]](set), set()
    drafted = Announcement.objects.filter(key__startswith=_PREFIX, effective_date__gte=first)
    for key, codes in drafted.values_list("key", "codes"):
        if (identity := (key or "").rpartition("/")[0]) in coming:
            told[identity].update(codes)
            keys.add(key or "")
    # Under the writer's turn, or a notice that another worker has just drafted from newer data would be retracted.
    with writing(SYSTEM):
        if ledger.head().position == position:
            announcements.retract_all_but(_PREFIX, keys, first)

    coming = {identity: action for identity, action in coming.items() if action.ex_date <= first + _DRAFTED_AHEAD}
    holders = _holders(running, {action.security for action in coming.values()}, first)
    for identity, action in coming.items():
        concerned = [
            running[code]
            for code, since in sorted(holders[action.security].items())
            if code not in told[identity] and _meets(running[code], since, action.ex_date, now)
        ]
        if concerned:
            _draft(action, f"{identity}/{len(told[identity])}", concerned, position, now)


def _identity(action: Action) -> str:
    return _PREFIX + sha256(f"{action}/{action.event}".encode())


def _meets(index: Index, since: date, ex_date: date, now: datetime) -> bool:
    first = max(since, index.live_date or date.max, index.settings.local(now).date())
    return first <= ex_date <= (index.final_date or date.max)


def _draft(action: Action, key: str, concerned: Sequence[Index], position: int, now: datetime) -> None:
    alike = {(tuple(each.calendar), each.settings.action_notice_days): each.code for each in concerned}
    due_date = min(_due_date(View.of(code, position), action) for code in alike.values())
    known = action.as_known()
    is_late = due_date < concerned[0].settings.local(now).date()
    title = f"{known.security}: {wording.type_name(known.type)}, ex {known.ex_date}"
    body = f"{_effect(known)} These terms replace any announced before." + " This notice is late." * is_late
    with writing(SYSTEM) as writer:
        announcements.draft(
            writer,
            "action",
            [each.code for each in concerned],
            title,
            body,
            caused_by=action.event,
            due_date=due_date,
            effective_date=action.ex_date,
            key=key,
        )


def _due_date(view: View, action: Action) -> date:
    """Where the calendar ends too soon to count back on it, the notice goes out at once."""
    try:
        return checks.notice_date(view, action.security, action.ex_date)
    except MissingData:
        return view.standing.today()


def _effect(action: Action) -> str:
    if action.type == RENAMING:
        return (
            f"From {action.ex_date}, {action.security} is called {action.other_security}. It is the same security, so "
            "an index that holds it needs no adjustment."
        )
    what = wording.for_people(str(action))
    return f"An index that holds {action.security} on the ex-date will be adjusted, by its rules, for the {what}."


def _holders(running: dict[str, Index], securities: Collection[str], first: date) -> dict[str, dict[str, date]]:
    """For each security, the indices that hold it, each with the first morning on which it does."""
    holders: dict[str, dict[str, date]] = defaultdict(dict)
    if not securities:
        return holders
    # The last close's constituents lack what joined after it, so recent rebalances count as well as coming ones.
    rows = Selection.objects.filter(rebalance_date__range=(first - timedelta(4), first + _DRAFTED_AHEAD)).current()
    for row in rows.order_by("-rebalance_date"):
        family = [code for code, index in running.items() if index.selecting_code == row.code]
        if family and announcements.is_announced(row.position):  # or the notice would give the selection away
            for security in indices.selection(row).weights:
                holders[security] |= dict.fromkeys(family, row.rebalance_date + timedelta(1))
    for security, code in Constituent.objects.filter(security__in=securities).values_list("security", "code"):
        if code in running:
            holders[security][code] = date.min
    return holders


def remind_of_reviews(today: date) -> None:
    for code, subject, due_date, _ in records.reviews_due(indices.running()):
        if due_date - _REMINDED_AHEAD <= today:
            when = "is overdue" if due_date < today else f"is due by {due_date}"
            key = f"review/{code}/{subject}/{due_date}/{due_date < today}"
            alert(key, f"The review of the {subject} of {code} {when}", f"It falls due on {due_date}.", "/admin/")
