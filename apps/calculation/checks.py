"""What is checked before a live level is published. A finding holds the level until a person releases it."""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cache, partial

import pyarrow.compute as pc

from apps.calculation.inputs import View
from apps.engine import plausibility
from apps.engine.arithmetic import exact
from apps.engine.market import Identifiers
from apps.engine.plausibility import Finding
from apps.engine.results import Replay
from apps.engine.state import State
from apps.ledger.models import Event
from apps.marketdata.arrays import from_parquet, rows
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
    versions = view.reader.closes_by_source(day, view.position) if step.constituents else {}
    names, tolerance = view.recorded.identifiers, view.standing.policy.source_tolerance
    last_sent = cache(partial(_last_sent, day, view.position, names))

    def differ(closes: Mapping[str | None, str]) -> bool:
        values = [Decimal(close) for close in closes.values()]
        return max(values) > min(values) * (1 + tolerance)

    for security in (each.security for each in step.constituents if each.security in versions):
        closes = versions[security]
        is_set_aside = any(
            names.security(each.security or "", day) == security and each.first_date <= day <= each.last_date
            for each in view.standing.disregarded
        )
        if list(closes)[-1] is None or is_set_aside or not differ(closes):  # two people have settled it, or none need
            continue
        # A feed that has come round to another's close changed no row by it, so only its files show that.
        closes = {feed: last_sent(feed).get(security, close) for feed, close in closes.items()}
        if differ(closes):
            quoted = ", ".join(f"{close} from {feed or 'an operator'}" for feed, close in closes.items())
            yield Finding("sources disagree", f"{names.identifier(security, day)} closed at {quoted}")


def _last_sent(day: date, position: int, names: Identifiers, feed: str | None) -> dict[str, str]:
    """A day's closes, as a feed last sent them on or after that day."""
    since = datetime.combine(day - timedelta(1), time.min, UTC)
    imports = DataImport.objects.filter(kind="prices", feed=feed, position__lte=position, recorded_at__gte=since)
    found: dict[str, str] = {}
    events = Event.objects.filter(position__in=imports.values("position"), effective_date__lte=day)
    for event in events.order_by("position"):
        table = from_parquet(event.attachment("rows"))
        if "close" in table.column_names:
            closes = table.filter((pc.field("date") == day) & pc.field("close").is_valid())
            found |= {names.security(name, day): close for name, close in rows(closes, ("security", "close"))}
    return found


def _late_actions(view: View, previous: date, day: date, step: Replay) -> Iterator[Finding]:
    """Actions that came from a feed with too little notice. One entered by hand has had its second operator."""
    standing, market = view.standing, view.recorded
    held: set[str | None] = {each.security for each in step.constituents}
    held.update(entry.security for entry in step.journal if entry.step != "after_close")  # those that have just left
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
