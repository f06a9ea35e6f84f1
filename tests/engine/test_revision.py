"""Results must not change while the engine's revision stays the same.

This is the one test whose expected value comes from the code. It says nothing of whether results are right.
"""

import hashlib
from decimal import Decimal

import pytest

from apps.engine import revision, screening
from apps.engine.errors import Refusal
from apps.engine.methodology import parse_methodology
from apps.engine.plausibility import Limits
from apps.engine.replay import replay
from apps.engine.state import dump_state
from tests import markets
from tests.awkward import FORMULAS, awkward_market
from tests.bonds import BUCKETED, busy_bond_market
from tests.scored import scored_files, top_8
from tests.tiny import market_of, tiny_files, tiny_index, weekdays

# For each revision, the digest of the markets below, and that of what it makes of them.
FINGERPRINTS = {
    2: ("5f05a27771468fc0", "4f511f0eabe96a72"),
}


def samples():
    """Each has a methodology, files and a calendar."""
    for formula in FORMULAS:
        for market in (awkward_market(formula, seed) for seed in range(25)):
            calendar = weekdays(closed={str(day) for day in market.holidays})
            yield parse_methodology(market.methodology), tiny_files(**market.files()), calendar
    for formula, return_type in (("divisor", "NTR"), ("share_count", "PR")):
        yield tiny_index(markets.RULES, formula=formula, return_type=return_type), markets.busy_market(0), weekdays()
    yield tiny_index(BUCKETED), busy_bond_market(0), weekdays()
    yield top_8(), scored_files(0), weekdays()


def results(methodology, market):
    """All that is stored of a replay, so all that `verify` compares."""
    try:
        result = replay(methodology, market)
    except Refusal as refusal:
        return getattr(refusal, "day", None)
    if any(each.scores for each in result.selections):  # a solver's last digits depend on the machine
        return [each[:2] for each in result.levels], [sorted(each.weights) for each in result.selections]
    screening.add_warnings(methodology, market, None, result, Limits())
    workings = list(map(dump_state, result.states)), list(result.journal), result.problems, result.constituents
    return result.levels, result.selections, result.rebalances, workings


@pytest.fixture(scope="module")
def loaded():
    return [(methodology, files, market_of(files, [calendar])) for methodology, files, calendar in samples()]


def digest(value):
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def test_results_change_only_with_the_revision(loaded):
    given = digest([[file.content for file in files] for _, files, _ in loaded])
    found = digest([results(methodology, market) for methodology, _, market in loaded])
    assert revision.CURRENT in FINGERPRINTS, f"add the new revision's fingerprints: {(given, found)}"
    markets_then, results_then = FINGERPRINTS[revision.CURRENT]
    assert given == markets_then, f"the markets have changed; with the engine as it was, record {(given, found)}"
    assert found == results_then, "results have changed: add a revision to apps/engine/revision.py, and describe it"


def test_a_changed_result_changes_the_digest(loaded, monkeypatch):
    monkeypatch.setattr("apps.engine.formulas.equity.STARTING_DIVISOR", Decimal(10**7))
    found = digest([results(methodology, market) for methodology, _, market in loaded])
    assert found != FINGERPRINTS[revision.CURRENT][1]
