"""An index calculated from files, with no database. This module and all that it imports stay clear of Django."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from apps.calculation import analytics_table, shown, tables
from apps.console.output import Table, progress
from apps.engine import screening
from apps.engine.bonds.analytics import analyse
from apps.engine.checks.signs import Limits
from apps.engine.errors import CalculationStopped, InvalidMethodology, MissingData, Refusal
from apps.engine.formulas.overlay import check_currency
from apps.engine.market import History, Market
from apps.engine.methodology import Methodology, Overlay
from apps.engine.replay import last_data_date, replay
from apps.engine.results import Replay
from apps.engine.run import Decisions
from apps.indices import documents
from apps.marketdata import assembly, batch, holidays, versions
from apps.marketdata.files import advice
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.paths import read_paths
from apps.marketdata.kinds import KINDS

Warn = Callable[[str], None]


def read_market(paths: Sequence[Path], options: Options, warn: Warn) -> Market:
    try:
        files, warnings = read_paths(paths, options)
    except BadFile as fault:
        raise BadFile(advice.in_a_backtest(str(fault))) from None
    applied = batch.apply(files)
    for warning in (*warnings, *applied.warnings):
        warn(warning)
    found = {name: applied.tables.get(name, versions.no_versions(kind)) for name, kind in KINDS.items()}
    return assembly.assemble({name: versions.unrecorded(table) for name, table in found.items()})


def backtest(
    methodology: Methodology,
    market: Market,
    through: date | None,
    warn: Warn,
    underlying_overrides: Sequence[str] = (),
    dependents: Sequence[str] = (),
    limits: Limits | None = None,
) -> Replay:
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
    return result


def backtest_table(
    name: str,
    overrides: Sequence[str],
    data: Sequence[Path],
    options: Options,
    through: date | None,
    show: str,
    on: date | None,
    warn: Warn,
) -> Table:
    """What the `backtest` command prints."""
    tables.check_day(show, on)
    methodology, policy = documents.read(name, overrides)
    code = methodology.code
    if on and through and on > through:
        raise Refusal(f"--on {on} is after --through {through}")
    if on:
        through = max(on, methodology.own_start_date) if show not in ("constituents", "analytics") else on
    market = read_market(data, options, warn)
    result = backtest(methodology, market, through, warn, documents.for_underlying(overrides), limits=policy.limits())
    names = market.identifiers
    match show:
        case "constituents" | "analytics":
            day = result.levels[-1].date
            if not result.states:
                raise Refusal(
                    f"{code} was taken over on {methodology.own_start_date}; what it held before is not known"
                )
            if on and day != on:
                raise Refusal(f"{code} has no level on {on}; the last before it is on {day}")
            if show == "analytics":
                found = analyse(methodology, market, result.constituents, day)
                return analytics_table.table(shown.analytics(found, names))
            return tables.constituents(shown.constituents(result.constituents, names, day))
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
    return tables.levels(result.levels, names=names, takeover=methodology.takeover)
