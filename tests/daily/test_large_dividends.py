"""A dividend of a tenth of the price or more must show in the price."""

import pytest

from apps.marketdata import batch
from tests.daily.test_findings import findings
from tests.days import held
from tests.office import LENIENT
from tests.stored import stored_levels
from tests.tiny import tiny_files, tiny_market

NO_MOVE = ["dividend with no move"]


def week(*rows):
    return "\n".join(
        ["date A B C actions", "2024-03-04 20 100 100", *(f"2024-03-0{n} {row}" for n, row in enumerate(rows, 5))]
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["19.96 100 100 A cash_dividend 4"], NO_MOVE),
        (["20 100 100 A cash_dividend 2"], NO_MOVE),
        (["20 100 100 A cash_dividend 1.99"], []),
        (["19 100 100 A cash_dividend 2"], []),  # half way is not nearer to either
        (["16.5 100 100 A special_dividend 4"], []),
        (["20 100 100 A cash_dividend 1; A special_dividend 1"], NO_MOVE),
        (["20 100 100 A other_stock_dividend 0.03 other_security=B"], NO_MOVE),
        (["10 100 100 A cash_dividend 3; A split 2"], NO_MOVE),
        (["- 100 100 A cash_dividend 3", "- 100 100", "20 100 100"], NO_MOVE),
        (["- 100 100 A cash_dividend 3", "17 100 100", "20 100 100"], []),
    ],
)
def test_live_and_in_a_back_test(rows, expected):
    assert findings(tiny_market(week(*rows))) == expected


def test_in_another_currency():
    market = tiny_market(week("20 100 100 A cash_dividend 1.6 currency=USD"), fx="date,USDCAD\n2024-03-04,1.25")
    assert findings(market) == NO_MOVE


@pytest.mark.parametrize(("close", "count"), [("19.96", 1), ("16", 0)])
def test_an_import_warns(close, count):
    warnings = batch.apply(tiny_files(week(f"{close} 100 100 A cash_dividend 4"))).warnings
    assert ["has no matching fall" in each for each in warnings] == [True] * count


def test_it_holds_a_live_level(office):
    office.live(policy=LENIENT)
    office.at("2024-03-04"), office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,20")
    office.close("date A B\n2024-03-05 99.8 100")
    assert (held(), stored_levels()) == (NO_MOVE, ["1000.00"])
