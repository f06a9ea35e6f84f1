"""What is checked before a live level is published. A finding holds the level until a person releases it."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from apps.calculation.inputs import View
from apps.engine import plausibility
from apps.engine.arithmetic import exact
from apps.engine.plausibility import Finding
from apps.engine.results import Replay
from apps.engine.state import State
from apps.marketdata.models import DataImport


def findings(view: View, before: State, last_level: Decimal | None, step: Replay) -> list[Finding]:
    """`step` is the replay of one day from the state `before`."""
    day, policy = step.levels[0].date, view.standing.policy
    methodology = view.standing.version_on(day).methodology
    market = view.market(before.date - timedelta(days=15))
    with exact():
        return [
            *plausibility.of_day(methodology, market, before, last_level, step, policy.limits()),
            *_disagreeing_sources(view, day, step),
            *_late_actions(view, before.date, day, step),
        ]


def _disagreeing_sources(view: View, day: date, step: Replay) -> Iterator[Finding]:
    if not step.constituents:
        return
    versions = view.reader.closes_by_source(day, view.position)
    for constituent in step.constituents if versions else ():
        closes = versions.get(constituent.security, {})
        set_aside = any(
            e.security == constituent.security and e.first_date <= day <= e.last_date for e in view.standing.disregarded
        )
        if not closes or list(closes)[-1] is None or set_aside:  # two people have settled it
            continue
        values = [Decimal(close) for close in closes.values()]
        if max(values) / min(values) - 1 > view.standing.policy.source_tolerance:
            quoted = ", ".join(f"{close} from {feed or 'an operator'}" for feed, close in closes.items())
            yield Finding("sources disagree", f"{constituent.security} closed at {quoted}")


def _late_actions(view: View, previous: date, day: date, step: Replay) -> Iterator[Finding]:
    """Actions that came from a feed with too little notice. One entered by hand has had its second operator."""
    standing, market = view.standing, view.recorded
    held = {each.security for each in step.constituents} | {
        entry.security for entry in step.journal if entry.step == "open"
    }
    actions = [each for each in market.actions.between(previous, day) if each.security in held]
    positions = {each.event for each in actions if each.event and each.event > (standing.launch_position or 0)}
    arrivals = dict(
        DataImport.objects.filter(position__in=positions).exclude(feed=None).values_list("position", "recorded_at")
    )
    for action in actions:
        if action.event in arrivals:
            arrived = standing.policy.local(arrivals[action.event]).date()
            if arrived > notice_date(view, action.security, action.ex_date):
                days = standing.policy.action_notice_days
                yield Finding(
                    "late action", f"{action} arrived on {arrived}, with less than {days} trading days' notice"
                )


def notice_date(view: View, security: str, ex_date: date) -> date:
    """The last day on which an action can be announced in time, counted on its security's own exchange."""
    calendar = view.recorded.calendars.get(view.recorded.text(security, "exchange", ex_date) or "", view.calendar)
    days = view.standing.policy.action_notice_days
    return calendar.before(ex_date, days) if days else ex_date
