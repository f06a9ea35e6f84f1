"""Vendors' layouts, with invented numbers."""

from datetime import date

import pytest

from tests.marketdata.reading import data_file, lines, refusal, workbook, zipped

ONE = ["2024-03-13 RY 10.5 1200", "2024-03-14 RY 11 3400000"]
YFINANCE = """\
Price,Adj Close,Close,High,Low,Open,Volume
Ticker,RY.TO,RY.TO,RY.TO,RY.TO,RY.TO,RY.TO
Date,,,,,,
2024-03-13,9.1,10.5,12,9,10,1200
2024-03-14,9.6,11.0,12,9,10,3400000
"""
STOOQ_BULK = """\
<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>
RY.US,D,20240313,000000,10,12,9,10.5,1200,0
RY.US,D,20240314,000000,10,12,9,11,3400000,0
"""
INVESTING = """\
"Date","Price","Open","High","Low","Vol.","Change %"
"03/13/2024","10.50","10.00","12.00","9.00","1.20K","0.10%"
"03/14/2024","11.00","10.00","12.00","9.00","3.40M","4.76%"
"""
TERMINAL = """\
Security,RY CN Equity,
Start Date,3/13/2024 0:00,
End Date,3/14/2024 0:00,
Period,D,
Currency,CAD,
,,
Date,PX_LAST,PX_VOLUME
3/13/2024,10.5,1200
3/14/2024,11,3400000
3/15/2024,#N/A N/A,#N/A N/A
"""
OF_ONE_SECURITY = {
    "yahoo": "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-13,10,12,9,10.500000,9.1,1200\n"
    "2024-03-14,10,12,9,11.000000,9.6,3400000\n2024-03-15,null,null,null,null,null,null",
    "yahoo's page": 'Date,Open,High,Low,Close*,Adj Close**,Volume\n"Mar 13, 2024",10,12,9,10.50,9.1,"1,200"\n'
    '"Mar 14, 2024",10,12,9,11.00,9.6,"3,400,000"',
    "yfinance": YFINANCE,
    "yfinance with no Date row": YFINANCE.replace("Date,,,,,,\n", ""),
    "yfinance history": "Date,Open,High,Low,Close,Adj Close,Volume,Dividends,Stock Splits\n"
    "2024-03-13 00:00:00-04:00,10,12,9,10.5,9.1,1200,0.0,0.0\n2024-03-14 00:00:00-04:00,10,12,9,11,9.6,3400000,0.5,0.0",
    "nasdaq": 'Date,Close/Last,Volume,Open,High,Low\n03/13/2024,$10.50,"1,200",$10,$12,$9\n03/14/2024,$11.00,3400000,$1,$2,$1',
    "old nasdaq": "Date, Close/Last, Volume, Open\n03/13/2024, $10.5, 1200, $10\n03/14/2024, $11, 3400000, $10",
    "older nasdaq": '"date","close","volume","open","high","low"\n"11:42","11.5","1,000","1","1","1"\n'
    '"2024/03/13","10.5000","1200.0000","1","1","1"\n"2024/03/14","11.0000","3400000.0000","1","1","1"',
    "stooq": "Date,Open,High,Low,Close,Volume\n2024-03-13,10,12,9,10.5,1200\n2024-03-14,10,12,9,11,3.4e+06",
    "polish stooq": "Data;Otwarcie;Najwyższy;Najniższy;Zamknięcie;Wolumen\n2024-03-13;10;12;9;10.5;1200\n"
    "2024-03-14;10;12;9;11;3400000",
    "stooq in bulk": STOOQ_BULK,
    "investing": INVESTING,
    "old investing": INVESTING.replace("03/13/", "Mar 13, ") + '"","Highest:12.00","Lowest:9.00","Difference:3"',
    "german investing": '"Datum","Zuletzt","Eröffn.","Vol.","+/- %"\n"13.03.2024","10,50","10,00","1,20K","0,10%"\n'
    '"14.03.2024","11,00","10,00","0,0034B","4,76%"',
    "bloomberg terminal": TERMINAL,
}


@pytest.mark.parametrize("vendor", OF_ONE_SECURITY)
def test_a_download_of_one_security_gives_its_closes_and_volumes(vendor):
    assert lines(OF_ONE_SECURITY[vendor], security="RY") == ONE
    assert lines(OF_ONE_SECURITY[vendor], "download.csv", series="X") == ["2024-03-13 X 10.5", "2024-03-14 X 11"]


@pytest.mark.parametrize(
    ("content", "ticker"), [(YFINANCE, "RY.TO"), (STOOQ_BULK, "RY.US"), (TERMINAL, "RY CN Equity")]
)
def test_a_download_that_names_its_security_needs_no_option_and_says_when_it_is_renamed(content, ticker):
    assert lines(content) == [line.replace("RY", ticker) for line in ONE]
    assert f"prices.csv: {ticker} was read as RY" in data_file(content, security="RY").warnings


TWO = ["2024-03-13 NA 10 100", "2024-03-14 NA 11 200", "2024-03-14 LOW 21 300"]
BY_FIELD = "2024-03-13,9,,10,,100,\n2024-03-14,9,19,11,21,200,300"
BY_TICKER = "2024-03-13,9,10,100,,,\n2024-03-14,9,11,200,19,21,300"
FIELDS, TICKERS = ",Adj Close,Adj Close,Close,Close,Volume,Volume\n", ",NA,LOW,NA,LOW,NA,LOW\n"


@pytest.mark.parametrize(
    "content",
    [
        f"Price{FIELDS}Ticker{TICKERS}Date,,,,,,\n{BY_FIELD}",
        f"{FIELDS}{TICKERS}Date,,,,,,\n{BY_FIELD}",
        f"Price,Adj Close,,Close,,Volume,\nTicker{TICKERS}Date,,,,,,\n{BY_FIELD}",  # merged cells
        f"Date{FIELDS}{TICKERS}{BY_FIELD}",
        f"Ticker,NA,NA,NA,LOW,LOW,LOW\nPrice,Adj Close,Close,Volume,Adj Close,Close,Volume\nDate,,,,,,\n{BY_TICKER}",
        f"Ticker,NA,,,LOW,,\nPrice,Adj Close,Close,Volume,Adj Close,Close,Volume\nDate,,,,,,\n{BY_TICKER}",
        "Date,"
        + ",".join(f"\"('{f}', '{t}')\"" for f in ("Adj Close", "Close", "Volume") for t in ("NA", "LOW"))
        + f"\n{BY_FIELD}",
    ],
    ids=range(7),
)
def test_yfinance_s_many_tickers(content):
    assert lines(content) == TWO
    assert lines(content, security="LOW") == TWO[2:]
    assert "--security TD is none of them" in refusal(content, security="TD")


@pytest.mark.parametrize(
    "content",
    [
        "Price,Close,High,Low,Open,Volume\nTicker,RY,RY,RY,RY,RY\nDate,,,,,\n2024-03-13,10.5,12,9,10,1200",
        "Date,Close,High,Low,Open,Volume\n2024-03-13,10.5,12,9,10,1200",
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n2024-03-13,10,12,9,10.5,1200,0,0",
    ],
)
def test_yfinance_s_auto_adjusted_close_is_refused_unless_the_user_vouches_for_it(content):
    assert "auto_adjust=False" in refusal(content, security="RY")
    assert lines(content, security="RY", columns="Close=close") == ONE[:1]
    assert any("is adjusted" in warning for warning in data_file(content, "series.csv", series="X").warnings)


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ("Date,Adj. Close,Volume\n2024-03-13,9,100", "prices.csv", {"security": "A"}),
        ("date,ticker,adjclose\n2024-03-13,A,9", "prices.csv", {"columns": "adjclose=close"}),
        ("Price,Adj Close,Adj Close\nTicker,A,B\nDate,,\n2024-03-13,9,8", "prices.csv", {}),
        ("Adjusted closes\nDate,A,B\n2024-03-13,9,8", "prices.csv", {}),
        ("Date,A,B\n2024-03-13,9,8", "prices_adj.csv", {}),
        ("Date,A.Adjusted,B.Adjusted\n2024-03-13,9,8", "prices.csv", {"layout": "wide"}),
        (",A US Equity\nDates,TOT_RETURN_INDEX_GROSS_DVDS\n2024-03-13,9", "prices.csv", {}),
    ],
)
def test_an_adjusted_close_is_never_taken_for_a_close(content, name, options):
    assert "needs the close as traded" in refusal(content, name, **options)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Date,Dividends\n2024-03-13,0.500000", ["2024-03-13 A cash_dividend 0.5"]),
        (
            "Date,Stock Splits\n2024-03-13,3:2\n2024-06-13,1:3",
            ["2024-03-13 A split 1.5", "2024-06-13 A split 0." + "3" * 34],
        ),
        (
            "Date,Dividends,Stock Splits\n2024-03-13 00:00:00-04:00,0.25,0.0\n2024-03-14,0.0,0.0\n2024-03-15,0.0,2.0",
            ["2024-03-13 A cash_dividend 0.25 _", "2024-03-15 A split _ 2"],
        ),
    ],
)
def test_yahoo_s_dividends_and_splits_are_actions(content, expected):
    assert lines(content, "A.csv", security="A") == expected
    assert "--security" in refusal(content, "A.csv")


def test_a_split_that_does_not_say_which_shares_are_new_is_refused():
    assert "line 2, column Stock Splits: '1/7'" in refusal("Date,Stock Splits\n2024-03-13,1/7", "A.csv", security="A")


def test_stooq_s_weekly_bars_are_refused():
    assert "line 2, column <PER>: is not D" in refusal(STOOQ_BULK.replace(",D,", ",W,"))


D13, D14, A, B = date(2024, 3, 13), date(2024, 3, 14), "A CN Equity", "B CN Equity"
BLOOMBERG = {
    "side by side": [
        [A, None, None, B],
        ["Date", "PX_LAST", None, "Date", "PX_LAST"],
        [D13, 10, None, D14, 21],
        [D14, 11],
    ],
    "over the values": [[None, A, None, B], ["Dates", "PX_LAST", "Dates", "PX_LAST"], [D13, 10, D14, 21], [D14, 11]],
    "no fields": [[A, None, None, B], [D13, 10, None, D14, 21], [D14, 11]],
    "terminal": [
        ["Security", A, None, "Security", B],
        ["Start Date", D13, None, "Start Date", D13],
        [],
        ["Date", "PX_LAST", None, "Date", "PX_LAST"],
        [D13, 10, None, D14, 21],
        [D14, 11],
    ],
    "builder": [
        [],
        [None, "Start Date", 45364],
        [None, None, A, None, B],
        [None, None, "Last Price", "Open Price", "Last Price", "Open Price"],
        [None, "Dates", "PX_LAST", "PX_OPEN", "PX_LAST", "PX_OPEN"],
        [None, D13, 10, 1, "#N/A N/A", 2],
        [None, D14, 11, 1, 21, 2],
    ],
    "tickers last": [[None, "PX_LAST", "PX_LAST"], ["Dates", A, B], [D13, 10, "#N/A"], [D14, 11, 21]],
    "fields last": [["Date", A, B], [None, "PX_LAST", "PX_LAST"], [D13, 10], [D14, 11, 21]],
    "no heading of dates": [[None, A, B], [None, "PX_LAST", "PX_LAST"], [D13, 10], [D14, 11, 21]],
    "chart": [["Date", f"{A} - Last Price (R1)", f"{B} - Last Price (L1)"], [D13, 10], [D14, 11, 21]],
}


@pytest.mark.parametrize("layout", BLOOMBERG)
def test_bloomberg_s_securities_each_keep_their_own_dates(layout):
    text = "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in BLOOMBERG[layout])
    for content in (workbook(Sheet1=BLOOMBERG[layout]), text):
        assert lines(content) == [f"2024-03-13 {A} 10", f"2024-03-14 {A} 11", f"2024-03-14 {B} 21"]
        assert lines(content, columns=f"{A}=;{B}=B") == ["2024-03-14 B 21"]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (f"{A},,,,\nDate,PX_LAST,,Date,PX_LAST\n2024-03-13,1,,2024-03-14,2", "whose column 5"),
        (f",{A},,{B}\nDates,PX_LAST,PX_LAST,PX_LAST\n2024-03-13,1,2,3", "2 columns could be close"),
        (f",PX_OPEN,PX_OPEN\nDates,{A},{B}\n2024-03-13,1,2", "needs the column close"),
    ],
)
def test_a_bloomberg_column_is_never_given_to_a_neighbour_or_another_field(content, fault):
    assert fault in refusal(content)


VALET = """\
"TERMS AND CONDITIONS"
"See the Bank's site"

"SERIES"
"id","label","description"
"FXEURCAD","EUR/CAD","Euro, daily"
"FXUSDCAD","USD/CAD","US dollar, daily"

"OBSERVATIONS"
"date","FXEURCAD","FXUSDCAD"
"2024-03-13","1.5000","1.2500"
"2024-03-14","","1.2600"

"REVISIONS"
"date","series","old","new"
"2024-03-13","FXUSDCAD","1.2400","1.2500"
"""
SDMX = """\
KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE,TITLE_COMPL
EXR.D.USD.EUR.SP00.A,D,USD,EUR,SP00,A,2024-03-13,1.2,"Reference rate, dollar"
EXR.D.JPY.EUR.SP00.A,D,JPY,EUR,SP00,A,2024-03-13,150.25,"Reference rate, yen"
"""
ECB_HISTORY = "Date,USD,JPY,CYP,\n2024-03-13,1.2,150.25,N/A,\n"


def test_the_bank_of_canada_s_observations_are_read_and_its_other_sections_are_not():
    rates = ["2024-03-13 EUR CAD 1.5", "2024-03-13 USD CAD 1.25", "2024-03-14 USD CAD 1.26"]
    assert lines(VALET, "download.csv") == rates
    assert lines(VALET, "download.csv", pair="USDCAD") == rates[1:]
    assert lines(VALET, "download.csv", series="FXEURCAD") == ["2024-03-13 FXEURCAD 1.5"]
    assert "the section REVISIONS" in data_file(VALET, "fx.csv").warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        ECB_HISTORY,
        zipped({"eurofxref-hist.csv": ECB_HISTORY}),
        "Date, USD, JPY, \n13 March 2024, 1.2000, 150.25, \n",
        SDMX,
        '"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)","Yen/Euro (EXR.D.JPY.EUR.SP00.A)"\n'
        '"2024-03-13","13 Mar 2024","1.2000","150.25"',
    ],
    ids=range(5),
)
def test_the_ecb_s_rates_are_for_one_euro(content):
    assert lines(content, "fx.csv") == ["2024-03-13 EUR USD 1.2", "2024-03-13 EUR JPY 150.25"]


@pytest.mark.parametrize(
    "content",
    [
        "Date,Price,Open,Change %\n2024-03-13,1.25,1.2,0.1%",
        "Price,Close,Open\nTicker,CAD=X,CAD=X\nDate,,\n2024-03-13,1.25,1.2",
        ",USDCAD BGN Curncy\nDates,PX_LAST\n2024-03-13,1.25",
        ",CAD Curncy\nDates,PX_LAST\n2024-03-13,1.25",
        "<TICKER>,<PER>,<DATE>,<CLOSE>\nUSDCAD,D,20240313,1.25",
    ],
)
def test_a_download_of_one_pair(content):
    assert lines(content, "download.csv", pair="USDCAD") == ["2024-03-13 USD CAD 1.25"]


@pytest.mark.parametrize(
    ("content", "options", "fault"),
    [
        (VALET, {"pair": "CADUSD"}, "--pair CADUSD is none of them"),
        ("Price,Close\nTicker,CAD=X\nDate,\n2024-03-13,1.25", {"pair": "CADUSD"}, "holds USDCAD"),
        (",CAD Curncy\nDates,PX_LAST\n2024-03-13,1.25", {}, "--pair"),
        (",CAD1M Curncy\nDates,PX_LAST\n2024-03-13,1.5", {"pair": "USDCAD"}, "not a daily spot rate"),
        ("date,FXMUSDCAD\n2024-03-01,1.25", {"pair": "USDCAD"}, "not a daily spot rate"),
        (SDMX.replace("EUR,SP00", "EUR,NRP0"), {}, "column EXR_TYPE: is not SP00"),
        ("date,USD,JPY\n2024-03-13,1.25,0.01", {}, "give --pair USDXXX"),
    ],
)
def test_a_rate_is_never_turned_over_or_taken_for_another(content, options, fault):
    assert fault in refusal(content, "fx.csv", **options)
