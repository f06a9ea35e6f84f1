"""A draft's back-test beside another index; or why it stopped, and the data that it lacks."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Count, Max

from apps.calculation import inputs, lacking, queries, statistics
from apps.calculation.models import Job, Problem
from apps.desk import links
from apps.desk.panels import Block, Cell, Chart, Panel, figure, percent
from apps.engine.arithmetic import ZERO
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata import wording

Levels = list[tuple[date, Decimal]]
_NOTE = (
    "Volatility is of daily returns, times √252. Turnover is one way, at rebalances only. "
    "Return and turnover a year need a year of levels."
)


@dataclass
class Comparing:
    """The menu of indices to compare with. It is sent with the builder's form, so that nothing typed is lost."""

    codes: list[str]
    chosen: str
    template = "desk/builder/comparing.html"


def blocks(index: Index, against: str | None) -> Iterator[Block | Comparing]:
    """With no choice made, it is compared with what it is built on."""
    job, run = Job.objects.filter(code=index.code).order_by("id").last(), inputs.last_run(index.code)
    failed_at = job.finished_at if job and job.state == Job.State.FAILED else None
    if job and failed_at and (run is None or run.position <= ledger.position_at(failed_at)):
        yield _stopped(index, job.message)
    if run is None or run.known_position < index.decided_position:
        return  # any levels are those of its earlier rules
    others = list(Index.objects.exclude(code=index.code).order_by("code").values_list("code", flat=True))
    if against is None:
        against = index.built_on if index.built_on in others else ""
    own = _levels(index.code)
    series = _on_common_days(index.code, own, against) if against in others else {index.code: own}
    if others:
        yield Comparing(others, against)
    if against in others and against not in series:
        yield Panel("Comparison", (), [], empty=f"{against} has no level on any of these days.")
    if own:
        lines = {code: [(str(day), str(level)) for day, level in levels] for code, levels in series.items()}
        takeover = index.methodology.takeover
        yield Chart(
            "Back-test of the saved draft", lines, live_date=date.max, takeover_date=takeover.date if takeover else None
        )
        yield _figures(series)
        yield _warnings(index.code)


def _levels(code: str) -> Levels:
    return list(queries.levels(code).values_list("date", "level"))


def _on_common_days(code: str, own: Levels, against: str) -> dict[str, Levels]:
    other = _levels(against)
    common = dict(own).keys() & dict(other).keys()
    if not common:
        return {code: own}
    first, last = min(common), max(common)
    both = {code: own, against: other}
    return {name: [each for each in levels if first <= each[0] <= last] for name, levels in both.items()}


def _figures(series: dict[str, Levels]) -> Panel:
    columns = (
        *("Index", ">Last level", ">Return", ">Return a year", ">Volatility", ">Largest drawdown"),
        *(">Rebalances", ">Turnover", ">Turnover a year", ">Warnings"),
    )
    first, *_ = series.values()
    title = f"From {first[0][0]} to {first[-1][0]}"
    return Panel(title, columns, [_line(code, levels) for code, levels in series.items()], _NOTE)


def _line(code: str, levels: Levels) -> tuple[object, ...]:
    first, last = levels[0][0], levels[-1][0]
    figures, turnovers = statistics.of_levels(levels), statistics.turnovers(code, first, last)
    turnover = None if turnovers is None else sum(turnovers, ZERO)
    is_a_year = figures.yearly_return is not None
    yearly = turnover * statistics.DAYS_A_YEAR / (last - first).days if turnover is not None and is_a_year else None
    since = date.min if first == indices.index(code).start_date else first  # the first selection is before the start
    warnings = Problem.objects.filter(code=code, date__range=(since, last)).count()
    return (
        *(links.index(code), figure(levels[-1][1]), *map(_percent, figures)),
        *(None if turnovers is None else len(turnovers), _percent(turnover), _percent(yearly), f"{warnings:,}"),
    )


def _percent(fraction: Decimal | None) -> str:
    return "" if fraction is None else percent(fraction, 2)


def _warnings(code: str) -> Panel:
    problems = Problem.objects.filter(code=code)
    kinds = problems.values_list("kind").annotate(count=Count("*"), last=Max("date")).order_by("kind")
    rows = [
        (kind.capitalize(), f"{count:,}", last, problems.filter(kind=kind, date=last).earliest("number").message)
        for kind, count, last in kinds
    ]
    more = Cell("Every warning", links.index_url(code, tab="problems")) if rows else None
    return Panel("Warnings", ("Kind", ">Times", "Last on", "What"), rows, more=more)


def _stopped(index: Index, why: str) -> Panel:
    rows = [
        (lack.what, Cell(f"Template for {wording.kind_name(lack.kind)}", links.url("desk:templates", kind=lack.kind)))
        for lack in lacking.for_the_start(index.code)
    ]
    empty = "The data that its rules name is there now. If it stops again, look at their limits and its start date."
    upload = Cell("Upload files", links.url("desk:upload"))
    return Panel("The back-test stopped", ("What the data lacks", "To supply it"), rows, why, empty, upload)
