"""100 shares each of A, B and C at 100, and a divisor of 30. B pays 3 on the 5th, and A splits on the 6th."""

import pytest
from django.core.management import CommandError

from tests.stored import calculated

WEEK = """
    date        A    B    C    actions
    2024-03-04  100  100  100
    2024-03-05  100   97  100  B cash_dividend 3
    2024-03-06   50   97  100  A split 2
    2024-03-07   50   97  100
"""


@pytest.fixture
def reconcile(command, tmp_path):
    calculated(WEEK)

    def run(levels, constituents="", options=""):
        """Levels are a day of March and a figure: "05 990"."""
        rows = (f"2024-03-{each.strip().replace(' ', ',')}" for each in levels.split(";"))
        (tmp_path / "levels.csv").write_text("\n".join(["date,level", *rows]))
        (tmp_path / "held.csv").write_text(constituents.replace("; ", "\n"))
        options += f" --constituents {tmp_path}/held.csv --show causes" * bool(constituents)
        return command(f"reconcile TINY --against {tmp_path}/levels.csv {options}")

    return run


def test_days_that_differ_are_printed_and_days_that_one_side_lacks_are_told(reconcile):
    said = reconcile("03 1; 04 1000; 05 990; 07 1000.004; 08 5")
    assert said.lines == [
        "date,ours,theirs,basis_points",
        "2024-03-05,1000.00,990.000,101.01",
        "2024-03-07,1000.00,1000.004,-0.04",
    ]
    assert said.err.splitlines() == [
        "TINY: 3 days compared, from 2024-03-04 to 2024-03-07; 2 differ",
        "The first is on 2024-03-05: ours 1000.00, theirs 990.000, +101.01 basis points",
        "The largest is on 2024-03-05: ours 1000.00, theirs 990.000, +101.01 basis points",
        "On 1 day, one level is the other with fewer places",
        "Only we have a level on 1 day of that period: 2024-03-06",
    ]
    assert len(reconcile("05 990; 07 1000.004", options="--tolerance 1").lines) == 2
    assert "none differs" in reconcile("04 1000.0").err
    with pytest.raises(CommandError, match="a level on none of their days"):
        reconcile("11 1000")
    with pytest.raises(CommandError, match=r"levels\.csv, line 2, column"):
        reconcile("04 1O00")


def test_each_kind_of_cause_is_named(reconcile):
    def causes(levels, held):
        return [line.split(",", 1)[1] for line in reconcile(levels, held).lines[1:]]

    (price,) = causes("04 1010", "security,shares,price; A,1,103; B,1,100; C,1,100")
    assert price == "price,A,100,103,-10,The closes differ"  # 100 × 3 / 30
    (dividend,) = causes("04 1000; 05 990", "security,shares,price; A,100,100; B,100,97; C,100,100")
    assert dividend.startswith('action,B,,,10,"Without the cash_dividend of B')
    (split,) = causes(
        "05 1000; 06 831.65", "date,security,shares; 2024-03-06,A,7000; 2024-03-06,B,7000; 2024-03-06,C,7000"
    )
    assert split.startswith('action,A,200,100,,"They hold 0.5 times our shares: they have not applied the split of A')
    (shares,) = causes("06 1000; 07 1001", "ticker,weight; A,0.3257; B,0.3160; C,0.3583")  # 110 shares of C
    assert (shares.split(",")[:3], float(shares.split(",")[3])) == (
        ["shares", "C", "100"],
        pytest.approx(110, abs=0.05),
    )
    members = causes("06 1000; 07 1001", "security,shares; A,200; B,100; D,100")
    assert members == ["member,C,100,,,Only we hold it", "member,D,,100,,Only they hold it"]
    (unknown,) = causes("06 1000; 07 1001", "security,shares,price; A,200,50; B,100,97; C,100,100")
    assert unknown.startswith('divisor,,,,-1,"The shares agree')
    assert causes("07 1000", "security,shares,price; A,200,50; B,100,97; C,100,100") == []


def test_a_weight_with_no_price_is_not_blamed_on_the_shares_alone(reconcile):
    said = reconcile("04 1066.67", "security,weight; A,0.375; B,0.3125; C,0.3125")  # 120, 100 and 100 over 320
    assert "cannot show which differs. Their close may be 120. Or: They hold 1.2 times our shares" in said.lines[1]
    assert "prices are not compared: " in said.err
    assert "held.csv has no column price" in said.err
