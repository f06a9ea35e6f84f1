import pytest

from apps.ledger import queries as ledger
from apps.marketdata import comparison
from apps.marketdata.operations import import_files
from tests.tiny import OPERATOR, tiny_files

# For each kind: its heading, a stored row, the rows entered, and the lines as subject, was, becomes and percent moved.
CASES = {
    "securities": ("security,name", "A,Old", "A,New", [("A", "Old", "New", None)]),
    "fx": (
        "date,base,quote,spot",
        "2024-03-04,USD,CAD,1.25",
        "2024-03-05,USD,CAD,0.8",
        [("USD/CAD", None, "0.8", -36)],
    ),
    "withholding": ("date,country,rate", "2024-03-04,CA,0.25", "2024-03-04,CA,0.3", [("CA", "0.25", "0.3", 20)]),
    "aliases": ("date,alias,security", "2024-03-04,AA,A", "2024-03-04,AA,B", [("AA", "A", "B", None)]),
    "series": (
        "date,series,value",
        "2024-03-04,R,0.02",
        "2024-03-05,R,0.04\n2024-03-06,R,-0.01",  # the second is compared with the first, and crosses zero
        [("R", None, "-0.01", -125), ("R", None, "0.04", 100)],
    ),
    "reference": (
        "date,security,field,value",
        "2021-03-04,A,free_float_shares,100",
        "2024-03-05,A,sector,Energy\n2024-03-05,A,free_float_shares,150",
        [("A", None, "150", 50), ("A", None, "Energy", None)],
    ),
    "compositions": (
        "date,index,security,shares",
        "2024-03-04,X,A,10",
        "2024-03-04,X,B,5",  # a basket is supplied whole, so A leaves
        [("A", "10", None, None), ("B", None, "5", None)],
    ),
    "actions": (
        "ex_date,security,type,ratio,status",
        "2024-03-05,A,split,2,",
        "2024-03-05,A,split,2,cancelled",
        [("A", "2 for 1", "cancelled", None)],
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_each_kind_of_row_beside_what_it_replaces(db, kind):
    heading, stored, entered, expected = CASES[kind]
    import_files(tiny_files(**{kind: f"{heading}\n{stored}"}), OPERATOR)
    (file,) = tiny_files(**{kind: f"{heading}\n{entered}"})
    lines = comparison.of_file(file, ledger.head().position)[:]
    assert [(each.subject, each.was, each.becomes, each.move and each.move * 100) for each in lines] == expected
