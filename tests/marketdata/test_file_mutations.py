"""Whatever is done to a file, it is read or refused. The damage is inside its packing, so no checksum catches it."""

import gzip
import io
import random
import zipfile

import pytest

from apps.marketdata.files.faults import BadFile
from tests.marketdata.reading import read, workbook, zipped
from tests.mutations import mutated

AWKWARD = (
    *("", "-1", "0", "nan", "inf", "1e999999999", "1e-999999999", "1e" + "9" * 30, "9" * 5000, "0." + "1" * 5000),
    *("0000-00-00", "9999-12-31", "2024-02-30", "1/0", "1:0", "5%", '"', ",", "\n", "\0", "²", "٣", "x" * 5000),
)
IN_XML = ('""', '"-1"', '"0"', '"99999999999"', '"A0"', '"XFD9"', '"s"', '"e"', '"d"', "-1", "1e999", "9" * 5000, "")
FILES = {
    "prices.csv": "date,security,close,volume\n2024-03-13,A,1.5,100\n2024-03-14,A,1.6,200\n2024-03-14,B,7,1\n",
    "prices wide.csv": "date,A,B\n2024-03-13,1.5,7\n2024-03-14,1.6,8\n2024-03-15,1.7,9\n",
    "fx.csv": "date,base,quote,spot\n2024-03-13,USD,CAD,1.35\n2024-03-14,USD,CAD,1.36\n2024-03-15,USD,CAD,1.37\n",
    "actions.csv": "ex_date,security,type,ratio,amount\n2024-03-13,A,split,2,\n2024-03-14,B,cash_dividend,,0.5\n"
    "2024-03-15,B,split,3,\n",
    "reference.csv": "date,security,field,value\n2024-03-13,A,shares_outstanding,1000\n2024-03-13,A,sector,Banks\n"
    "2024-03-13,B,maturity_date,2030-01-01\n",
}


def is_read(content, name):
    try:
        read(content, name)
    except BadFile:
        return False
    return True


@pytest.mark.parametrize("name", FILES)
def test_a_mutated_table_is_read_or_refused(name):
    chance = random.Random(name)
    contents = [gzip.compress(mutated(FILES[name], chance, AWKWARD).encode()) for _ in range(80)]
    assert {is_read(content, name) for content in contents} == {True, False}


def test_a_mutated_workbook_is_read_or_refused():
    chance, outcomes = random.Random(1), set()
    book = zipfile.ZipFile(io.BytesIO(workbook(Sheet=[["date", "security", "close"], ["2024-03-13", "A", 1.5]])))
    parts = {name: book.read(name).decode() for name in book.namelist()}
    parts = {name: text.replace("><", ">\n<") for name, text in parts.items() if name.startswith(("xl/", "_rels"))}
    for _ in range(150):
        name = chance.choice(["xl/worksheets/sheet1.xml"] * len(parts) + sorted(parts))
        outcomes.add(is_read(zipped(parts | {name: mutated(parts[name], chance, IN_XML)}), "prices.xlsx"))
    assert outcomes == {True, False}
