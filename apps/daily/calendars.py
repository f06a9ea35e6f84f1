"""Keeping the running indices' calendars known ahead, and in step with the library."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from apps.console.output import counted
from apps.daily.alerts import alert
from apps.engine.calendars import Calendar
from apps.engine.market import Market
from apps.engine.methodology import Hedged
from apps.governance import proposals
from apps.governance.changes import change_of
from apps.governance.changes.data import DataEntry
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from apps.marketdata import calendar_library, holidays
from apps.marketdata.markets import markets

WARNED_AHEAD = timedelta(days=90)
_EMAILS = (0, 7, 30, WARNED_AHEAD.days)  # go out when so many days are left, and once more when it has ended
_CODES_NAMED = 5
_LOOKED_AHEAD = timedelta(days=183)  # further than any schedule does


class Ending(NamedTuple):
    calendar: str
    last_date: date
    codes: Sequence[str]  # of the running indices that need it for longer
    days_left: int  # below zero once it has ended
    stop_date: date | None = None  # the first day that an index cannot calculate, if that is before the calendar's end

    @property
    def headline(self) -> str:
        if self.days_left < 0:
            return f"Calendar {self.calendar} ended on {self.last_date}"
        when = f"in {counted(self.days_left, 'day')}" if self.days_left else "today"
        return f"Calendar {self.calendar} ends on {self.last_date}, {when}"

    def __str__(self) -> str:
        more = len(self.codes) - _CODES_NAMED
        codes = ", ".join(self.codes[:_CODES_NAMED]) + f" and {more:,} more" * (more > 0)
        early = f". As its rules look ahead, an index has no level from {self.stop_date}" if self.stop_date else ""
        return f"{self.headline}, and is needed by {codes}{early}"


def users(running: Collection[Index]) -> dict[str, list[Index]]:
    """The indices that read each calendar."""
    counting_sessions = {
        each.code for each in running if not each.built_on and each.methodology.reads_exchange_sessions()
    }
    exchanges: set[str] = set()
    if counting_sessions:
        exchanges = holidays.exchanges(markets.only(ledger.head().position, "securities", "reference"))
    found = defaultdict(list)
    for index in running:
        for name in index.methodology.calendars() | (exchanges if index.code in counting_sessions else set()):
            found[name].append(index)
    return dict(sorted(found.items()))


def endings(today: date) -> list[Ending]:
    """The calendars that end, or stop an index that looks ahead, within 90 days; or that have done so."""
    market = Market(calendars=markets.calendars(ledger.head().position))
    soon = today + WARNED_AHEAD
    ending = [each for _, each in sorted(market.calendars.items()) if each.last_date <= soon + _LOOKED_AHEAD]
    used = users(indices.running()) if ending else {}
    found = []
    for calendar in ending:
        stops = {index.code: _stop(index, calendar, market) for index in used.get(calendar.name, ())}
        codes = [code for code, day in stops.items() if day and day <= soon + timedelta(1)]
        if codes:
            first = min(filter(None, stops.values()))
            early = first if first <= calendar.last_date else None
            found.append(Ending(calendar.name, calendar.last_date, codes, (calendar.last_date - today).days, early))
    return found


def _stop(index: Index, calendar: Calendar, market: Market) -> date | None:
    """The first day that a calendar's end keeps an index from calculating, unless the index has ended by then."""
    methodology, day = index.methodology, calendar.last_date + timedelta(1)
    named = [market.calendars[name] for name in methodology.calendars() if name in market.calendars]
    if calendar.name in methodology.calendars() and calendar.last_date == min(each.last_date for each in named):
        own = market.calendar(methodology.calendar)
        last_days = own.between(max(calendar.last_date - _LOOKED_AHEAD, own.first_date), calendar.last_date)
        if isinstance(methodology, Hedged):  # on a month's last day it sells forward to the end of the next
            day = max(last_days, default=day)
        elif schedule := getattr(methodology, "schedule", None):
            known = bisect_left(last_days, True, key=lambda each: not schedule.can_tell(market, own, each))
            day = min(last_days[known:], default=day)
    return day if day <= (index.final_date or date.max) else None


def keep_up(today: date) -> None:
    """Take in what the library adds, warn of what ends all the same, and propose what the library would change."""
    names, years = users(indices.running()).keys(), range(today.year, today.year + 2)
    recorded = markets.calendars(ledger.head().position)
    short = [name for name in names & recorded.keys() if not holidays.covers(recorded[name], years)]
    calendar_library.record_calendars(short, years)
    for ending in endings(today):
        _warn(ending)
    for name, calendar in markets.calendars(ledger.head().position).items():
        if name in names:
            _propose(name, calendar_library.differences(calendar, today, years), today, years)


def _warn(ending: Ending) -> None:
    """The emails count down to the first index's stop, which can be before the calendar's end."""
    early = (ending.last_date - ending.stop_date).days + 1 if ending.stop_date else 0
    stage = "ended" if ending.days_left < 0 else min(days for days in _EMAILS if days >= ending.days_left - early)
    body = (
        f"{ending}. No day after its end can be calculated. "
        "Enter next year's holidays, import a calendars file, or install a newer exchange_calendars."
    )
    page = f"/admin/desk/calendars/?{urlencode({'name': ending.calendar})}"
    alert(f"calendar/{ending.calendar}/{ending.last_date}/{stage}", ending.headline, body, page)


def _propose(name: str, differing: dict[date, bool], today: date, years: range) -> None:
    """Once a year for each release of the library, so what an operator has rejected does not come straight back."""
    prefix = f"calendar/{name}/library/"
    key = f"{prefix}{holidays.source()}/{years[-1]}"
    proposed = Proposal.objects.filter(key__startswith=prefix)
    is_new = bool(differing) and not proposed.filter(key__startswith=key).exists()
    waiting = proposed.filter(status=Proposal.Status.OPEN)
    outdated = [each for each in waiting if is_new or _is_overtaken(each, name, differing, today)]
    if not (is_new or outdated):
        return
    reasoning = (
        f"{holidays.source()} disagrees with calendar {name} about {counted(len(differing), 'day')} to come. "
        "Check them against the exchange's own notice. The calendar stays as it is unless this is approved."
    )
    with writing(SYSTEM) as writer:
        for earlier in waiting.filter(number__in=[each.number for each in outdated]):
            proposals.lapse(writer, earlier, "the library has been compared again")
        if differing:
            entry = DataEntry.of([calendar_library.file_of_differences(name, differing)])
            proposals.open_for(
                writer, key if is_new else f"{key}/{outdated[0].number}", entry, reasoning, caused_by=None
            )


def _is_overtaken(proposal: Proposal, name: str, differing: dict[date, bool], today: date) -> bool:
    """Whether it has a day to come that the library no longer disputes, or that people have since ruled on."""
    entry = change_of(proposal)
    if proposal.revision > 1 or not isinstance(entry, DataEntry):  # one that has been amended is its author's
        return False
    given = calendar_library.statuses_in(entry.files).get(name, {})
    return any(differing.get(day) != is_open for day, is_open in given.items() if day > today)
