"""The checks of one day, and their parts, under the names that programs import."""

from collections.abc import Iterator
from decimal import Decimal

from apps.engine import screening
from apps.engine.checks.signs import SMALLEST_VISIBLE_PAYOUT as SMALLEST_VISIBLE_PAYOUT
from apps.engine.checks.signs import SMALLEST_VISIBLE_RATIO as SMALLEST_VISIBLE_RATIO
from apps.engine.checks.signs import Finding as Finding
from apps.engine.checks.signs import Limits as Limits
from apps.engine.checks.signs import has_no_matching_fall as has_no_matching_fall
from apps.engine.checks.signs import has_no_matching_move as has_no_matching_move
from apps.engine.checks.signs import move_findings as move_findings
from apps.engine.checks.signs import overlay_findings as overlay_findings
from apps.engine.checks.signs import price_findings as price_findings
from apps.engine.checks.signs import pricer_of as pricer_of
from apps.engine.checks.signs import rate_findings as rate_findings
from apps.engine.checks.signs import shares_held as shares_held
from apps.engine.checks.signs import stale_findings as stale_findings
from apps.engine.checks.signs import turnover_findings as turnover_findings
from apps.engine.market import Market
from apps.engine.methodology import Methodology
from apps.engine.results import Replay
from apps.engine.state import State


def of_day(
    methodology: Methodology, market: Market, before: State, last_level: Decimal | None, step: Replay, limits: Limits
) -> Iterator[Finding]:
    """`step` is the replay of one day from the state `before`, whose level was published as `last_level`."""
    found = screening.findings(methodology, market, before, step, limits, last_level=last_level)
    return (Finding(each.kind, each.message) for each in found)
