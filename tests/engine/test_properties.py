"""What must hold of any market. The markets are random, from fixed seeds."""

import random
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apps.engine.arithmetic import exact
from apps.engine.errors import IncompleteSelection
from apps.engine.replay import replay
from apps.engine.selection.caps import Grouping, capped
from apps.engine.state import dump_state, load_state
from apps.marketdata.files.reader import read_file
from tests.markets import RULES, busy_market, overlay_market
from tests.tiny import WEEKDAYS, levels, market_of, tiny_index, tiny_market

FORMULAS = pytest.mark.parametrize("formula", ["divisor", "share_count"])
tenths = st.integers(1, 9).map(lambda n: Fraction(n, 10))

# Each action on A with the price that it should leave, given the price before and two random tenths. B closes at 20.
THEORY = {
    "cash_dividend": lambda p, a, b: (f"{float(a)}", p - a),
    "special_dividend": lambda p, a, b: (f"{float(a)} currency=USD", p - a * Fraction(5, 4)),
    "other_stock_dividend": lambda p, a, b: (f"{float(a)} other_security=B", p - a * 20),
    "spin_off": lambda p, a, b: (f"{float(a)} other_security=KID price={float(b * 10)}", p - a * b * 10),
    "rights_issue": lambda p, a, b: (f"{float(a)} price={float(b * 50)}", (p + a * b * 50) / (1 + a)),
    "buyback": lambda p, a, b: (f"{float(a / 5)} price=150", (p - a * 30) / (1 - a / 5)),
    "stock_dividend": lambda p, a, b: (f"{float(a)}", p / (1 + a)),
    "split": lambda p, a, b: (f"{float(a * 3)}", p / (a * 3)),
}


@FORMULAS
@given(
    st.dictionaries(st.sampled_from(list(THEORY)), st.tuples(tenths, tenths), min_size=1),
    st.sampled_from(["", "C delisting", "C merger ratio=0.7 other_security=A", "C insolvency; B redemption"]),
    st.booleans(),
)
def test_at_theoretical_prices_no_action_moves_a_total_return_level(formula, chosen, removals, stale):
    price, actions = Fraction(100), []
    for kind in filter(chosen.__contains__, THEORY):
        terms, price = THEORY[kind](price, *chosen[kind])
        actions.append(f"A {kind} {terms}")
    close = "-" if stale else f"{float(price):.6f}"
    market = tiny_market(
        f"date A B C KID actions\n2024-03-04 100 20 35 -\n2024-03-05 {close} 20 35 - {'; '.join(actions)};{removals}",
        fx="date,base,quote,spot\n2024-03-04,USD,CAD,1.25",
    )
    assert levels(market, formula=formula) == ["1000.00", "1000.00"]


@FORMULAS
@given(st.lists(st.tuples(st.integers(1, 900), st.integers(1, 900), st.integers(100, 10**6)), min_size=2, max_size=6))
def test_no_rebalance_moves_a_level(formula, securities):
    names = "ABCDEF"[: len(securities)]
    first, second = (" ".join(str(each[n]) for each in securities) for n in (0, 1))
    baskets = [f"2024-03-04,TINY,{name},100000000" for name in names[:-1]]
    baskets += [f"2024-03-05,TINY,{name},{each[2]}000000000" for name, each in zip(names[1:], securities, strict=False)]
    market = tiny_market(
        f"date {' '.join(names)}\n2024-03-04 {first}\n2024-03-05 {second}\n2024-03-06 {second}",
        compositions="\n".join(["date,index,security,shares", *baskets]),
    )
    _, before, after = map(Decimal, levels(market, formula=formula))
    assert abs(after - before) <= Decimal("0.01") * (formula == "share_count")  # whose shares are rounded


@given(
    st.lists(st.tuples(st.integers(1, 1000), st.integers(0, 3), st.integers(0, 5)), min_size=4, max_size=14),
    st.tuples(st.integers(15, 60), st.integers(35, 70), st.integers(27, 60)),
)
def test_weights_sum_to_one_and_obey_every_cap(securities, limits):
    columns = [range(len(securities)), [each[1] for each in securities], [each[2] for each in securities]]
    caps = [
        Grouping(
            str(n), {str(s): str(group) for s, group in enumerate(groups)}, Decimal(limit) / 100 + Decimal("0.0001")
        )
        for n, (groups, limit) in enumerate(zip(columns, limits, strict=True))
    ]
    with exact():
        total = sum(each[0] for each in securities)
        starting = {str(n): Decimal(each[0]) / total for n, each in enumerate(securities)}
        try:
            weights = capped(starting, caps)
        except IncompleteSelection:
            equal = dict.fromkeys(starting, Decimal(1) / len(starting))
            assert any(max(cap.totals(equal).values()) > cap.limit for cap in caps)  # else there was an answer
            return
        assert abs(sum(weights.values()) - 1) < Decimal("1e-18")
        for cap in caps:
            assert max(cap.totals(weights).values()) < cap.limit + Decimal("1e-18")


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_input_rows_never_matters(seed):
    files, rng = busy_market(seed), random.Random(seed)
    shuffled = []
    for file in files:
        header, *rows = file.content.splitlines()
        shuffled.append(read_file(file.name, b"\n".join([header, *rng.sample(rows, len(rows))])))
    assert replay(tiny_index(RULES), market_of(shuffled)) == replay(tiny_index(RULES), market_of(files))


def cases():
    for seed, (formula, return_type) in enumerate([("divisor", "GTR"), ("divisor", "PR"), ("share_count", "NTR")]):
        yield pytest.param(
            RULES, {"formula": formula, "return_type": return_type}, busy_market, seed, id=formula + return_type
        )
    yield pytest.param(
        "", {"formula": "hedged", "underlying": "U", "hedged_currency": "USD"}, overlay_market, 3, id="hedged"
    )
    yield pytest.param(
        "", {"formula": "decrement", "underlying": "U", "points_per_year": 50}, overlay_market, 4, id="decrement"
    )


@pytest.mark.parametrize(("rules", "keys", "files", "seed"), list(cases()))
def test_replay_from_any_checkpoint_equals_replay_from_the_start(rules, keys, files, seed):
    index, market = tiny_index(rules, **keys), market_of(files(seed))
    whole = replay(index, market)
    parts, checkpoint = [], None
    for day in WEEKDAYS.between(date(2024, 3, 3), whole.states[-1].date):
        parts.append(replay(index, market, checkpoint=checkpoint, through=day))
        checkpoint = load_state(dump_state(parts[-1].states[-1]))
    for name in ("levels", "journal", "problems", "selections", "rebalances"):
        assert [row for part in parts for row in getattr(part, name)] == getattr(whole, name)
    assert (checkpoint, parts[-1].constituents) == (whole.states[-1], whole.constituents)
    for part in parts[:-1:7]:
        rest = replay(index, market, checkpoint=part.states[-1])
        assert rest.levels == whole.levels[-len(rest.levels) :]


@pytest.mark.parametrize("seed", range(2))
def test_later_data_changes_no_earlier_figure(seed):
    index, day = tiny_index(RULES), date(2024, 5, 8)
    files = busy_market(seed)
    cut = [
        replace(file, rows=file.rows.filter([each <= day for each in file.rows[file.kind.date_column].to_pylist()]))
        if file.kind.date_column
        else file
        for file in files
    ]
    assert replay(index, market_of(cut), through=day) == replay(index, market_of(files), through=day)
