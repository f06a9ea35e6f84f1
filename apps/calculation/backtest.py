"""An index calculated from files, with no database. This module and all that it imports stay clear of Django."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from apps.calculation import analytics_table, plots, shown, tables
from apps.console.output import Table, progress
from apps.engine import screening
from apps.engine.bonds.analytics import analyse
from apps.engine.checks.signs import Limits
from apps.engine.errors import CalculationStopped, InvalidMethodology, MissingData, Refusal
from apps.engine.formulas.overlay import check_currency
from apps.engine.market import History, Market
from apps.engine.methodology import Methodology, Overlay
from apps.engine.replay import last_data_date, replay
from apps.engine.results import Constituent, Replay
from apps.engine.run import Decisions
from apps.indices import documents
from apps.marketdata import assembly, batch, holidays, versions
from apps.marketdata.files import advice
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.paths import read_paths
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import KINDS

Warn = Callable[[str], None]


def read_market(paths: Sequence[Path], options: Options, warn: Warn) -> Market:
    try:
        files, warnings = read_paths(paths, options)
    except BadFile as fault:
        raise BadFile(advice.in_a_backtest(str(fault))) from None
    return market_of(files, warnings, warn)


def market_of(files: Sequence[DataFile], warnings: Sequence[str], warn: Warn) -> Market:
    """`warnings` are those of reading the files."""
    applied = batch.apply(files)
    for warning in (*warnings, *applied.warnings):
        warn(warning)
    found = {name: applied.tables.get(name, versions.no_versions(kind)) for name, kind in KINDS.items()}
    return assembly.assemble({name: versions.unrecorded(table) for name, table in found.items()})


@dataclass(frozen=True)
class Backtest:
    """A replay, with what it takes to look at any of its days."""

    methodology: Methodology
    market: Market  # with its calendars, and the levels of a shipped underlying
    result: Replay

    def constituents(self, on: date | None = None) -> tuple[date, list[Constituent]]:
        """At a close, by default the last."""
        methodology, result = self.methodology, self.result
        code, first_date = methodology.code, methodology.own_start_date
        day = max((each.date for each in result.levels if each.date <= (on or date.max)), default=None)
        if day is None:
            raise Refusal(f"{code} has no level on or before {on}")
        if day < first_date:
            raise Refusal(f"{code} was taken over on {first_date}; what it held before is not known")
        if on and day != on:
            raise Refusal(f"{code} has no level on {on}; the last before it is on {day}")
        if day == result.states[-1].date:
            return day, result.constituents
        checkpoint = next((each for each in reversed(result.states) if each.date < day), None)
        decisions = Decisions({each.selection_date: each for each in result.selections})
        return day, replay(methodology, self.market, decisions, checkpoint, through=day).constituents

    def table(self, show: str, on: date | None = None) -> Table:
        code, result, names = self.methodology.code, self.result, self.market.identifiers
        match show:
            case "constituents":
                day, held = self.constituents(on)
                return tables.constituents(shown.constituents(held, names, day))
            case "analytics":
                day, held = self.constituents(on)
                return analytics_table.table(shown.analytics(analyse(self.methodology, self.market, held, day), names))
            case "selections":
                return tables.selections(result.selections, names)
            case "report":
                return tables.report(tables.selection_on(code, result.selections, on), names)
            case "scores":
                return tables.scores(tables.selection_on(code, result.selections, on), names)
            case "journal":
                return tables.journal(result.journal, names)
            case "problems":
                return tables.problems(result.problems)
        return tables.levels(result.levels, names=names, takeover=self.methodology.takeover)


def backtest(
    methodology: Methodology,
    market: Market,
    through: date | None,
    warn: Warn,
    underlying_overrides: Sequence[str] = (),
    dependents: Sequence[str] = (),
    limits: Limits | None = None,
) -> Replay:
    """`run`, for whoever wants only the replay."""
    return run(methodology, market, through, warn, underlying_overrides, dependents, limits).result


def run(
    methodology: Methodology,
    market: Market,
    through: date | None,
    warn: Warn,
    underlying_overrides: Sequence[str] = (),
    dependents: Sequence[str] = (),
    limits: Limits | None = None,
) -> Backtest:
    """Replay an index from its start, and before it the shipped index that it is built on, if any.

    What would hold a live level, by those `limits`, is only warned of.
    """
    code, name, decisions = methodology.code, methodology.built_on(), Decisions()
    is_overlay = isinstance(methodology, Overlay)
    if name and not (is_overlay and name in market.series):
        chain = (*dependents, code)
        if name in chain:
            raise InvalidMethodology(f"{chain[0]}: the indices form a cycle: {' → '.join((*chain, name))}")
        if name not in documents.shipped_codes():
            nor = "neither a series in the data nor" if is_overlay else "not"
            raise MissingData(f"{code} is built on {name}, which is {nor} a shipped methodology")
        below = documents.load(name, underlying_overrides)
        if is_overlay:
            check_currency(methodology, below)
        first = backtest(below, market, through, warn, underlying_overrides, chain, limits)
        if is_overlay:
            market = market.with_series(name, History(level[:2] for level in first.levels), below.currency)
        else:
            decisions = Decisions({selection.selection_date: selection for selection in first.selections})
    try:
        through = through or last_data_date(methodology, market)
        market = replace(market, calendars=holidays.library_calendars(methodology, market, through))
    except Refusal as refusal:
        raise CalculationStopped(code, methodology.start_date, refusal) from refusal
    result = replay(methodology, market, decisions, through=through, progress=lambda days: progress(days, code, "days"))
    screening.add_warnings(methodology, market, None, result, limits or Limits())
    for warning in tables.warnings(code, result.problems):
        warn(warning)
    return Backtest(methodology, market, result)


def backtest_table(
    name: str,
    overrides: Sequence[str],
    data: Sequence[Path],
    options: Options,
    through: date | None,
    show: str,
    on: date | None,
    warn: Warn,
    plot: Path | None = None,
) -> Table:
    """What the `backtest` command prints."""
    tables.check_day(show, on)
    if plot:
        plots.check(plot)
    methodology, policy = documents.read(name, overrides)
    if on and through and on > through:
        raise Refusal(f"--on {on} is after --through {through}")
    if on:
        through = max(on, methodology.own_start_date) if show not in ("constituents", "analytics") else on
    market = read_market(data, options, warn)
    found = run(methodology, market, through, warn, documents.for_underlying(overrides), limits=policy.limits())
    table = found.table(show, on)
    if plot:
        plots.save(plot, methodology, found.result)
    return table
