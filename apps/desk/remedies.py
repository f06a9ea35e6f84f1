"""For each finding that holds a level: the data that it names, and the forms that put that right, filled in.

It goes by the securities, currency pairs, series and indices in a finding's words, so most checks need nothing here.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from apps.calculation import inputs
from apps.calculation.impact import Found
from apps.calculation.inputs import View
from apps.desk import links
from apps.desk.panels import Cell, Panel, moment
from apps.engine.market.actions import GIVEN_FIELDS
from apps.ledger import queries as ledger
from apps.marketdata import mentions, wording
from apps.marketdata.kinds import FX, PRICES, SERIES
from apps.marketdata.mentions import Subject
from apps.marketdata.models import DataImport

_FORMS = {"prices": ("desk:price", "price"), "fx": ("desk:rate", "rate"), "series": ("desk:series_value", "value")}
_OF_THE_SECOND_AGENT = ("second agent", "no second level")


class Remedy(NamedTuple):
    fact: str
    buttons: Sequence[Cell]


class Remedied(NamedTuple):
    check: str
    place: str
    message: str
    remedies: Sequence[Remedy]


@dataclass
class HeldFindings(Panel):
    findings: Sequence[Remedied] = ()
    template = "desk/held.html"


def with_remedies(findings: Sequence[Found], *, may_act: bool) -> list[Remedied]:
    """Whoever may not act still sees the data, and where it came from."""
    closes = {place: _Close(*place) for place in {(each.code, each.day) for each in findings}}
    return [
        Remedied(
            each.check,
            f"{each.code} on {each.day}",
            wording.for_people(each.message),
            [
                remedy if may_act else remedy._replace(buttons=())
                for remedy in closes[each.code, each.day].remedies(each.check, each.message)
            ],
        )
        for each in findings
    ]


class _Close:
    """The inputs of one index on one day."""

    def __init__(self, code: str, day: date) -> None:
        self.code, self.day, self.view = code, day, View.of(code, ledger.head().position)
        self.last_run, market = inputs.last_run(code), self.view.recorded
        self.stored = mentions.Stored(market, self.view.standing.exclusions, self.view.calendar.before(day), day)

    def remedies(self, check: str, message: str) -> Iterator[Remedy]:
        subjects = mentions.subjects(message, self.view.recorded, self.day, [self.view.standing.policy.second_agent])
        days = {day for day in mentions.days(message) if day <= self.day}
        if check in _OF_THE_SECOND_AGENT:
            days = {self.day}
        for subject in subjects:
            yield from self._of_values(subject, () if subject.kind is PRICES else days)
            if check == "rate jump" and subject.kind is SERIES and days:  # either of the two may be the wrong one
                earlier = self.view.recorded.series[subject.name].latest(min(days) - date.resolution)
                yield from self._of_values(subject, [earlier[0]]) if earlier else ()
            yield from self._of_actions(subject.name, is_alone=len(subjects) == 1) if subject.kind is PRICES else ()
        if len(subjects) > 1:
            yield from self._of_whole_files(subjects)
        if base := next(iter(mentions.named(message, [self.view.base] if self.view.base else [])), None):
            look = Cell(f"Explain {base}", links.index_url(base, tab="explain", on=self.day))
            yield Remedy(f"{base} is calculated here, so it is its own data that would need correcting.", [look])
        elif not subjects or check == "second agent":
            buttons = [
                Cell("See the constituents", links.index_url(self.code, tab="constituents")),
                Cell("Upload corrected files", links.url("desk:upload")),
                Cell("Disregard a file", self._disregarding(None, None, self.day)),
            ]
            yield Remedy("Or our own data may be wrong." if subjects else "It is about no one value.", buttons)

    def _of_values(self, subject: Subject, days: Collection[date]) -> Iterator[Remedy]:
        """With no days, those of the close."""
        kind, rows = subject.kind, self.stored.values(subject, days)
        route, noun = _FORMS[kind.name]
        latest = {row["date"]: row for row in rows}
        for row in sorted(rows, key=lambda each: (each["date"], each["position"]), reverse=True):
            in_use, buttons = latest[row["date"]], []
            values = {name: row[name] for name in kind.any_of if row[name] is not None and name != "volume"}
            if row is in_use:
                key = {name: row[name] for name in kind.key}
                buttons.append(Cell(f"Correct the {noun}", links.url(route, **key, **values)))
            # An earlier version matters only as another source's word against the one in use.
            still_counts = row is in_use or _imported(row["position"]).feed != _imported(in_use["position"]).feed
            if still_counts and self._is_unpublished(row["date"]):
                disregarding = self._disregarding(row["position"], wording.subject(kind, row), row["date"])
                buttons.append(Cell(f"Disregard the {noun}", disregarding))
            given = ", ".join(f"{wording.column_name(name)} {value}" for name, value in values.items()) or "no price"
            which = f"{subject.name} on {row['date']}" if row is in_use else "It replaced"
            yield Remedy(f"{which}: {given}. {_source(row['position'])}", buttons)
        for day in sorted(set(days or [self.day]).difference(latest)):
            buttons = [
                Cell(f"Enter the {noun}", links.url(route, **_key(subject), date=day)),
                Cell("Upload files", links.url("desk:upload")),
            ]
            yield Remedy(f"{subject.name} has no {noun} of {day}.", buttons)

    def _of_actions(self, security: str, *, is_alone: bool) -> Iterator[Remedy]:
        rows = self.stored.actions(security)
        for row in rows:
            noun = wording.type_name(row["type"])
            amending = links.url("desk:action", **{name: row[name] for name in GIVEN_FIELDS})
            buttons = [Cell(f"Amend or cancel the {noun}", amending)]
            if self._is_unpublished(row["ex_date"]):
                disregarding = self._disregarding(row["position"], row["security"], row["ex_date"])
                buttons.append(Cell(f"Disregard the {noun}", disregarding))
            yield Remedy(f"{wording.sentence(wording.action(row))}. {_source(row['position'])}", buttons)
        if is_alone and not rows:
            entering = Cell("Enter an action", links.url("desk:action", security=security, on=self.day))
            yield Remedy(f"{security} has no corporate action that morning.", [entering])

    def _of_whole_files(self, subjects: Sequence[Subject]) -> Iterator[Remedy]:
        """A file that gave the day's value of every one of them may be wrong as a whole."""
        sources = [
            {row["position"] for row in self.stored.values(each) if row["date"] == self.day} for each in subjects
        ]
        for position in sorted(set.intersection(*sources)) if self._is_unpublished(self.day) else ():
            button = Cell("Disregard the whole file", self._disregarding(position, None, self.day))
            yield Remedy(f"They came together. {_source(position)}", [button])

    def _is_unpublished(self, day: date) -> bool:
        """What has been published with a value can only be corrected."""
        return self.last_run is not None and (day > self.last_run.through_date or day == self.last_run.deferred_date)

    def _disregarding(self, imported: int | None, subject: str | None, day: date) -> str:
        terms = {"imported": imported, "security": subject, "first_date": day, "through_date": day}
        return links.url("desk:propose", "disregard", code=self.code, **terms)


def _key(subject: Subject) -> dict[str, Any]:
    if subject.kind is FX:
        return dict(zip(("base", "quote"), subject.name.split("/"), strict=True))
    return {subject.kind.key[-1]: subject.name}


def _imported(position: int) -> DataImport:
    return DataImport.objects.get(position=position)


def _source(position: int) -> str:
    imported = _imported(position)
    return f"From {imported.described}, {moment(imported.recorded_at)}."
