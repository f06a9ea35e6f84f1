"""Keeping the running indices' calendars known ahead, and in step with the library."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from apps.console.output import counted
from apps.daily.alerts import alert
from apps.governance import proposals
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


class Ending(NamedTuple):
    calendar: str
    last_date: date
    codes: Sequence[str]  # of the running indices that need it for longer
    days_left: int  # below zero once it has ended

    @property
    def headline(self) -> str:
        if self.days_left < 0:
            return f"Calendar {self.calendar} ended on {self.last_date}"
        when = f"in {counted(self.days_left, 'day')}" if self.days_left else "today"
        return f"Calendar {self.calendar} ends on {self.last_date}, {when}"

    def __str__(self) -> str:
        more = len(self.codes) - _CODES_NAMED
        codes = ", ".join(self.codes[:_CODES_NAMED]) + f" and {more:,} more" * (more > 0)
        return f"{self.headline}, and is needed by {codes}"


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
    """The calendars that end within 90 days, or have ended, before an index that uses them."""
    recorded = markets.calendars(ledger.head().position)
    last_dates = {name: each.last_date for name, each in recorded.items() if each.last_date <= today + WARNED_AHEAD}
    used = users(indices.running()) if last_dates else {}
    found = []
    for name, last_date in sorted(last_dates.items()):
        if codes := [each.code for each in used.get(name, ()) if (each.final_date or date.max) > last_date]:
            found.append(Ending(name, last_date, codes, (last_date - today).days))
    return found


def keep_up(today: date) -> None:
    """Take in what the library adds, warn of what ends all the same, and propose what the library would change."""
    names, years = users(indices.running()).keys(), range(today.year, today.year + 2)
    recorded = markets.calendars(ledger.head().position)
    short = [name for name in names & recorded.keys() if not holidays.covers(recorded[name], years)]
    calendar_library.record_calendars(short, years)
    for ending in endings(today):
        _warn(ending)
    for name, calendar in markets.calendars(ledger.head().position).items():
        if name in names and (differing := calendar_library.differences(calendar, today, years)):
            _propose(name, differing, years)


def _warn(ending: Ending) -> None:
    stage = "ended" if ending.days_left < 0 else min(days for days in _EMAILS if days >= ending.days_left)
    body = (
        f"{ending}. No day after its end can be calculated, and an index whose schedule looks ahead stops sooner. "
        "Enter next year's holidays, import a calendars file, or install a newer exchange_calendars."
    )
    page = f"/admin/desk/calendars/?{urlencode({'name': ending.calendar})}"
    alert(f"calendar/{ending.calendar}/{ending.last_date}/{stage}", ending.headline, body, page)


def _propose(name: str, differing: dict[date, bool], years: range) -> None:
    """Once a year for each release of the library, so what an operator has rejected does not come straight back."""
    prefix = f"calendar/{name}/library/"
    key = f"{prefix}{holidays.source()}/{years[-1]}"
    if Proposal.objects.filter(key=key).exists():
        return
    entry = DataEntry.of([calendar_library.file_of_differences(name, differing)])
    reasoning = (
        f"{holidays.source()} disagrees with calendar {name} about {counted(len(differing), 'day')} to come. "
        "Check them against the exchange's own notice. The calendar stays as it is unless this is approved."
    )
    with writing(SYSTEM) as writer:
        for earlier in Proposal.objects.filter(key__startswith=prefix, status=Proposal.Status.OPEN).exclude(key=key):
            proposals.lapse(writer, earlier, "the library has been compared again")
        proposals.open_for(writer, key, entry, reasoning, caused_by=None)
