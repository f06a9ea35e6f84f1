"""Notices that fall due with the calendar: of corporate actions, and of reviews."""

from collections.abc import Sequence
from datetime import date, timedelta

from apps.accounts import roles
from apps.calculation import checks
from apps.calculation.inputs import View
from apps.calculation.models import Constituent
from apps.engine.market import Action
from apps.governance import announcements, mail, records
from apps.indices import queries as indices
from apps.indices.models import Index, Selection
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.hashing import sha256
from apps.ledger.operations import writing
from apps.marketdata.markets import markets

_DRAFTED_AHEAD = timedelta(days=10)
_REMINDED_AHEAD = timedelta(days=30)


def draft_action_notices(today: date) -> None:
    """One for each version of each coming action on a security that a live index holds or has selected."""
    position, running = ledger.head().position, {each.code: each for each in indices.running() if not each.underlying}
    if not running:
        return
    market = markets.at(position)
    coming = {_key(each): each for each in market.actions.between(today - timedelta(1), today + _DRAFTED_AHEAD)}
    announcements.retract_all_but("action/", coming.keys(), today)
    coming = {key: action for key, action in coming.items() if not ledger.with_key(key)}
    holders = _holders(running, [action.security for action in coming.values()], today)
    for key, action in coming.items():
        if codes := sorted(
            code for code in holders.get(action.security, ()) if action.ex_date >= (running[code].live_date or today)
        ):
            due_date = min(
                checks.notice_date(View.of(code, position), action.security, action.ex_date) for code in codes[:20]
            )
            late = " This notice is late." if due_date < today else ""
            title = f"{action.security}: {action.type.replace('_', ' ')}, ex {action.ex_date}"
            body = f"The index will be adjusted, by its rules, for the {action}. These terms replace any announced before.{late}"
            with writing(SYSTEM) as writer:
                options = {
                    "caused_by": action.event,
                    "due_date": due_date,
                    "effective_date": action.ex_date,
                    "key": key,
                }
                announcements.draft(writer, "action", codes, title, body, **options)  # type: ignore[arg-type]


def _key(action: Action) -> str:
    return f"action/{sha256(f'{action}/{action.event}'.encode())}"


def _holders(running: dict[str, Index], securities: Sequence[str], today: date) -> dict[str, set[str]]:
    holders: dict[str, set[str]] = {}
    if not securities:
        return holders
    for security, code in Constituent.objects.filter(security__in=set(securities)).values_list("security", "code"):
        if code in running:
            holders.setdefault(security, set()).add(code)
    # A security that has been selected counts from its rebalance; before that, a notice would give the selection away.
    for row in Selection.objects.filter(rebalance_date__range=(today - timedelta(4), today)).current():
        family = {code for code, index in running.items() if index.selecting_code == row.code}
        for security in indices.selection(row).weights if family else ():
            holders.setdefault(security, set()).update(family)
    return holders


def remind_of_reviews(today: date) -> None:
    for code, subject, due_date, _ in records.reviews_due(indices.running()):
        if due_date - _REMINDED_AHEAD <= today:
            when = "is overdue" if due_date < today else f"is due by {due_date}"
            key = f"review/{code}/{subject}/{due_date}/{due_date < today}"
            mail.notify(
                key, roles.holders(roles.OPERATOR), f"The review of the {subject} of {code} {when}", "", "/admin/"
            )
