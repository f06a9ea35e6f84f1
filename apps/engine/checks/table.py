"""The one table of checks. Imports, back-tests, previews, approvals, closes, launches and restatements all run it."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from apps.engine.checks import arrivals, daily, rates
from apps.engine.checks.arrivals import Arrivals
from apps.engine.checks.daily import Day
from apps.engine.checks.signs import Finding, Limits
from apps.engine.methodology import Methodology
from apps.engine.results import Level, Problem

_MOVES = ("large move", "hundredfold jump")
_OF_A_PRICE = (*_MOVES, "split with no move", "dividend with no move")


class Check(NamedTuple):
    findings: tuple[str, ...]  # the names under which it reports
    of_day: Callable[[Day], Iterable[Finding]] | None = None
    of_files: Callable[[Arrivals], Iterable[str]] | None = None
    guards_selection: bool = False  # it is run again whenever a selection is made again
    is_about_timing: bool = False  # it finds data late or absent, and says nothing against what has come
    of_history: Callable[[Methodology, Sequence[Level], Limits], Iterable[Problem]] | None = None  # a predecessor's


CHECKS = (
    Check(("like action",), of_files=arrivals.like_actions),
    Check((*_MOVES, "inverted rate"), daily.inputs_of_an_overlay),
    Check((*_MOVES, "inverted rate"), daily.rates),
    Check(_MOVES, of_history=daily.inherited_levels),
    Check(("rate jump",), rates.interest_rate),
    Check(("missing rate",), rates.missing_rates, is_about_timing=True),
    Check(("large move",), rates.leveraged_move),
    Check(("stale prices",), daily.stale_prices, is_about_timing=True),
    Check(("repeated prices",), daily.repeated_prices),
    Check(_OF_A_PRICE, daily.prices, arrivals.actions_with_no_move),
    Check(_MOVES, daily.prices_in_actions),
    Check(("large turnover",), daily.turnover, guards_selection=True),
    Check((*_OF_A_PRICE, "inverted rate", "sources disagree"), daily.newcomers, guards_selection=True),
    Check(("missing candidates",), daily.missing_candidates, guards_selection=True, is_about_timing=True),
    Check(("opening level",), daily.opening_level),
    Check(("sources disagree",), daily.disagreeing_sources),
    Check(("second agent",), daily.second_agent),
    Check(("no second level",), daily.silent_second_agent, is_about_timing=True),
    Check(("late action",), daily.late_actions, is_about_timing=True),
    Check(("faulty row",), daily.faulty_rows),
    Check(("faulty row",), daily.faulty_rows_of_candidates, guards_selection=True),
    Check(("closes after removal",), of_files=arrivals.closes_after_removal),
    Check(("unclear identifier",), of_files=lambda data: data.unclear_identifiers()),
    Check(("unlisted security",), of_files=lambda data: data.unlisted()),
)
OF_A_SELECTION = tuple(check for check in CHECKS if check.guards_selection)
NAMES = frozenset(name for check in CHECKS for name in check.findings)
ABOUT_TIMING = frozenset(name for check in CHECKS if check.is_about_timing for name in check.findings)
