from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError

from apps.engine.calendars import Calendar
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import holidays, operations, queries
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport, Segment
from tests.stored import WEEK, record
from tests.tiny import OPERATOR, tiny_files, write_folder

pytestmark = pytest.mark.django_db
DAY = date(2024, 3, 5)


def market(position=None):
    return markets.at(position or ledger.head().position)


def close(value, day=DAY):
    return f"date,security,close\n{day},A,{value}"


def test_an_import_keeps_the_original_bytes():
    (file,) = tiny_files(prices=close("1.50"))
    operations.import_files([file], OPERATOR, "because")
    event = Event.objects.get()
    assert (event.attachment("original"), event.effective_date, event.reason) == (file.content, DAY, "because")


def test_the_same_file_twice_changes_nothing_even_after_a_correction():
    record(prices=close(10))
    record(prices=close(11))
    head = ledger.head()
    again = record(prices=close(10))
    assert (ledger.head(), again.recorded, market().prices.close("A", DAY)) == (head, [], 11)
    assert "--again would put them back" in again.warnings[0]
    operations.import_files(tiny_files(prices=close(10)), OPERATOR, again=True)
    assert market().prices.close("A", DAY) == 10


def test_a_later_value_supersedes_an_earlier_which_stays_readable():
    counts = [record(prices=text).recorded[0] for text in (close(10), close("10.00"), close(11) + "\n2023-12-29,A,9")]
    assert [(each.new_rows, each.changed_rows, each.earliest_date) for each in counts] == [
        (1, 0, DAY),
        (0, 0, None),
        (1, 1, date(2023, 12, 29)),
    ]
    assert [market(position).prices.close("A", DAY) for position in (1, 2, 3)] == [10, 10, 11]


def test_a_corrected_close_keeps_its_volume():
    record(prices=f"date,security,close,volume\n{DAY},A,10,500")
    record(prices=close(11))
    assert market().prices.mean_value_traded("A", [DAY]) == 5500


def test_a_securities_file_amends_the_columns_that_it_has():
    record(securities="security,name,currency,sector\nA,Old,CAD,Banks")
    record(securities="security,name,sector\nA,New,")
    assert market().securities == {"A": {"security": "A", "name": "New", "currency": "CAD"}}


def test_a_composition_is_replaced_whole():
    record(compositions=f"date,index,security,shares\n{DAY},X,A,1\n{DAY},X,B,1\n{DAY},Y,B,1")
    record(compositions=f"date,index,security,weight\n{DAY},X,A,1")
    assert [market().compositions[code].on(DAY) for code in "XY"] == [({"A": 1}, False), ({"B": 1}, True)]
    assert market(1).compositions["X"].on(DAY) == ({"A": 1, "B": 1}, True)


def test_an_action_is_announced_amended_and_cancelled():
    columns = "ex_date,security,type,amount,action_id\n"
    record(actions=columns + "2024-01-03,A,cash_dividend,1,D1")
    moved = record(actions=columns + "2024-03-05,A,cash_dividend,2,D1").recorded[0]
    cancelled = record(actions="action_id,status\nD1,Cancelled").recorded[0]
    assert [[(a.ex_date.month, a.amount, a.event) for a in market(n).actions] for n in (1, 2, 3)] == [
        [(1, 1, 1)],
        [(3, 2, 2)],
        [],
    ]
    assert (moved.earliest_date, cancelled.earliest_date) == (date(2024, 1, 3), DAY)


def test_without_an_id_a_moved_action_is_a_second_one_and_is_warned_of():
    columns = "ex_date,security,type,amount\n"
    record(actions=columns + "2024-03-05,A,cash_dividend,1")
    assert record(actions=columns + "2024-03-05,A,cash_dividend,1.5").warnings == []
    assert "within a week" in record(actions=columns + "2024-03-12,A,cash_dividend,1.5").warnings[0]
    assert [action.amount for action in market().actions] == [Decimal("1.5")] * 2


def test_a_cancellation_of_nothing_is_warned_of():
    assert "no earlier import" in record(actions="action_id,status\nD9,cancelled").warnings[0]


@pytest.mark.parametrize(("after", "warned"), [(101, True), (51, False)])
def test_a_split_with_no_matching_move_is_warned_of_whichever_comes_last(after, warned):
    record("date A actions\n2024-03-04 100\n2024-03-05 - A split 2")
    assert any("no matching move" in warning for warning in record(prices=close(after)).warnings) == warned
    assert record(prices=close(after, "2024-03-06")).warnings == []


def test_daily_files_are_compacted_by_year():
    for day in ("2023-12-28", "2023-12-29", "2024-01-02", "2024-01-03"):
        record(prices=close(1, day))
    assert (Segment.objects.count(), len(market().prices.dates), len(market(3).prices.dates)) == (2, 4, 3)


def test_one_bad_file_stops_them_all(command, tmp_path):
    folder = write_folder(tmp_path, WEEK)
    (folder / "series.csv").write_text("date,series,value\n2024-03-04,U,much")
    with pytest.raises(CommandError, match=r"series\.csv, line 2, column value"):
        command(f"import_data {folder}")
    assert not Event.objects.exists()


def test_a_failure_while_recording_stores_nothing(monkeypatch):
    original = operations._record
    monkeypatch.setattr(
        operations, "_record", lambda w, file, *more: 1 / (file.kind.name != "actions") and original(w, file, *more)
    )
    with pytest.raises(ZeroDivisionError):
        record(WEEK)
    assert (Event.objects.count(), DataImport.objects.count(), Segment.objects.count()) == (0, 0, 0)


def test_two_files_in_one_folder_may_not_disagree(command, tmp_path):
    (tmp_path / "prices.csv").write_text(close(10))
    (tmp_path / "prices copy.csv").write_text(close(11))
    with pytest.raises(CommandError, match="disagree on 1 row, first on 2024-03-05, A"):
        command(f"import_data {tmp_path}")
    command(f"import_data {tmp_path}/prices.csv '{tmp_path}/prices copy.csv'")
    assert market().prices.close("A", DAY) == 11


def test_a_dry_run_prints_the_rows_stores_nothing_and_keeps_text_as_text(command, tmp_path):
    record(prices=close(10))
    (tmp_path / "p.csv").write_text("Date;Ticker;Close\n13/03/2024;=1+1;1,5\n05/03/2024;A;11")
    done = command(f"import_data {tmp_path}/p.csv --dry-run")
    assert done.lines == ["date,security,close,volume,bid,ask", "2024-03-13,'=1+1,1.5,,,", "2024-03-05,A,11,,,"]
    assert ("1 new, 1 changed" in done.err, ledger.head().position) == (True, 1)


def test_a_calendar_is_recorded_once_and_a_later_library_cannot_change_it(monkeypatch):
    operations.record_calendars(["XTSE"], range(2024, 2025))
    recorded = queries.calendar("XTSE")
    assert (len(recorded.days), recorded.is_open(date(2024, 7, 1)), recorded.is_open(date(2024, 7, 4))) == (
        252,
        False,
        True,
    )

    def always_open(name, years):
        first, last = date(years[0], 1, 1), date(years[-1], 12, 31)
        return Calendar(name, first, last, list(queries.every_day(first, last)))

    monkeypatch.setattr(holidays, "from_library", always_open)
    operations.record_calendars(["XTSE"], range(2023, 2026))
    operations.record_calendars(["XTSE"], range(2023, 2026))
    assert (len(queries.calendar("XTSE").days), ledger.head().position) == (365 + 252 + 365, 3)
    assert queries.calendar("XTSE", 1) == recorded


def test_any_exchange_can_be_recorded_even_one_known_only_for_some_years():
    operations.record_calendars(["XLON", "XSHG"], range(1985, 2001))
    assert not queries.calendar("XLON").is_open(date(2000, 8, 28))  # the summer bank holiday
    assert queries.calendar("XSHG").first_date.year == 1990
