"""What is done for speed changes no digit."""

import random
from datetime import date
from decimal import Decimal

import pytest

from apps.engine.formulas.divisor import DivisorFormula
from apps.engine.journal import Journal
from tests.tiny import WEEKDAYS, levels, run, tiny_market

PAYOUTS = (
    *["cash_dividend 0.37"] * 12,
    "cash_dividend 0",
    "cash_dividend 0.1 currency=USD",
    "cash_dividend 0.2 currency=CAD",
    "special_dividend 1",
    *["split 2", "split 0.5"] * 2,
)


@pytest.mark.parametrize("return_type", ["PR", "NTR", "GTR"])
def test_a_morning_of_plain_dividends_and_splits_comes_out_as_any_other_would(return_type, monkeypatch):
    rng, lines = random.Random(7), ["date A B C D actions", "2024-03-04 50 60 70 80"]
    for day in WEEKDAYS.starting(date(2024, 3, 5), 150):
        closes = [f"{rng.uniform(40, 90):.3f}" if rng.random() < 0.95 else "-" for _ in "ABCD"]
        actions = {f"{rng.choice('ABCD')} {rng.choice(PAYOUTS)}" for _ in range(rng.randrange(4))}
        dated = [f"{each} action_id={day}.{n}" for n, each in enumerate(sorted(actions))]
        lines.append(f"{day} {' '.join(closes)} {'; '.join(dated)}")
    market = tiny_market(
        "\n".join(lines),
        securities="security,currency,country\nA,CAD,CA\nB,CAD,CA\nC,CAD,US\nD,USD,US",
        fx="date,base,quote,spot\n2024-03-04,USD,CAD,1.3457",
        withholding="date,country,rate\n2024-01-01,CA,0.25\n2024-01-01,US,1",
    )
    taken, short_way = [], DivisorFormula._open_plainly
    monkeypatch.setattr(DivisorFormula, short_way.__name__, lambda *a: taken.append(short_way(*a)) or taken[-1])
    short = run(market, return_type=return_type)
    monkeypatch.setattr(DivisorFormula, short_way.__name__, lambda *a: False)
    assert short == run(market, return_type=return_type)
    assert min(taken.count(True), taken.count(False)) > 20


def test_a_dividend_after_a_weekend_s_split_is_paid_on_the_new_shares():
    actions = "ex_date,security,type,amount,ratio\n2024-03-09,A,split,,2\n2024-03-09,B,split,,2\n2024-03-11,A,cash_dividend,1,"
    market = tiny_market("date A B\n2024-03-04 100 100\n2024-03-08 100 100\n2024-03-11 49 50", actions=actions)
    assert run(market).levels[-1][1:3] == (1000, Decimal("19.8"))  # 20 × (20,000 − 200 × 1) / 20,000


def test_shares_cut_to_fifteen_digits_cannot_tip_a_tie():
    """The shares sum to 1.1 exactly, and the level is 1000.005. Cut, they would be short by 5 parts in 10^15."""
    market = tiny_market(
        "date A B\n2024-03-04 1000 1000\n2024-03-05 1000.005 1000.005",
        compositions="date,index,security,shares\n2024-03-04,TINY,A,1.00000000000000499\n2024-03-04,TINY,B,0.09999999999999501",
    )
    assert levels(market) == ["1000.00", "1000.01"]


def test_a_journal_keeps_its_order_however_it_is_written_and_read():
    journal = Journal()
    journal.append(1), journal.defer(n for n in (2, 3)), journal.extend([4])
    assert (len(journal), journal[-1]) == (4, 4)
    journal.defer(n for n in (5,))
    assert (list(journal), journal == [1, 2, 3, 4, 5], journal == [1]) == ([1, 2, 3, 4, 5], True, False)
