"""Funds' lists of their holdings, in their own layouts, with invented numbers."""

import random
from decimal import Decimal

import pytest

from tests.marketdata.reading import data_file, lines, read, refusal, workbook

FUND = {"name": "download.csv", "fill": "index=F"}
BY_CLASS = """\
An Invented Fund
Fund Holdings as of,"Mar 13, 2024"
Inception Date,"Jan 10, 2001"
Stock,"-"
\u00a0
Ticker,Name,Asset Class,Weight (%),Quantity,Price,Effective Date
"A","ALDER","Equity","59.40","6,000.00","100.00","Jan 05, 2020"
"MMF","A TREASURY FUND","Money Market","1.10","11,000.00","1.00","-"
"CASH","A BANK CALLED CASH","Equity","39.60","8,000.00","50.00","-"
"USD","USD CASH","Cash","-0.11","-1,100.00","100.00","-"
"ESH4","AN INDEX MAR 24","Futures","0.00","3.00","5,000.00","-"
\u00a0
"A long notice, about risks.
It has a second paragraph."
"""
BASKET = ["2024-03-13 F A 6000", "2024-03-13 F CASH 8000"]
IN_A_WORKBOOK = [
    ["Fund Name:", "An Invented Fund"],
    ["Ticker Symbol:", "FND"],
    ["Holdings:", "As of 13-Mar-2024"],
    [],
    ["Name", "Ticker", "Identifier", "Weight", "Sector", "Shares Held"],
    ["ALDER", "A", "000001", 59.4, "-", 6000],
    ["A BANK", "CASH", "000002", 39.6, "-", 8000],
    ["US DOLLAR", "CASH_USD", "000003", 0.9, "-", 9000.5],
    ["AN INDEX MAR24", "IXH4", "000004", 0.001, "-", 100],
    ["A RIGHT", "-", "000005", 0.01, "-", 10],
    [],
    ["Past performance is no guide."],
    [],
    ["REF123"],
]
DATED_ROWS = """\
date,fund,company,ticker,shares,market value ($),weight (%)
03/13/2024,FND,ALDER,A,"6,000","$600,000.00",59.40%
03/13/2024,FND,A BANK,CASH,"8,000","$400,000.00",39.60%
03/13/2024,FND,A GOVERNMENT FUND,,"10,000","$10,000.00",1.00%
,,,,,,
"Read the prospectus, with care.",,,,,,
"""
IN_GERMAN = """\
Fondsposition per,"13.März2024"

Emittententicker,Name,Anlageklasse,Gewichtung (%),Nominale
"A","ALDER","Aktien","59,40","6.000,00"
"CASH","EINE BANK","Aktien","39,60","8.000,00"
"EUR","EUR CASH","Barmittel","1,00","10.000,00"
"""


@pytest.mark.parametrize(
    ("content", "shares"),
    [
        (BY_CLASS, "Quantity"),
        (workbook(Sheet=IN_A_WORKBOOK), "Shares Held"),
        (DATED_ROWS, "shares"),
        (IN_GERMAN, "Nominale"),
    ],
    ids=range(4),
)
def test_shares_are_read_before_weights_and_weights_are_made_whole(content, shares):
    assert lines(content, **FUND) == BASKET
    assert lines(content, **FUND, columns=f"{shares}=") == ["2024-03-13 F A 0.6", "2024-03-13 F CASH 0.4"]  # of 99


def test_what_is_left_out_is_named():
    warnings = "\n".join(data_file(BY_CLASS, **FUND, columns="Quantity=").warnings)
    assert (
        "left out 3 rows of cash or derivatives, 0.99% of the fund: A TREASURY FUND, USD CASH, AN INDEX MAR 24"
        in warnings
    )
    assert "sum to 99, and were scaled" in warnings
    assert "1 row with no ticker, 1.00% of the fund: A GOVERNMENT FUND" in data_file(DATED_ROWS, **FUND).warnings[1]


def test_a_total_is_no_holding_but_a_ticker_can_be_total():
    content = "As of 2024-03-13\nTicker,Name,Shares\nTOTAL,Total,5\nTTE,Total,1\nTotal,,6\n,Total,6\n"
    assert lines(content, **FUND) == ["2024-03-13 F TOTAL 5", "2024-03-13 F TTE 1"]


def test_our_own_layout_is_read_by_our_own_names():
    assert lines("date,index,security,weight,quantity\n2024-03-13,F,A,1,50", **FUND) == ["2024-03-13 F A 1"]


def test_the_fund_names_the_index_if_nothing_else_does():
    assert lines(DATED_ROWS, "compositions.csv")[0] == "2024-03-13 FND A 6000"
    assert "--fill index=CODE" in refusal(BY_CLASS, "download.csv")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("As of 2024-03-13\nTicker,Weight (%)\nA,20\nB,15", "sum to 35, too far from 100"),
        ("As of 2024-03-13\nTicker,Weight\nA,0.5\nB,0.49", "sum to 0.99, not 1"),
        ("As of 2024-03-13\nTicker,Weight (%)\nA,50\nB,half", "'half' is not a number"),
        ("As of 03/04/2024\nTicker,Shares\nA,1", "--date-order"),
        ("Inception,2001-01-10\nTicker,Shares\nA,1", "--fill date="),
        ("As of 2024-03-13\nTicker,ISIN,Weight\n-,XS1,60\nB,XS2,40", "--columns 'ISIN=security'"),
        ("As of 2024-03-13\nTicker,Name,Location,Shares\nS,One,FR,1\nS,Two,ES,2", "--columns 'Name=security'"),
        ("date,index,security,shares\n2024-03-13,F,A,1\n2024-03-13,F,,1", "security: is empty"),
    ],
)
def test_a_basket_that_would_be_wrong_is_refused(content, fault):
    assert fault in refusal(content, **FUND)


def test_a_fund_of_funds_is_read_by_the_table_that_the_user_names():
    content = IN_GERMAN + "\n" + IN_GERMAN.replace('"A"', '"Z"').replace("13.", "14.")
    assert "--header-line 3 for the first, or 10" in refusal(content, **FUND)
    assert lines(content, **FUND, header_line="3") == BASKET
    assert lines(content, **FUND, header_line="10")[0] == "2024-03-14 F Z 6000"


@pytest.mark.parametrize("seed", range(5))
def test_rounded_percentages_keep_their_proportions_and_sum_to_one(seed):
    chance = random.Random(seed)
    values = [chance.uniform(1, 100) for _ in range(300)]
    written = [Decimal(f"{100 * value / sum(values):.2f}") for value in values]
    rows = [f"S{number},{weight}" for number, weight in enumerate(written)]
    weights = [Decimal(row[3]) for row in read("\n".join(["As of 2024-03-13", "Ticker,Weight", *rows]), **FUND)]
    assert abs(sum(weights) - 1) < Decimal("1e-9")
    assert all(
        abs(ours * sum(written) - theirs) < Decimal("1e-9") for ours, theirs in zip(weights, written, strict=True)
    )
