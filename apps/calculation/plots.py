"""A back-test's levels as a picture. Matplotlib is optional, and is loaded only to draw one."""

from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from apps.console.output import written_whole
from apps.engine.errors import Refusal
from apps.engine.methodology import Methodology
from apps.engine.results import Replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (9, 4.5)  # inches
_FORMATS = (".png", ".svg", ".pdf")


def check(path: Path | None = None) -> None:
    """Before the work that the picture would be of."""
    if find_spec("matplotlib") is None:
        raise Refusal("a chart needs matplotlib: install indexadmin with its plot extra, as indexadmin[plot]")
    if path and path.suffix.lower() not in _FORMATS:
        raise Refusal(f"--plot {path}: its name should end with one of {', '.join(_FORMATS)}")


def draw(axes: "Axes", methodology: Methodology, result: Replay) -> None:
    """Several indices can be drawn on one set of axes. Their names are text, even if they have dollar signs."""
    from matplotlib import dates

    is_the_first = not axes.lines
    days: Any = [level.date for level in result.levels]
    levels = [float(level.level) for level in result.levels]
    (line,) = axes.plot(days, levels, label=methodology.code, linewidth=1.3, marker="o" if len(days) == 1 else "")
    if methodology.takeover:
        last: Any = min(methodology.takeover.date, days[-1])
        axes.axvspan(days[0], last, color=line.get_color(), alpha=0.08, label=f"{methodology.code}, taken over")
    if len(days) == 1:  # Matplotlib would put two years on either side of it
        around: Any = [days[0] - timedelta(1), days[0] + timedelta(1)]
        axes.update_datalim([(day, levels[0]) for day in dates.date2num(around)])  # type: ignore[no-untyped-call]
    days_shown = round(axes.dataLim.width)
    locator = dates.AutoDateLocator(minticks=min(3, days_shown))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    title = f"{methodology.name}, in {methodology.currency}" if is_the_first else "Closing levels"
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_xlabel("Back-tested levels, which are not official", loc="left", color="grey")
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)


def save(path: Path, methodology: Methodology, result: Replay) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=SIZE, layout="constrained")
    draw(figure.subplots(), methodology, result)
    with written_whole(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)
