"""Long columns, worked in pieces."""

import random
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import pyarrow as pa

from apps.marketdata import arrays, versions
from apps.marketdata.kinds import PRICES


def test_millionths_are_the_same_in_whichever_piece_they_fall(monkeypatch):
    monkeypatch.setattr(arrays, "_PIECE", 7)
    rng = random.Random(3)
    texts = [
        f"{rng.randrange(10 ** rng.randrange(1, 12))}.{rng.randrange(10**6):06}{rng.choice('0459')}" for _ in range(200)
    ]
    expected = [int((Decimal(text) * 10**6).to_integral_value(ROUND_HALF_UP)) for text in texts]
    column = pa.chunked_array([texts[:10], [None], texts[10:]], pa.string())
    assert arrays.millionths(column).tolist() == [*expected[:10], -1, *expected[10:]]


def test_a_correction_between_two_years_of_one_import_is_the_latest():
    days = [date(2023, 3, 1), date(2023, 3, 1), date(2024, 3, 1)]
    rows = versions.complete(PRICES, pa.table({"date": days, "security": ["A"] * 3, "close": ["1", "2", "3"]}))
    assert versions.latest(PRICES, rows.append_column("position", pa.array([5, 9, 5])))["close"].to_pylist() == [
        "2",
        "3",
    ]
