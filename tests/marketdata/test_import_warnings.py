from apps.marketdata import batch
from apps.marketdata.repetition import condensed
from tests.marketdata.reading import data_file


def closes(*values):
    return data_file("date,security,close\n" + "".join(f"2024-03-{11 + n},A,{each}\n" for n, each in enumerate(values)))


def test_closes_that_all_change_by_one_factor_look_adjusted():
    (warning,) = batch.apply([closes(100, 102, 104, 50, 51), closes(50, 51, 52, 49, 51)]).warnings
    assert "4 earlier closes of A change, by 50.00% at the median" in warning
    assert "The largest change is A on 2024-03-11, from 100 to 50 (-50.00%)" in warning
    assert "looks like an adjustment" in warning


def test_corrections_are_sized_but_not_called_adjustments_and_one_is_routine():
    (warning,) = batch.apply([closes(100, 100, 100), closes(101, 98, 110)]).warnings
    assert warning.endswith("by 2.00% at the median. The largest change is A on 2024-03-13, from 100 to 110 (+10.00%)")
    assert batch.apply([closes(100, 100), closes(100, 98)]).warnings == []


def test_a_flood_of_warnings_is_counted_and_hides_no_other():
    rows = [f"2024-03-13,s{number},cash_dividend,{amount},x" for number in range(500) for amount in (1, 2)]
    warnings = batch.apply([data_file("\n".join(["ex_date,security,type,amount,note", *rows]), "actions.csv")]).warnings
    assert len(warnings) == 11
    assert warnings[0] == "actions.csv: columns not read: note"
    assert warnings[-1].endswith("(and 490 more warnings like this)")


def test_what_many_files_are_told_is_said_once():
    names = [f"{number}.csv" for number in range(30)]
    warnings = [*(f"{name}: columns not read: Open" for name in names), "7.csv: columns not read: Volumn"]
    assert condensed(warnings, names) == ["0.csv and 29 more files: columns not read: Open", warnings[-1]]
