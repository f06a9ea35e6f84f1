from dataclasses import replace
from datetime import date

from apps.demo.market import bank_income
from apps.demo.market.sample import Sample
from apps.engine.replay import replay
from apps.indices import documents
from apps.marketdata import holidays
from apps.marketdata.files.reader import read_file
from tests.tiny import market_of


def files(through):
    sample = Sample(through)
    bank_income.securities(sample)
    return sample.files()


def test_a_later_sample_only_adds_rows():
    early, late = files(date(2023, 5, 1)), files(date(2025, 9, 2))
    assert early["securities"] == late["securities"]
    for kind in ("prices", "reference", "actions"):
        assert {row.rstrip(b",") for row in early[kind].splitlines()[1:]} < {
            row.rstrip(b",") for row in late[kind].splitlines()
        }


def test_every_selection_fills_three_buckets_for_years_to_come():
    through, index = date(2036, 1, 4), documents.load("SOCABNKI")
    market = market_of([read_file(f"{kind}.csv", content) for kind, content in files(through).items()])
    result = replay(index, replace(market, calendars=holidays.library_calendars(index, market, through)))
    assert {frozenset(each.buckets.values()) for each in result.selections} == {
        frozenset({"bond", "lrcn", "preferred"})
    }
    assert (result.levels[-1].date, result.problems) == (through, [])
    assert {"coupon", "maturity", "redemption", "funge", "cash_dividend"} <= {entry.rule for entry in result.journal}
