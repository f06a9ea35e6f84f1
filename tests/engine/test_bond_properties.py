"""What must hold of any market of bonds. The markets are random, from fixed seeds."""

import math
import random
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apps.engine.replay import replay
from apps.engine.state import dump_state, load_state
from apps.engine.sums import Multipliers
from benchmarks import bonds as benchmark
from tests.bonds import BUCKETED, ZERO, bond_levels, bond_market, bond_run, busy_bond_market
from tests.tiny import WEEKDAYS, market_of, tiny_index

decimals = st.builds(
    lambda digits, exponent: Decimal(f"{digits}e{exponent}"), st.integers(0, 10**38), st.integers(-50, 5)
)


@given(
    st.lists(st.tuples(st.integers(0, 4), decimals), max_size=12),
    st.lists(st.integers(-(2**62), 2**62) | st.integers(0, 10**9), min_size=5, max_size=5),
)
def test_a_sum_of_products_has_every_digit_whatever_was_held_before(changes, factors):
    multipliers, held = Multipliers(5), {}
    for position, value in changes:
        multipliers[position] = held[position] = value
        expected = sum(Fraction(each) * factors[n] for n, each in held.items())
        assert Fraction(multipliers.times(np.array(factors))) == expected


@pytest.mark.parametrize("seed", range(3))
def test_a_year_of_coupons_agrees_with_exact_fractions(seed):
    rng, days = random.Random(seed), WEEKDAYS.starting(date(2024, 3, 4), 260)
    terms = {
        name: (Fraction(rng.randrange(900), 100), rng.choice([1, 2, 4, 12]), rng.randrange(1, 29)) for name in "ABCD"
    }
    closes = [{name: Fraction(rng.randrange(90_000, 110_000), 1000) for name in terms} for _ in days]

    def dates(name):
        _, frequency, day = terms[name]
        return [date(year, month, day) for year in range(2023, 2027) for month in range(1, 13, 12 // frequency)]

    def dirty(name, row):
        (rate, frequency, _), day = terms[name], days[row]
        since = (day - max(each for each in dates(name) if each <= day)).days
        left = (min(each for each in dates(name) if each > day) - day).days
        years = (
            Fraction(since, 365) if since < Fraction(365, frequency) else Fraction(1, frequency) - Fraction(left, 365)
        )
        return closes[row][name] + rate * years

    level, expected = Fraction(10**15), [10**17]
    for row in range(1, len(days)):
        cash = sum(terms[n][0] / terms[n][1] for n in terms for each in dates(n) if days[row - 1] < each <= days[row])
        level *= (sum(dirty(name, row) for name in terms) + cash) / sum(dirty(name, row - 1) for name in terms)
        expected.append(math.floor(level * 100 + Fraction(1, 2)))
    lines = (
        f"{day} {' '.join(str(float(close)) for close in row.values())}" for day, row in zip(days, closes, strict=True)
    )
    texts = {n: f"coupon={float(c)} frequency={f} maturity_date={date(2030, 1, d)}" for n, (c, f, d) in terms.items()}
    result = bond_run(bond_market("\n".join(["date A B C D", *lines]), **texts), base_level=10**15)
    assert [int(each.level * 100) for each in result.levels] == expected


def test_a_tie_rounds_up_at_the_end_of_a_chain():
    closes = [Decimal(3), *(Decimal("3.000015") + Decimal("0.00003") * n for n in range(150))]
    lines = (f"{day} {close}" for day, close in zip(WEEKDAYS.starting(date(2024, 3, 4), 151), closes, strict=True))
    market = bond_market(
        "\n".join(["date Z", *lines]), Z=ZERO, compositions="date,index,security,weight\n2024-03-04,TINY,Z,1"
    )
    assert bond_levels(market) == [str(Decimal(100_000 + n).scaleb(-2)) for n in range(151)]  # 1000.005, 1000.015, …


@pytest.mark.parametrize("seed", range(2))
def test_replay_day_by_day_equals_replay_from_the_start(seed):
    index, market = tiny_index(BUCKETED), market_of(busy_bond_market(seed))
    whole = replay(index, market)
    assert {"coupon", "payment_in_kind", "exchange", "funge", "hand_over", "default"} <= {e.rule for e in whole.journal}
    parts, checkpoint = [], None
    for day in WEEKDAYS.between(date(2024, 3, 3), whole.states[-1].date):
        parts.append(replay(index, market, checkpoint=checkpoint, through=day))
        checkpoint = load_state(dump_state(parts[-1].states[-1]))
        assert abs(sum(each.weight for each in parts[-1].constituents) - 1) < Decimal("1e-25")
    for name in ("levels", "journal", "problems", "selections", "rebalances"):
        # Compared as text, as they are stored: 1.50 and 1.5 would differ.
        assert repr([row for part in parts for row in getattr(part, name)]) == repr(getattr(whole, name))
    assert (dump_state(checkpoint), parts[-1].constituents) == (dump_state(whole.states[-1]), whole.constituents)


@pytest.mark.parametrize("day", [date(2024, 3, 26), date(2024, 5, 10)])
def test_later_data_changes_no_earlier_figure(day):
    index, files = tiny_index(BUCKETED), busy_bond_market(2)
    cut = []
    for file in files:
        dates = file.rows[file.kind.date_column].to_pylist() if file.kind.date_column else None
        cut.append(replace(file, rows=file.rows.filter([each <= day for each in dates])) if dates else file)
    assert replay(index, market_of(cut), through=day) == replay(index, market_of(files), through=day)


def test_the_benchmark_s_levels_agree_with_quantlib_s_and_it_stops_if_they_do_not(capsys, monkeypatch):
    benchmark.main(["--bonds", "30", "--years", "1"])
    assert "all levels agree" in capsys.readouterr().out
    monkeypatch.setitem(benchmark.DAY_COUNTS, "ACT/360", benchmark.DAY_COUNTS["ACT/365F"])
    with pytest.raises(SystemExit, match="the levels differ"):
        benchmark.main(["--bonds", "30", "--years", "1"])
