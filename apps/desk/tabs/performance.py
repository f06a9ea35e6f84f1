"""Levels: the chart, returns, the table, and the day's ticks."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q

from apps.calculation import models, queries, shown
from apps.daily import intraday as ticks
from apps.desk import last_levels
from apps.desk.narrowing import Narrowing
from apps.desk.panels import Block, Chart, Panel, badge, dated, event, figure, first_of, paged, percent
from apps.desk.tabs.visit import Visit
from apps.engine import performance
from apps.engine.errors import Refusal
from apps.indices.models import Index, Rebalance

_MOST_COMPARED = 4
_TICKS = 10


def overview(visit: Visit) -> Iterator[Block]:
    yield from chart_and_returns(visit.index, visit.position, relatives(visit.index), visit.standing.live_date)


def relatives(index: Index) -> list[str]:
    """The indices to compare it with: its family, its underlying, and its overlays."""
    codes = {index.code, index.built_on} - {""}
    near = Index.objects.filter(Q(code__in=codes) | Q(selections_from__in=codes) | Q(underlying__in=codes))
    return list(near.exclude(code=index.code).order_by("code").values_list("code", flat=True)[:_MOST_COMPARED])


def chart_and_returns(
    index: Index, position: int | None, others: Sequence[str], live_date: date | None
) -> Iterator[Block]:
    series = {code: list(queries.levels(code, position).values_list("date", "level")) for code in (index.code, *others)}
    if not series[index.code]:
        return
    rebalances = Rebalance.objects.filter(code=index.code, date__lt=series[index.code][-1][0]).known_at(position)
    restated = models.Level.objects.filter(code=index.code, superseded_position__gt=index.launch_position or 2**62)
    marks = [(str(day), "rebalance") for day in rebalances.values_list("date", flat=True)]
    marks += [
        (str(day), "restated")
        for day in restated.filter(superseded_position__lte=position or 2**62).values_list("date", flat=True)
    ]
    lines = {code: [(str(day), str(level)) for day, level in points] for code, points in series.items() if points}
    takeover = index.methodology.takeover
    yield Chart(
        "Closing levels", lines, marks, live_date or date.max, takeover_date=takeover.date if takeover else None
    )

    figures = {code: performance.of(points) for code, points in series.items() if points}
    columns = (
        "Index",
        *(f">{name}" for name in figures[index.code].returns),
        ">Largest drawdown",
        "From",
        "To",
        ">Below its peak",
    )
    rows = [
        (
            code,
            *("" if value is None else percent(value, 2) for value in each.returns.values()),
            *(percent(each.largest_drawdown, 2), each.peak_date, each.trough_date, percent(each.drawdown, 2)),
        )
        for code, each in figures.items()
    ]
    yield Panel(
        "Returns and drawdown", columns, rows, f"To {series[index.code][-1][0]}, from published levels; not annualised."
    )


def levels(visit: Visit) -> Iterator[Block]:
    code, asked = visit.index.code, Narrowing(visit.request)
    known = queries.levels(code, visit.position)
    chosen = known.filter(date__range=asked.period()).reverse()

    def panel(rows: Sequence[models.Level]) -> Panel:
        first_date, last_date = (rows[-1].date, rows[0].date) if rows else (date.min, date.min)
        since_launch = Q(
            superseded_position__gt=visit.standing.launch_position or 2**62,
            superseded_position__lte=visit.position or 2**62,
        )
        restated = models.Level.objects.filter(since_launch, code=code, date__range=(first_date, last_date))
        earlier = dict(restated.order_by("position").values_list("date", "level"))
        before_these = known.filter(date__lt=first_date).values_list("level", flat=True).last()
        previous = [*(row.level for row in rows[1:]), before_these]
        lines = [
            (
                dated(row.date, visit.url("explain", on=row.date)),
                figure(row.level),
                badge(last_levels.kind_of(visit.index, row.date, visit.standing.live_date)),
                last_levels.change(row.level, previous_level),
                *(figure(earlier.get(row.date)), figure(row.divisor)),
                ", ".join(shown.securities(row.stale, visit.identifiers, row.date)),
                *("published while a correction was open" * row.correction_pending, event(row.position)),
            )
            for row, previous_level in zip(rows, previous, strict=False)
        ]
        columns = ("Date", ">Level", "Kind", ">Change", ">Restated from", ">Divisor", "Stale prices", "Note", ">Event")
        return Panel("Levels", columns, lines, "A date leads to the explanation of its level.")

    yield asked.applied("Levels", lambda: paged(visit.request, chosen, panel))


def intraday(visit: Visit) -> Iterator[Block]:
    try:
        points = [
            (visit.standing.policy.local(tick.at), tick.level) for tick in ticks.ticks_of(visit.index, visit.day())
        ]
    except (Refusal, OverflowError):
        points = []
    policy, day = visit.standing.policy, points[0][0].date() if points else None
    if points:
        yield Chart(
            f"{day}, {policy.time_zone} time",
            {visit.index.code: [(f"{at:%H:%M:%S}", str(level)) for at, level in points]},
            is_intraday=True,
        )
    note = f"Indicative: every {ticks.INTERVAL} seconds, {policy.intraday_from:%H:%M} to {policy.intraday_to:%H:%M}."
    fields = [visit.day_field("Day", day)]

    def panel(some: Sequence[tuple[datetime, Decimal]]) -> Panel:
        rows = [(f"{at:%H:%M:%S}", figure(level)) for at, level in some]
        return Panel("Latest ticks", ("Time", ">Level"), rows, note, "There are none for that day.", fields=fields)

    yield first_of(points[::-1], _TICKS, panel)
