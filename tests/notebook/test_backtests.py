"""Unless a test says otherwise: WEEK, with 100 shares each of A and B."""

import io
import pickle
import subprocess
import sys
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import indexadmin
from apps.engine.errors import Refusal
from tests.markets import RULES, busy_market
from tests.stored import WEEK, WEEK_LEVELS
from tests.tiny import tiny_files, tiny_index, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::indexadmin.DataWarning")
TINY = tiny_index().document()


def frames(files=None):
    return {each.kind.name: pd.read_csv(io.BytesIO(each.content)) for each in files or tiny_files(WEEK)}


def levels(**tables):
    return [str(level) for level in indexadmin.backtest(TINY, decimals=True, **frames() | tables).levels["level"]]


def wide():
    long = frames()["prices"]
    return long.assign(date=pd.to_datetime(long["date"])).pivot(index="date", columns="security", values="close")


def test_the_tables_have_their_types(tmp_path):
    folder = write_folder(tmp_path, WEEK)
    with pytest.warns(indexadmin.DataWarning, match="TINY on 2024-03-08: stale") as warned:
        result = indexadmin.backtest(tmp_path / "tiny.toml", data=folder)
    assert {each.filename for each in warned} == {__file__}
    assert result.levels["level"].tolist() == list(map(float, WEEK_LEVELS))
    assert (result.levels.index.name, result.levels.loc["2024-03-08", "stale"]) == ("date", "B")
    held = result.constituents(pd.Timestamp("2024-03-06"))
    assert held[["security", "shares", "price"]].to_numpy().tolist() == [["A", 100, 108], ["B", 100, 100]]
    kinds = [
        *(result.levels.index.dtype, result.selections["rebalance_date"].dtype, result.problems["date"].dtype),
        *(result.levels["back_tested"].dtype, held["stale"].dtype, result.report()["selected"].dtype),
        *(result.levels["level"].dtype, held["weight"].dtype, result.journal["before"].dtype),
    ]
    assert "".join(each.kind for each in kinds) == "MMMbbbfff"
    quiet = indexadmin.backtest(TINY, folder, through=date(2024, 3, 5)).problems
    assert (len(quiet), quiet["date"].dtype.kind) == (0, "M")
    with pytest.raises(Refusal, match="TINY has no level on 2024-03-09; the last before it is on 2024-03-08"):
        result.constituents("2024-03-09")


@pytest.mark.parametrize(
    "shaped",
    [
        lambda: frames()["prices"].iloc[::-1],
        lambda: frames()["prices"].set_index(["date", "security"])["close"],
        lambda: frames()["prices"].astype({"security": "category", "close": "float32"}),
        lambda: frames()["prices"].assign(close=lambda each: [Decimal("100"), "100", *each["close"][2:]]),
        wide,
        lambda: wide().rename_axis(index=None, columns=None),
        lambda: wide().reset_index(),
        lambda: wide().set_axis(wide().index.date),
        lambda: wide().tz_localize("America/Toronto"),
        lambda: wide().to_period("D"),
        lambda: pd.concat({"Close": wide(), "Adj Close": wide() / 2, "Volume": wide() * 0 + 5}, axis=1),
        lambda: [wide()[["A"]], indexadmin.Table(wide()["B"].rename("close"), security="B")],
    ],
)
def test_prices_may_have_any_usual_shape(shaped):
    assert levels(prices=shaped()) == WEEK_LEVELS


def test_a_frame_is_refused_and_warned_of_in_a_file_s_words(tmp_path):
    bad = frames()["prices"].replace({110.0: -110.0})
    bad.to_parquet(tmp_path / "prices.parquet")
    with pytest.raises(Refusal) as as_a_file:
        indexadmin.load(tmp_path / "prices.parquet")
    with pytest.raises(indexadmin.Refusal, match="prices, row 3, column close") as as_a_frame:
        indexadmin.load(prices=bad)
    assert str(as_a_frame.value).partition(",")[2] == str(as_a_file.value).partition(",")[2]
    with pytest.raises(Refusal, match="row 2, column security"):
        levels(prices=frames()["prices"].replace({"B": np.nan}))
    with pytest.warns(indexadmin.DataWarning, match="has no matching move"):
        levels(prices=wide().replace({54.0: 108.0}))
    with pytest.raises(TypeError, match="price is not a kind of data"):
        indexadmin.backtest(TINY, price=wide())


def test_loaded_data_serves_many_back_tests_and_can_be_amended():
    data, document = indexadmin.load(**frames()), TINY | {"start_date": pd.Timestamp("2024-03-04")}
    changed = {"return_type": "PR", "base_level": np.float64(100), "rounding": {"level": 1}, "name": "A, b"}
    assert indexadmin.backtest(document, data, set=changed).levels["level"].tolist()[:3] == [100, 105, 104]
    amended = indexadmin.backtest(document, data, prices=pd.DataFrame({"A": [120]}, index=[date(2024, 3, 5)]))
    assert amended.levels["level"].iloc[1] == 1100
    assert indexadmin.backtest(document, data).levels["level"].tolist() == list(map(float, WEEK_LEVELS))
    with pytest.raises(Refusal, match="methodology: base_levl: unknown key"):
        indexadmin.backtest(TINY | {"base_levl": 1}, data)


def test_an_earlier_day_s_constituents_are_those_of_a_back_test_that_ends_there(tmp_path):
    for file in busy_market(0):
        (tmp_path / file.name).write_bytes(file.content)
    data, document = indexadmin.load(tmp_path), tiny_index(RULES, calendar="24/5").document()
    whole = indexadmin.backtest(document, data, decimals=True)
    for day in whole.levels.index[::40]:
        assert whole.constituents(day).equals(
            indexadmin.backtest(document, data, through=day, decimals=True).constituents()
        )


def test_a_back_test_loads_no_django_and_the_command_draws_a_chart(tmp_path):
    write_folder(tmp_path, WEEK)
    script = """if True:
        import sys, indexadmin, indexadmin.cli
        assert "pandas" not in sys.modules
        assert len(indexadmin.backtest("tiny.toml", "data").levels) == 5 and "matplotlib" not in sys.modules
        line = ["backtest", "tiny.toml", "--data", "data", "--set", "name=From $1 to $^", "--plot"]
        assert [indexadmin.cli.main([*line, name]) for name in ("levels.png", "levels.txt")] == [0, 1]
        assert "django" not in sys.modules
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "levels.png").read_bytes().startswith(b"\x89PNG")
    assert "its name should end with one of .png" in done.stderr


def test_a_chart_has_the_levels_and_says_what_to_install_if_it_cannot_be_drawn(monkeypatch):
    from matplotlib.figure import Figure

    result = indexadmin.backtest(TINY, **frames())
    assert list(result.plot(Figure().subplots()).lines[0].get_ydata()) == list(map(float, WEEK_LEVELS))
    monkeypatch.setattr("apps.calculation.plots.find_spec", lambda name: None)
    with pytest.raises(Refusal, match=r"indexadmin\[plot\]"):
        result.plot()


def test_a_refusal_can_come_back_from_a_process_pool():
    with pytest.raises(Refusal) as stopped:
        indexadmin.backtest(TINY, **frames(), set={"start_date": "2024-03-01"})
    assert str(pickle.loads(pickle.dumps(stopped.value))).startswith("TINY on 2024-03-01: no composition")
