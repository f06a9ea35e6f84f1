import re
from datetime import date

import pytest

from apps.calculation import operations, queries, tables
from apps.calculation.backtest import backtest
from apps.engine.selection.optimiser import convex
from apps.indices.operations import create_index
from apps.marketdata.operations import import_files
from tests import stored
from tests.scored import reference, scored_files, top_8
from tests.tiny import OPERATOR, market_of

RULES = """
schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Monday" }
schedule.rebalance = { rule = "days_after", days = 0 }
"""
SCORED = """
    2015-01-02 A sector=Mines broad_weight=0.4 free_float_shares=90 trailing_dps=3 forward_eps=5
    2015-01-02 B sector=Farms broad_weight=0.3 free_float_shares=10 trailing_dps=2 forward_eps=5
    2015-01-02 C sector=Farms broad_weight=0.2 free_float_shares=10 trailing_dps=1 forward_eps=5
    2015-01-02 D sector=Farms broad_weight=0.1 free_float_shares=10 trailing_dps=0 forward_eps=5
"""


@pytest.fixture
def tab(client, staff):
    """The lines of a Scores tab's tables, and its page."""
    client.force_login(staff("view_index"))

    def visit(code="SCA30LDT", **query):
        response = client.get(f"/admin/indices/index/{code}/change/", {"tab": "scores", **query})
        page = response.content.decode()
        rows = (re.findall(r"<td.*?>(.*?)</td>", row, re.S) for row in re.findall(r"<tr>.*?</tr>", page, re.S))
        return [[re.sub("<.*?>", "", cell) for cell in row] for row in rows if row], page

    return visit


def test_the_tab_shows_steps_factors_flags_and_binding_limits(tab):
    stored.record("date A B C D\n2024-01-02 50 50 50 50\n2024-02-07 50 50 50 50", reference=reference(SCORED))
    small = ("ranking.count=2", "ranking.factors={ trailing_yield = 1 }", "weighting.concentration=")
    create_index(top_8(*small, "weighting.caps.0.limit=0.56"), OPERATOR)
    assert "SCA30LDT has no selection" in tab()[1]
    stored.calculate("SCA30LDT")

    (flag, *lines), _ = tab()
    assert flag[0] == "for the committee"
    assert flag[1].endswith("multiplied by 1.1")  # B must hold 44%, from 10%
    assert lines == [
        ["1", "A", "Mines", "100.00", "25.00", "2", "in: score", "56.00%", "above the threshold of 25.00"],
        ["2", "B", "Farms", "66.67", "25.00", "4", "in: score", "44.00%", "above the threshold of 25.00"],
        ["3", "C", "Farms", "33.33", "25.00", "4", "out: no place", "", f"{lines[0][-1]}, but the 2 places were taken"],
        ["", "D", "Farms", "0.00", "25.00", "4", "out: no dividend", "", lines[3][-1]],
    ]
    assert lines[3][-1].startswith("both yield factors are 0")
    assert tab(view="factor values")[0][1] == ["A", "6.00%", "–"]
    assert tab(view="factor percentiles")[0][2] == ["B", "66.7", "66.67"]
    assert tab(view="weights")[0][1:] == [
        ["A", "Mines", "90.0000%", "56.0000%", "at the cap of 56%"],
        ["B", "Farms", "10.0000%", "44.0000%", "at 4.4 × its starting weight"],
    ]
    assert "has no selection on 2024-01-25" in tab(on="2024-01-25")[1]
    assert "is not a date" in tab(on="soon")[1]
    assert tab(view="other")[0][1:] == lines


def test_only_an_index_with_scores_or_optimised_weights_has_the_tab(tab):
    stored.calculated(rules=RULES + 'weighting.rule = "equal"')
    assert "tab=scores" not in tab("TINY")[1]
    stored.create(RULES + 'weighting = { rule = "optimised", by = "price" }', code="NEAR")
    stored.calculate("NEAR")
    assert tab("NEAR")[0] == [["A", "50.0000%", "50.0000%", "none"], ["B", "50.0000%", "50.0000%", "none"]]


def test_stored_scores_equal_the_backtests_and_verifying_them_calls_no_solver(command, monkeypatch):
    files, through = scored_files(0), date(2024, 5, 31)
    expected = backtest(top_8(), market_of(files), through, [].append)
    import_files(files, OPERATOR)
    create_index(top_8(), OPERATOR)
    for day in (date(2024, 3, 1), through):
        operations.calculate("SCA30LDT", day)
    monkeypatch.setattr(convex, "solve", None)
    command("verify")
    exported = queries.export_table("SCA30LDT", "scores", None, None)
    assert list(exported.rows) == list(tables.scores(expected.selections[1]).rows)
    assert stored.stored_levels("SCA30LDT") == [str(level.level) for level in expected.levels]
