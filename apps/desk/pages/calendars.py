"""The calendars: what each is known to be, who uses it, and amending one."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone

from apps.accounts import roles
from apps.daily import calendars as upkeep
from apps.desk import links
from apps.desk.pages import base
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel, event
from apps.engine.calendars import Calendar, every_day
from apps.engine.errors import Refusal
from apps.governance import intake
from apps.governance.people import asker
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata import calendar_library, calendar_rows, queries
from apps.marketdata.arrays import rows
from apps.marketdata.events import CalendarRecorded, calendar_stream
from apps.marketdata.kinds import CALENDARS
from apps.marketdata.markets import markets

_CODES_NAMED = 12


def notices(today: date) -> list[Cell]:
    """For the desk, and for these pages."""
    return [
        Cell(f"{each}.", _url(each.calendar), "bad" if (each.stop_date or each.last_date) < today else "warn")
        for each in upkeep.endings(today)
    ]


@base.needs(roles.READ)
def calendars(request: HttpRequest) -> HttpResponse:
    may_amend, today = request.user.has_perm(roles.OPERATE), timezone.localdate()
    if request.method == "POST" and not may_amend:
        raise PermissionDenied
    known, users = markets.calendars(ledger.head().position), upkeep.users(indices.running())
    name = request.GET.get("name")
    if name is not None and name not in known:
        raise Http404

    form = _form(request, name)
    if response := base.attempt(form, lambda data: _amend(request, name or data["calendar"], data)):
        return response
    blocks: list[Block]
    if name is None:
        title, blocks = "Calendars", [_listed(known, users)]
    else:
        title = f"Calendar {name}"
        blocks = [_about(known[name], users.get(name, ())), _year(known[name], request.GET.get("year"), today)]
    if may_amend:
        blocks.append(_card(form, name))
    return base.page(request, title, blocks, notices=notices(today))


def _url(name: str, year: int | None = None) -> str:
    return links.url("desk:calendars", name=name, year=year)


def _listed(known: Mapping[str, Calendar], users: Mapping[str, Sequence[Index]]) -> Panel:
    lines = [(Cell(name, _url(name)), known[name].last_date, _codes(users.get(name, ()))) for name in sorted(known)]
    note = "An exchange's calendar is copied from the library when an index first needs it."
    return Panel("Recorded calendars", ("Calendar", "Known through", "Live indices"), lines, note, "None yet.")


def _codes(users: Sequence[Index]) -> str:
    more = len(users) - _CODES_NAMED
    return ", ".join(each.code for each in users[:_CODES_NAMED]) + f" and {more:,} more" * (more > 0)


def _about(calendar: Calendar, users: Sequence[Index]) -> Facts:
    stretches = [stretch for _, stretch in ledger.read(CalendarRecorded, calendar_stream(calendar.name))]
    stretches.sort(key=lambda each: each.first_date)
    sources = "\n".join(f"{each.first_date} to {each.last_date}: {each.source}" for each in stretches)
    return Facts(
        "About",
        [
            ("Known through", calendar.last_date),
            ("Source", sources or "Your own: Monday to Friday, but for its rows"),
            ("Live indices", _codes(users) or "None"),
        ],
    )


def _year(calendar: Calendar, asked: str | None, today: date) -> Panel:
    years = [str(year) for year in range(calendar.last_date.year, calendar.first_date.year - 1, -1)]
    year = int(asked) if asked and asked in years else max(min(today, calendar.last_date), calendar.first_date).year
    fields: list[dict[str, Any]] = [
        {"name": "name", "label": "", "type": "hidden", "value": calendar.name},
        {"name": "year", "label": "Year", "choices": years, "value": str(year)},
    ]
    return Panel(
        f"Holidays and special days of {year}",
        ("Date", "Day", "Status", "Set by", ">Event"),
        list(_special_days(calendar, year)),
        "Any other day is as its working week has it.",
        "None: it is open on every day of its working week.",
        fields=fields,
    )


def _special_days(calendar: Calendar, year: int) -> Iterator[tuple[Any, ...]]:
    every_row = rows(queries.table(CALENDARS, years=[year]), ("calendar", "date", "position"))
    causes = {day: ("A row", position) for name, day, position in every_row if name == calendar.name}
    for position, closed in queries.closures(0, ledger.head().position):
        if closed.calendar == calendar.name and closed.closed_date in calendar.closures:
            causes[closed.closed_date] = ("An unplanned closure", position)

    first, last = max(date(year, 1, 1), calendar.first_date), min(date(year, 12, 31), calendar.last_date)
    week = calendar_rows.working_week(calendar, first + (last - first) / 2)
    for day in every_day(first, last):
        is_open = calendar.is_open(day)
        if day in causes or is_open != (day.weekday() in week):
            cause, position = causes.get(day, ("The library", None))
            status = Cell("open", tone="good") if is_open else Cell("closed", tone="plain")
            yield day, f"{day:%A}", status, cause, event(position)


class _Days(forms.CharField):
    widget = forms.Textarea({"rows": 3})

    def clean(self, value: Any) -> Any:
        one = base.day("")
        days = []
        for text in re.findall(r"[^\s,;]+", super().clean(value)):
            try:
                days.append(one.clean(text))
            except forms.ValidationError:
                raise forms.ValidationError(
                    "%(text)s is not a date such as 2027-01-01.", params={"text": text}
                ) from None
        return days


def _form(request: HttpRequest, name: str | None) -> forms.Form:
    fields: dict[str, forms.Field] = {}
    if name is None:
        help_text = "An exchange's MIC, or a name of your own, which is Monday to Friday but for these days."
        fields["calendar"] = forms.CharField(label="Calendar", max_length=40, help_text=help_text)
    dates = "Dates such as 2027-01-01, with spaces, commas or new lines between them."
    fields["closed"] = _Days(label="Closed on", required=False, max_length=20_000, help_text=dates)
    fields["opened"] = _Days(label="Open on", required=False, max_length=20_000)
    fields["reason"] = base.prose("Reason", required=intake.needs_second_operator(), rows=2)
    return base.form_of(fields, base.pressed(request, "record"))


def _card(form: forms.Form, name: str | None) -> FormCard:
    verb = "Submit to a second operator" if intake.needs_second_operator() else "Record"
    note = (
        "A day in a later year makes the calendar known to that year's end, so give all of that year's holidays. "
        "For an exchange that shuts at short notice, propose an unplanned closure instead."
    )
    return FormCard(f"Amend {name}" if name else "Add or amend a calendar", form, {"record": verb}, note)


def _amend(request: HttpRequest, name: str, data: dict[str, Any]) -> HttpResponse:
    if both := sorted({*data["closed"]} & {*data["opened"]}):
        raise Refusal(f"{both[0]} is given as both closed and open")
    given = dict.fromkeys(data["closed"], False) | dict.fromkeys(data["opened"], True)
    if not given:
        raise Refusal("give a day")
    file = calendar_library.file_of("calendars typed in.csv", name, given)
    taken = intake.by_hand([file], asker(request), data["reason"], again=True)
    for warning in taken.imported.warnings:
        messages.warning(request, warning)
    if taken.proposal:
        return base.done(request, "It waits for a second operator.", links.proposal_url(taken.proposal.number))
    return base.done(request, "Recorded.", _url(file.rows["calendar"][0].as_py(), min(given).year))
