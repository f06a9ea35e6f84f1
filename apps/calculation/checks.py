"""The table of checks, run on a stored index with what the ledger knows of where its data came from."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cache, partial

import pyarrow.compute as pc

from apps.calculation import second_agent
from apps.calculation.inputs import View
from apps.calculation.missed_rows import MissedRows
from apps.engine import screening
from apps.engine.checks import signs
from apps.engine.checks.signs import Finding
from apps.engine.checks.table import ABOUT_TIMING, CHECKS, OF_A_SELECTION, Check
from apps.engine.market import Identifiers
from apps.engine.methodology import Methodology
from apps.engine.results import Level, Problem, Replay
from apps.engine.state import State
from apps.ledger.models import Event
from apps.marketdata.arrays import from_parquet, rows
from apps.marketdata.events import DataImported
from apps.marketdata.models import DataImport

_LOOKED_BACK = timedelta(days=15)  # for an underlying's last level


def findings(view: View, before: State, last_level: Decimal | None, step: Replay) -> list[Finding]:
    """`step` is the replay of one day from the state `before`."""
    return [Finding(each.kind, each.message) for each in over(view, before, step, last_level=last_level)]


def of_selection(view: View, checkpoint: State | None, result: Replay, day: date) -> list[Finding]:
    """On the selection that a replay made on its last day."""
    found = over(view, checkpoint, result, since=day, checks=OF_A_SELECTION)
    return [Finding(each.kind, each.message) for each in found]


def over(
    view: View,
    checkpoint: State | None,
    result: Replay,
    *,
    since: date = date.min,
    last_level: Decimal | None = None,
    checks: Sequence[Check] = CHECKS,
) -> list[Problem]:
    """On all the days of a replay, or on those since one.

    What happens during a suspension is carried into the next level, so those days count too, but for late or absent data.
    """
    suspended = {level.date for level in result.unpublished}
    result = replace(result, levels=sorted(result.levels + result.unpublished)) if suspended else result
    if not result.levels:
        return []

    def version_on(day: date) -> Methodology:
        return view.standing.version_on(day).methodology

    found = screening.findings(
        version_on(result.levels[-1].date),
        view.market(_looked_back_to(view, checkpoint)),
        checkpoint,
        result,
        view.standing.policy.limits(),
        since=since,
        last_level=last_level,
        provenance=_Provenance(view),
        checks=checks,
        version_on=version_on,
    )
    return [each for each in found if not (each.date in suspended and each.kind in ABOUT_TIMING)]


def _looked_back_to(view: View, checkpoint: State | None) -> date:
    """Among the underlying's levels. They show which rate the last level accrued, however long they had stopped."""
    if checkpoint is None or view.rates:
        return date.min
    return signs.last_level_date(checkpoint, view.calendar) - _LOOKED_BACK


@dataclass
class _Provenance:
    view: View

    def __post_init__(self) -> None:
        view = self.view
        self._disputed = cache(lambda year: view.reader.disputed_closes(year, view.position, view.standing.exclusions))
        self._missed = MissedRows(view)

    def faulty_rows(self, previous: date, day: date, needs: Callable[[str], bool]) -> Iterator[str]:
        return self._missed.by_a_close(previous, day, needs)

    def faulty_rows_of_candidates(self, day: date) -> Iterator[str]:
        return self._missed.by_a_selection(day)

    def second_agent_differs(self, level: Level) -> Iterator[str]:
        return second_agent.differs(self.view, level)

    def second_agent_is_silent(self, day: date) -> Iterator[str]:
        return second_agent.is_silent(self.view, day)

    def disagreements(self, day: date, securities: Collection[str]) -> Iterator[str]:
        if not (disputed := self._disputed(day.year).get(day)):
            return
        view = self.view
        names, tolerance = view.recorded.identifiers, view.standing.policy.source_tolerance
        last_sent = cache(partial(_last_sent, day, view.position, names))

        def differ(closes: Mapping[str | None, str]) -> bool:
            values = [Decimal(close) for close in closes.values()]
            return max(values) > min(values) * (1 + tolerance)

        for security, closes in sorted(disputed.items()):
            is_settled_by_hand = list(closes)[-1] is None
            if security not in securities or is_settled_by_hand or not differ(closes):
                continue
            # A feed that has come round to another's close changed no row by it, so only its files show that.
            closes = {feed: last_sent(feed).get(security, close) for feed, close in closes.items()}
            if differ(closes):
                quoted = ", ".join(f"{close} from {feed or 'an operator'}" for feed, close in closes.items())
                yield f"{names.identifier(security, day)} closed at {quoted}"

    def late_actions(self, previous: date, day: date, securities: Collection[str]) -> Iterator[str]:
        """Actions that came from a feed with too little notice. One entered by hand has had its second operator."""
        view, policy = self.view, self.view.standing.policy
        launched = view.standing.launch_position or view.position
        actions = [
            each
            for each in view.recorded.actions.between(previous, day)
            if each.security in securities and launched < (each.event or 0) <= view.position
        ]
        arrivals = _arrivals({each.event or 0 for each in actions}) if actions else {}
        for action in actions:
            if action.event in arrivals:
                arrived = policy.local(arrivals[action.event]).date()
                if arrived > notice_date(view, action.security, action.ex_date):
                    yield f"{action} arrived on {arrived}, with less than {policy.action_notice_days} trading days' notice"


def _arrivals(positions: Collection[int]) -> dict[int | None, datetime]:
    """Of those imports that came from a feed. A file has arrived once it is in the watched folder, read or not."""
    events = Event.objects.filter(position__in=positions, type=DataImported.event_type)
    imports = [(event, event.body_as(DataImported)) for event in events]
    return {event.position: imported.arrived_at or event.recorded_at for event, imported in imports if imported.feed}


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


def notice_date(view: View, security: str, ex_date: date) -> date:
    """The last day on which an action can be announced in time, counted on its security's own exchange."""
    calendar = view.recorded.calendars.get(view.recorded.text(security, "exchange", ex_date) or "", view.calendar)
    if ex_date > calendar.last_date:  # an exchange's calendar that has ended need not stop an index on another
        calendar = view.calendar
    days = view.standing.policy.action_notice_days
    return calendar.before(ex_date, days) if days else ex_date
