"""What pandas can do to a table on its way in, and the types on the way out."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import indexadmin
from apps.console.output import Table
from apps.notebook.conversions import frame
from tests.notebook.test_backtests import TINY, frames, levels, wide
from tests.stored import WEEK_LEVELS

pytestmark = pytest.mark.filterwarnings("ignore::indexadmin.DataWarning")
MONDAY = pd.Timestamp("2024-03-04")


def read(column, prices, **options):
    return [str(value) for value in indexadmin.load(prices=prices, **options).files[0].rows[column].to_pylist()]


def two(**columns):
    return pd.DataFrame({"date": MONDAY, "security": ["A", "B"], "close": 1} | columns)


def test_each_value_of_a_mixed_column_is_read_as_itself():
    assert read("close", two(close=[1.234, "2,5"]), decimal_mark="comma") == ["1.234", "2.5"]
    assert read("security", two(security=[10001.0, "B"])) == ["10001", "B"]
    for zone in ("America/Toronto", None):
        assert (
            read("date", two(date=[MONDAY.tz_localize(zone), MONDAY.tz_localize("Asia/Tokyo")])) == ["2024-03-04"] * 2
        )
    assert read("date", two(date=MONDAY.tz_localize("Asia/Tokyo")).astype("category")) == ["2024-03-04"] * 2
    for other, cause in ((True, "'true' is not a number"), ("1,234", "either decimal mark")):
        with pytest.raises(indexadmin.Refusal, match=cause):
            read("close", two(close=[1.5, other]))


def test_what_pandas_may_have_lost_is_said():
    assert read("security", pd.DataFrame([[5, 6]], [MONDAY], [10001.0, 10002.0])) == ["10001", "10002"]
    with pytest.raises(indexadmin.Refusal, match=r"heading of column 2 is a missing value.*ticker NA"):
        read("close", pd.DataFrame([[5, 6]], [MONDAY], ["A", np.nan]))
    with pytest.raises(indexadmin.Refusal, match="keep_default_na"):
        read("close", two(security=["A", None]))
    with pytest.raises(indexadmin.Refusal, match="needs the column security"):
        read("close", pd.Series([5], [MONDAY]))
    with pytest.warns(indexadmin.DataWarning, match="column close has short floats"):
        read("close", two().astype({"close": "float32"}))
    with pytest.warns(indexadmin.DataWarning, match="column is_bank has booleans"):
        indexadmin.load(reference=two(is_bank=[True, None]).drop(columns="close"))


def test_an_index_with_no_names_is_understood():
    bare, long = wide().rename_axis(index=None, columns=None), frames()["prices"]
    for prices in (bare.stack(), bare.unstack(), pd.concat({"old": long[:4], "new": long[4:]}), [bare, bare[:0]]):
        assert levels(prices=prices) == WEEK_LEVELS
    assert read("security", pd.DataFrame({"A": 1, "B": 2, "DAY": 3}, ["2024-03-04"])) == ["A", "B", "DAY"]


def test_numpy_s_values_are_taken_and_mistakes_are_named(tmp_path):
    data = indexadmin.load(**frames())
    changed = {"base_level": np.float32(100.1), "start_date": np.datetime64("2024-03-04", "ns")}
    result = indexadmin.backtest(TINY, data, set=changed, through=np.datetime64("2024-03-04T00:00"))
    assert result.methodology["base_level"] == "100.1"
    first, last = result.plot(Figure().subplots()).get_xlim()
    assert last - first < 3
    with pytest.raises(TypeError, match="set should be a dict"):
        indexadmin.backtest(TINY, data, set=["base_level=1"])
    with pytest.raises(TypeError, match="under its kind"):
        indexadmin.load([wide()])
    two().to_csv(tmp_path / "closes.csv", index=False)
    (tmp_path / "prices.json").touch()
    with pytest.warns(indexadmin.DataWarning, match=r"prices\.json: not read"):
        indexadmin.load(prices=tmp_path)
    with pytest.raises(ValueError, match="comes before the token") as swapped:
        indexadmin.Client("ia_secret", "https://indices.invalid")
    assert "ia_secret" not in str(swapped.value)


def test_a_column_s_type_does_not_depend_on_its_values():
    empty = frame(("security", "stale", "passed", "accrued", "outstanding_value"), [], decimals=False)
    assert "".join(each.kind for each in empty.dtypes) == "Obbff"
    assert empty["security"].str.upper().tolist() == []
    assert frame(["worst_date"], [[date.max]], decimals=False)["worst_date"][0].year == 9999
    table = Table(("security", "sector", "excluded", "selected", "beta"), [("A", "10", None, "member", "1.5")])
    found = SimpleNamespace(methodology=SimpleNamespace(code="X"), table=lambda *_: table)
    scores = indexadmin.Result(found, decimals=False).scores()
    assert scores.drop(columns="excluded").to_numpy().tolist() == [["A", "10", "member", 1.5]]
    assert scores["excluded"].dtype.kind == "O"
