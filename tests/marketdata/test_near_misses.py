"""Files that look like one thing and are another, in layouts that are really used, with invented numbers."""

from datetime import date, timedelta

import pytest

from tests.marketdata.reading import data_file, lines, refusal

PRICES = "date,security,close\n2024-01-02,A,1\n2024-01-03,A,2\n"
SUNDAY_TO_THURSDAY = [f"2024-01-{day:02}" for day in (7, 8, 9, 10, 11, 14)]
DIVIDENDS = {"name": "history.csv", "kind": "actions", "security": "A"}


def said(content, name="prices.csv", **options):
    return "\n".join(data_file(content, name, **options).warnings)


def bars(stamps):
    return "Date,High,Low,Close\n" + "".join(f"{stamp},3,1,2\n" for stamp in stamps)


@pytest.mark.parametrize(
    "row", ["2024-01-04;RY CN Equity;1.5", "RY CN Equity|2024-01-04|1.5", "2024-01-04 A 1.5 Alder Bank"]
)
def test_a_last_row_with_another_separator_is_no_notice(row):
    assert "line 4" in refusal(f"{PRICES}{row}\n")


@pytest.mark.parametrize("notice", ["Downloaded on 2024-01-04 at 10 in the morning", '"Created Jan 4, 2024, page 1"'])
def test_a_notice_may_mention_a_date(notice):
    assert "a notice" in said(f"{PRICES}{notice}\n")


def test_a_last_security_with_a_long_name_is_no_notice():
    listed = "security,name,currency\nA,Alpha,CAD\n"
    assert len(lines(f"{listed}Alder Bank of Canada,Alder Bank of Canada Inc.,\n", "securities.csv")) == 2
    assert len(lines(f"{listed}These names are given as they are, with no warranty.\n", "securities.csv")) == 1


@pytest.mark.parametrize("clock", [" 23:00:00", " 18:00:00-05:00", " 11:00 PM"])
def test_sunday_evenings_are_warned_of_whatever_their_offset(clock):
    assert "a day early" in said(bars(day + clock for day in SUNDAY_TO_THURSDAY), security="A")


def test_a_market_that_trades_on_sundays_is_read():
    for clock in ("", " 00:00:00+03:00"):
        assert "Sundays" not in said(bars(day + clock for day in SUNDAY_TO_THURSDAY), security="A")


def test_a_zone_may_not_move_mondays_to_sundays():
    content = bars(f"2024-01-{day:02}T00:00:00Z" for day in range(8, 13))
    assert "leave out --time-zone" in refusal(content, security="A", time_zone="America/New_York")
    assert lines(content, security="A")[0] == "2024-01-08 A 2"


def test_monthly_bars_that_are_stamped_on_each_eve_are_refused():
    content = bars(f"{date(2023, month, 1) - timedelta(1)}T23:00:00Z" for month in range(1, 7))
    assert "eve of each month" in refusal(content, security="A")
    assert "dated at its start" in refusal(content, security="A", time_zone="Europe/Paris")


def test_bars_of_fridays_may_be_dated_at_their_start():
    fridays = [date(2021, 1, 1) + timedelta(weeks=week) for week in range(6)]
    assert "dated at its start" in refusal(bars(fridays), security="A")
    assert "a week early" in said(bars(fridays[1:]), security="A")


def test_our_own_layout_may_have_a_close_on_the_first_of_each_month():
    content = "date,security,close\n" + "".join(f"2023-{month:02}-01,A,2\n" for month in range(1, 13))
    assert len(lines(content)) == 12
    assert "dated at its start" in said(content)


def test_holdings_that_are_given_a_date_are_not_taken_for_prices():
    content = "Ticker,Weight (%),Shares,Price\nALD,60,10,6.5\nBIR,40,20,2.5\n"
    assert "--fill index=CODE" in refusal(content, "fund.csv", fill="date=2024-03-15")


def test_one_factor_under_prose_with_commas():
    content = "It has one factor, made of six portfolios\n\n,Mom  \n20240102,  0.5\n20240103, -0.25\n"
    assert lines(content, "series.csv") == ["2024-01-02 Mom 0.5", "2024-01-03 Mom -0.25"]


def test_two_dividends_of_one_day_in_a_history_both_count():
    assert "action_id" in refusal("Ex-Date,Dividend\n2024-03-14,0.5\n2024-03-14,2\n", **DIVIDENDS)
    assert len(lines("Ex-Date,Dividend,action_id\n2024-03-14,0.5,a\n2024-03-14,2,b\n", **DIVIDENDS)) == 2


def test_ex_dividend_can_head_the_dates():
    for day in ("20240314", "2024-03-14"):
        assert lines(f"Ex-Dividend,Dividend\n{day},0.5\n", **DIVIDENDS) == ["2024-03-14 A cash_dividend 0.5"]


def test_the_advice_for_an_extract_with_a_row_for_every_day_works():
    content, options = "date,DIVAMT\n20240313,\n20240314,0.5\n", DIVIDENDS | {"fill": "type=cash_dividend"}
    assert "--columns 'DIVAMT=dividend'" in refusal(content, columns="date=ex_date;DIVAMT=amount", **options)
    assert lines(content, columns="DIVAMT=dividend", **options) == ["2024-03-14 A cash_dividend 0.5"]


def test_digits_that_are_grouped_in_lakhs():
    content = 'date,security,close,volume\n2024-01-02,A,"1,02,345.50","1,12,34,567"\n'
    assert lines(content) == ["2024-01-02 A 102345.5 11234567"]
    assert "not a number" in refusal(content.replace("34,567", "34,56"))


def test_the_advice_for_a_vendors_own_types_of_dividend_works():
    content = "Ex-Date,Dividend,Type\n2024-03-14,0.5,3M\n"
    assert "--columns 'Type='" in refusal(content, **DIVIDENDS)
    assert lines(content, columns="Type=", **DIVIDENDS) == ["2024-03-14 A cash_dividend 0.5"]


def test_holdings_with_no_date_are_given_advice_that_works():
    held = "Ticker,Name,Shares,Exchange\nA,Alder,60,{0}\nB,Birch,50,{0}\n"
    advice = "give --fill 'date=YYYY-MM-DD;index=CODE'"
    assert advice in said(held.format("XTSE"), "fund.csv")
    assert advice in refusal(held.format("Toronto"), "fund.csv")
    filled = lines(held.format("Toronto"), "fund.csv", fill="date=2024-03-04;index=F")
    assert [sorted(line.split()) for line in filled] == [["2024-03-04", "60", "A", "F"], ["2024-03-04", "50", "B", "F"]]
