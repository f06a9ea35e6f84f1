"""What must hold of a whole scored index. The markets are random, from fixed seeds."""

import random
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from apps.calculation.backtest import backtest
from apps.engine.replay import replay
from apps.engine.run import Decisions
from apps.engine.selection.optimiser import convex
from apps.engine.state import dump_state, load_state
from apps.indices import documents
from apps.marketdata.files.reader import read_file
from tests.scored import TOP_30, scored_files, top_8
from tests.tiny import WEEKDAYS, market_of


@pytest.fixture(scope="module", params=range(2))
def files(request):
    return scored_files(request.param)


@pytest.fixture(scope="module")
def whole(files):
    return replay(top_8(), market_of(files))


def test_the_shipped_schedule_counts_toronto_sessions_back_from_the_first_wednesday():
    market = market_of([], (replace(WEEKDAYS, days=[day for day in WEEKDAYS.days if day != date(2024, 7, 29)]),))
    reviews = TOP_30.schedule.reviews(market, WEEKDAYS, date(2024, 4, 1), date(2024, 8, 1))
    assert reviews == [(date(2024, 4, 17), date(2024, 5, 1)), (date(2024, 7, 23), date(2024, 8, 7))]


def test_every_selection_is_full_within_its_limits_and_explained(whole):
    assert len(whole.selections) == 4
    for selection in whole.selections:
        weights = selection.weights.values()
        assert (len(weights), round(sum(weights), 20)) == (8, 1)
        assert max(weights) <= Decimal("0.25")
        assert sum(weight for weight in weights if weight > Decimal("0.13")) <= Decimal("0.5")
        failed = {check.security for check in selection.checks if not check.passed}
        assert failed == {f"S{number:02}" for number in range(16)} - selection.weights.keys()
    assert "S02" not in whole.selections[-1].scores
    assert "member" in {row.get("selected") for row in whole.selections[1].scores.values()}


def test_data_dated_after_a_selection_day_changes_nothing_in_it(files, whole):
    for selection in whole.selections[:3]:
        day = selection.selection_date
        cut = [
            replace(file, rows=file.rows.filter([each <= day for each in file.rows[file.kind.date_column].to_pylist()]))
            if file.kind.date_column
            else file
            for file in files
        ]
        assert replay(top_8(), market_of(cut), through=selection.rebalance_date).selections[-1] == selection


def test_the_order_of_input_rows_never_matters(files, whole):
    rng, shuffled = random.Random(1), []
    for file in files:
        header, *rows = file.content.splitlines()
        shuffled.append(read_file(file.name, b"\n".join([header, *rng.sample(rows, len(rows))])))
    assert replay(top_8(), market_of(shuffled)) == whole


def test_replay_day_by_day_equals_replay_in_one_go(files, whole):
    index, market, parts, checkpoint = top_8(), market_of(files), [], None
    for level in whole.levels:
        parts.append(replay(index, market, checkpoint=checkpoint, through=level.date))
        checkpoint = load_state(dump_state(parts[-1].states[-1]))
    assert [selection for part in parts for selection in part.selections] == whole.selections
    assert ([part.levels[0] for part in parts], checkpoint) == (whole.levels, whole.states[-1])


def test_a_replay_of_recorded_selections_calls_no_solver(files, whole, monkeypatch):
    monkeypatch.setattr(convex, "solve", None)
    recorded = Decisions({selection.selection_date: selection for selection in whole.selections})
    assert replay(top_8(), market_of(files), recorded) == whole
    with pytest.raises(TypeError):
        replay(top_8(), market_of(files))


def test_the_family_shares_one_selection(monkeypatch):
    family = {code: top_8(code=code) for code in ("SCA30LDP", "SCA30LDN", "SCA30LDT", "SCA30LDA")}
    monkeypatch.setattr(documents, "load", lambda code, overrides: family[code])
    market = market_of(scored_files(0))
    price, net, gross, adjusted = (backtest(each, market, date(2024, 5, 31), [].append) for each in family.values())
    assert price.selections == net.selections == gross.selections
    assert price.levels[-1].level < net.levels[-1].level < gross.levels[-1].level
    assert adjusted.levels[1].level == gross.levels[1].level - Decimal("0.33")  # 120/360 for one day
