from datetime import date

from apps.calculation.backtest import backtest
from apps.demo.market import dividends
from apps.demo.market.sample import Sample
from apps.indices import documents
from apps.marketdata.files.reader import read_file
from tests.tiny import market_of


def generated(through):
    sample = Sample(through)
    dividends.broad_market(sample)
    return sample


def test_a_later_day_changes_no_row_and_the_selections_need_no_committee():
    earlier, later = generated(date(2023, 6, 30)), generated(date(2024, 8, 30))
    later_files = later.files()
    later.through = earlier.through
    assert later.files() == earlier.files()
    market = market_of([read_file(f"{kind}.csv", content) for kind, content in later_files.items()])
    result = backtest(documents.load("SCA30LDT", ["start_date=2024-02-07"]), market, None, [].append)
    assert ([len(selection.weights) for selection in result.selections], result.problems) == ([30, 30, 30], [])
