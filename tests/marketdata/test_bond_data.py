"""What an import checks of bonds, and the bond market's calendar."""

import pytest

from apps.marketdata import batch, holidays
from apps.marketdata.files.faults import BadFile
from tests.bonds import ZERO, listing
from tests.tiny import csv_file


def apply(*texts, reference=None):
    files = [csv_file("securities", text) for text in texts]
    return batch.apply([*files, *([csv_file("reference", reference)] if reference else [])]).tables["securities"]


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ("maturity_date=2019-01-01", "maturity_date"),
        ("first_coupon_date=2020-08-15", "first_coupon_date"),
        ("frequency=2.5", "frequency"),
        ("day_count=BUS/252", "day_count"),
        ("coupon_type=zero", "coupon"),
    ],
)
def test_a_contradiction_in_one_file_is_refused_with_its_line(terms, column):
    with pytest.raises(BadFile, match=f"securities.csv, line 3, column {column}: {column} of B is"):
        csv_file("securities", listing(A="", B=terms))


def test_a_bond_with_a_coupon_needs_a_frequency_but_a_share_or_a_zero_does_not():
    assert apply(listing(P="type=preferred frequency=", Z=ZERO, N=f"{ZERO} coupon=0 frequency=0")).num_rows == 3
    with pytest.raises(BadFile, match=r"securities\.csv: frequency of A is missing, though it has a coupon of 7\.3"):
        apply(listing(A="frequency="))


def test_the_frequency_may_be_in_the_reference_data():
    assert apply(listing(A="frequency="), reference="date,security,field,value\n2020-01-01,A,frequency,2").num_rows == 1


def test_a_later_file_is_judged_with_the_columns_that_it_leaves():
    assert apply(listing(A=""), "security,coupon\nA,5")["coupon"].to_pylist() == ["5"]
    with pytest.raises(BadFile, match="maturity_date of A is 2019-01-01, which is not after its issue_date"):
        apply(listing(A=""), "security,maturity_date\nA,2019-01-01")


@pytest.mark.parametrize(
    ("kind", "text", "fault"),
    [
        (
            "reference",
            "date,security,field,value\n2024-01-02,A,frequency,7",
            "line 2, column value: frequency of A is 7",
        ),
        ("prices", "date,security,bid,ask\n2024-01-02,A,101,100", "line 2, column bid: the bid of A, 101, is above"),
        ("actions", "ex_date,security,type\n2024-01-02,A,funge", "column other_security: a funge needs"),
        (
            "actions",
            "ex_date,security,type,ratio\n2024-01-02,A,tender,90",
            "column ratio: a tender's ratio is a fraction",
        ),
    ],
)
def test_other_files_about_bonds(kind, text, fault):
    with pytest.raises(BadFile, match=fault):
        csv_file(kind, text)


def test_the_bond_market_has_two_holidays_more_than_the_exchange():
    bonds, shares = (set(holidays.from_library(name, range(2020, 2025)).days) for name in ("CA-BOND", "XTSE"))
    assert bonds < shares
    assert " ".join(map(str, sorted(shares - bonds))) == (
        "2020-11-11 2021-09-30 2021-11-11 2022-09-30 2022-11-11 2023-10-02 2023-11-13 2024-09-30 2024-11-11"
    )
