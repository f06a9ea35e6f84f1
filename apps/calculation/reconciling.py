"""A stored index beside another calculator's levels, for a parallel run."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from apps.calculation import inputs, models, queries, shown, their_files
from apps.calculation.their_files import TheirFile
from apps.console.output import counted
from apps.engine import reconciliation, results
from apps.engine.arithmetic import ZERO, plain, round_half_up
from apps.engine.errors import Refusal
from apps.engine.reconciliation import Cause, Comparison, Holding, Ours
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata.files.options import Options
from apps.marketdata.markets import markets

_MOST_NAMED = 5  # days


class Diagnosis(NamedTuple):
    day: date
    causes: list[Cause]  # with their securities under the identifiers of that day

    def worded(self) -> Iterator[str]:
        yield f"On {self.day}:" if self.causes else f"On {self.day}, their constituents agree with ours"
        for cause in self.causes:
            figures = [
                f"{who} {plain(n, 6)}" for who, n in (("ours", cause.ours), ("theirs", cause.theirs)) if n is not None
            ]
            figures += [f"{plain(cause.points, 6)} points"] if cause.points is not None else []
            about = f"{cause.kind} of {cause.security}" if cause.security else cause.kind
            yield f"  {about}{' (' + ', '.join(figures) + ')' if figures else ''}: {cause.detail}"


def stored_series() -> Mapping[str, Mapping[date, Decimal]]:
    found = markets.only(ledger.head().position, "series").series
    return {name: dict(zip(each.dates, each.values, strict=True)) for name, each in found.items()}


def compare(index: Index, theirs: Mapping[date, Decimal], tolerance: Decimal = ZERO) -> Comparison:
    ours = dict(queries.levels(index.code).values_list("date", "level"))
    if not ours:
        raise Refusal(f"{index.code} has not been calculated")
    if ours.keys().isdisjoint(theirs):
        periods = f"ours run from {min(ours)} to {max(ours)}, and theirs from {min(theirs)} to {max(theirs)}"
        raise Refusal(f"{index.code} has a level on none of their days: {periods}")
    places = max(_places(ours.values()), _places(theirs.values()))  # a file's trailing zeros are not kept
    return reconciliation.compare(ours, {day: round_half_up(level, places) for day, level in theirs.items()}, tolerance)


def _places(levels: Iterable[Decimal]) -> int:
    return max(0, *(-int(level.as_tuple().exponent) for level in levels))


def summary(index: Index, found: Comparison) -> Iterator[str]:
    days, differences = found.days, found.differences
    verdict = (
        f"{len(differences):,} {'differs' if len(differences) == 1 else 'differ'}" if differences else "none differs"
    )
    yield f"{index.code}: {counted(len(days), 'day')} compared, from {days[0].date} to {days[-1].date}; {verdict}"
    if inherited := sum(index.methodology.is_taken_over(each.date) for each in days):
        yield f"Of those, {inherited:,} were taken over and not calculated here, so their agreement proves nothing"
    for which, each in (("first", differences[0] if differences else None), ("largest", found.largest)):
        if each:
            size = "" if each.basis_points is None else f", {each.basis_points:+f} basis points"
            yield f"The {which} is on {each.date}: ours {each.ours:f}, theirs {each.theirs:f}{size}"
    if rounded := _only_rounding(found):
        yield f"On {counted(rounded, 'day')}, one level is the other with fewer places"
    for who, alone in (("we", found.only_ours), ("they", found.only_theirs)):
        if alone:
            named = ", ".join(map(str, alone[:_MOST_NAMED])) + " and more" * (len(alone) > _MOST_NAMED)
            yield f"Only {who} have a level on {counted(len(alone), 'day')} of that period: {named}"
    if queries.is_correction_open(index.code):
        yield "A correction is open, and our levels do not have its data yet"


def _only_rounding(found: Comparison) -> int:
    """How many of the differences there would not be, if both sides published as few places."""
    ours, theirs = _places(each.ours for each in found.days), _places(each.theirs.normalize() for each in found.days)
    places = min(ours, theirs)
    alike = (round_half_up(each.ours, places) == round_half_up(each.theirs, places) for each in found.differences)
    return sum(alike) if places else 0


def diagnose(
    index: Index, found: Comparison, file: TheirFile, options: Options, on: date | None, warnings: list[str]
) -> Diagnosis:
    """For one day: the one asked for, or the first that differs of those that their constituents are of."""
    if not index.holds_securities:
        raise Refusal(f"{index.code} holds no securities; compare its underlying, or its rate, instead")
    differing = [each.date for each in found.differences]
    default = on or next(iter(differing), found.days[-1].date)
    by_day = their_files.constituents(file, options, index.code, default, warnings)
    day = on or next((each for each in differing if each in by_day), max(by_day, default=default))
    if day not in by_day:
        raise Refusal(f"{file.name}: has no constituents of {day}")
    if (difference := next((each for each in found.days if each.date == day), None)) is None:
        raise Refusal(f"their constituents are of {day}, on which the two do not both have a level")
    if day < index.methodology.own_start_date:
        raise Refusal(
            f"{index.code} was taken over on {index.methodology.own_start_date}; what it held before is not known"
        )

    names = queries.identifiers(index.code)
    theirs: dict[str, Holding] = {names.security(name, day): holding for name, holding in by_day[day].items()}
    since = found.last_agreed_before(day) or index.methodology.own_start_date - timedelta(1)
    causes = reconciliation.causes(difference, _ours(index, since, day), theirs)
    called = shown.on(names, day)
    return Diagnosis(day, [each._replace(security=each.security and called(each.security)) for each in causes])


def _ours(index: Index, since: date, day: date) -> Ours:
    """What followed the close of `since`, through the close of the day."""
    stored = models.JournalEntry.objects.filter(code=index.code, date__range=(since, day)).order_by("date", "number")
    entries = (results.JournalEntry(*row) for row in stored.values_list(*results.JournalEntry._fields))
    journal = [each for each in entries if _is_between_closes(each, since, day)]
    actions = inputs.View.of(index.code, ledger.head().position).market().actions.between(since, day)
    return Ours(queries.close(index, day).constituents, journal, actions)


def _is_between_closes(entry: results.JournalEntry, first: date, last: date) -> bool:
    return entry.date < last if entry.step == "after_close" else entry.date > first
