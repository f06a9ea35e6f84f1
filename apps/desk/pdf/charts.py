"""An index's own levels as a line, over shading for those that it did not publish itself."""

from datetime import date

from reportlab.graphics.charts.lineplots import LinePlot
from reportlab.graphics.shapes import Drawing, Rect
from reportlab.lib.colors import HexColor

from apps.desk.panels import Chart
from apps.desk.pdf import lettering

_HEIGHT, _LEFT, _BELOW, _RIGHT = 165, 44, 18, 24  # points
_DATES_SHOWN = 6
_TAKEN_OVER = HexColor("#dbeafe")


def drawing(chart: Chart, width: float) -> Drawing:
    points = [(date.fromisoformat(day).toordinal(), float(level)) for day, level in next(iter(chart.lines.values()))]
    first, last = points[0][0], max(points[-1][0], points[0][0] + 1)
    plot = _plot(points, first, last, width)
    picture = Drawing(width, _HEIGHT, initialFontName=lettering.REGULAR)
    for end, colour in (
        (chart.live_date, lettering.SHADE),
        (chart.takeover_date, _TAKEN_OVER),
    ):
        if end and end.toordinal() > first:
            share = (min(end.toordinal(), last) - first) / (last - first)
            picture.add(Rect(plot.x, plot.y, plot.width * share, plot.height, fillColor=colour, strokeColor=None))
    picture.add(plot)
    return picture


def caption(chart: Chart) -> str:
    taken_over = " Blue days are taken over from the previous administrator." if chart.takeover_date else ""
    return f"Grey days are back-tested.{taken_over}"


def _plot(points: list[tuple[int, float]], first: int, last: int, width: float) -> LinePlot:
    plot = LinePlot()
    plot.x, plot.y, plot.width, plot.height = _LEFT, _BELOW, width - _LEFT - _RIGHT, _HEIGHT - _BELOW - 6
    plot.data = [points]
    plot.lines[0].strokeColor, plot.lines[0].strokeWidth = lettering.ACCENT, 0.9
    days, levels = plot.xValueAxis, plot.yValueAxis
    days.valueMin, days.valueMax = first, last
    days.valueSteps = sorted({first + (last - first) * step // (_DATES_SHOWN - 1) for step in range(_DATES_SHOWN)})
    days.labelTextFormat = lambda day: str(date.fromordinal(int(day)))
    levels.labelTextFormat = lambda level: f"{level:,.10g}"
    levels.visibleGrid, levels.gridStrokeColor, levels.gridStrokeWidth = True, lettering.LINE, 0.3
    levels.visibleAxis, levels.visibleTicks, levels.rangeRound = False, False, "both"
    for axis in (days, levels):
        axis.strokeColor, axis.strokeWidth = lettering.LINE, 0.5
        axis.labels.fontName, axis.labels.fontSize, axis.labels.fillColor = lettering.REGULAR, 6.5, lettering.SOFT
    return plot
