"""`backtest` and `export` give each row the identifier of its own day."""

import csv
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from django.utils import timezone

from apps.calculation import queries, shown, tables
from apps.engine.results import Check, Selection
from apps.governance.changes.data import Disregard
from tests.bonds import ZERO, listing
from tests.renamed import CHANGES, START, THURSDAY, TUESDAY, WEDNESDAY, go_live
from tests.stored import calculate, create, record
from tests.tiny import tiny_market, write_folder

PRICES = "date,security,close\n2024-03-05,B,21\n2024-03-05,C,31\n2024-03-06,B,32\n2024-03-07,ZED,13\n2024-03-07,C,23"
BASKETS = """
    date,index,security,shares
    2024-03-04,TINY,ALD,100
    2024-03-04,TINY,B,100
    2024-03-04,TINY,C,100
    2024-03-07,TINY,ZED,200
    2024-03-07,TINY,C,200
"""
MARCH_7 = date(2024, 3, 7)


def picked(output, *columns):
    return [" ".join(row[name] for name in columns).strip() for row in csv.DictReader(output.lines)]


@pytest.fixture
def both(command, tmp_path):
    """What the two commands print, which must be the same."""
    prices = f"{PRICES}\n2024-03-04,ALD,10\n2024-03-04,B,20\n2024-03-04,C,30"
    files = {"prices": prices, "actions": CHANGES, "compositions": BASKETS}
    record(START, **files), create(), calculate()
    data = write_folder(tmp_path, START, **files)

    def show(what, *columns):
        exported = picked(command(f"export TINY --show {what}"), *columns)
        assert exported == picked(command(f"backtest {tmp_path}/tiny.toml --data {data} --show {what}"), *columns)
        return exported

    return show


def test_levels_and_constituents(both):
    assert both("levels", "stale") == ["", "ALD", "C ZED", "B"]
    assert both("constituents --on 2024-03-05", "security", "price") == ["ALD 10", "B 21", "C 31"]
    assert both("constituents --on 2024-03-06", "security", "price") == ["B 32", "C 21", "ZED 10"]
    assert both("constituents", "security", "price") == ["B 32", "C 23", "ZED 13"]


def test_selections_their_reports_and_the_journal(both):
    assert both("selections", "security") == ["ALD", "B", "C", "C", "ZED"]
    assert both("selections", "weight")[3:] == ["0.638888888889", "0.361111111111"]  # 23 and 13 of 36
    assert both("report --on 2024-03-04", "security") == ["ALD", "B", "C"]
    assert both("report --on 2024-03-07", "security", "selected") == ["C yes", "ZED yes"]
    journal = both("journal", "date", "item", "security")
    assert [line[11:] for line in journal if line.startswith("2024-03-06")] == [
        f"identifier {s}" for s in ("ZED", "C", "B")
    ]
    rebalanced = [line.split()[-1] for line in journal if line.startswith("2024-03-07 shares")]
    assert rebalanced == ["B", "C", "ZED"]


def test_a_security_that_has_gone_and_one_that_took_its_identifier_stay_apart():
    names = tiny_market(
        "date A B actions\n2024-03-04 1 1\n2024-03-05 - 1 A delisting\n2024-03-06 1 - B identifier_change A"
    ).identifiers
    checks = (Check("A", "still listed", "delisting", "no removal", False), Check("B", "size", "2", "1", True))
    selection = Selection(MARCH_7, MARCH_7, {"B": Decimal(1)}, checks=checks)
    assert [(row[0], row[1], row[-1]) for row in tables.report(selection, names).rows] == [
        ("A", "still listed", False),
        ("A", "size", True),
    ]


def test_scores():
    scores = {"ALD": {"rank": "1"}, "B": {"rank": "2"}, "C": {"rank": "3"}}
    selection = Selection(MARCH_7, MARCH_7, {}, score_columns=("rank",), scores=scores)
    names = tiny_market(START, actions=CHANGES).identifiers
    assert list(tables.scores(selection, names).rows) == [("B", "3"), ("C", "2"), ("ZED", "1")]
    before = replace(selection, selection_date=date(2024, 3, 5))
    assert list(tables.scores(before, names).rows) == [("ALD", "1"), ("B", "2"), ("C", "3")]


def test_a_security_whose_identifier_has_passed_to_another_is_typed_by_its_alias():
    aliases = "date,alias,security\n2024-03-01,B.OLD,B\n2024-03-06,B,C"
    assert shown.to_type("B", tiny_market(START, aliases=aliases).identifiers, MARCH_7) == "B.OLD"


def test_analytics(command, tmp_path):
    table = "date Z P actions\n2024-03-04 64 0.36\n2024-03-05 64 0.72 Z identifier_change BOND"
    securities = listing(Z=f"{ZERO} maturity_date=2025-03-04", P="type=preferred")
    record(table, securities=securities), create(formula="buckets", calendar="CA-BOND"), calculate()
    data = write_folder(tmp_path, table, securities=securities)
    exported = command("export TINY --show analytics")
    assert picked(exported, "security", "price")[-2:] == ["BOND 64", "P 0.72"]
    assert (
        exported.out
        == command(f"backtest {tmp_path}/tiny.toml --data {data} --set formula=buckets --show analytics").out
    )


def test_as_known_before_the_change_was(office, command):
    record("date A B\n2024-03-04 10 20\n2024-03-05 11 21"), create(), calculate()
    then = timezone.now().isoformat()
    office.at("2024-03-06"), record(actions="ex_date,security,type,other_security\n2024-03-05,A,identifier_change,Z")
    assert picked(command("export TINY --show constituents"), "security") == ["B", "Z"]
    assert picked(command(f"export TINY --show constituents --as-known-at {then}"), "security") == ["A", "B"]


def test_an_index_that_disregards_a_change_does_not_show_it(office, command):
    office.live(START)
    (imported,) = office.feed(actions=CHANGES).recorded
    office.decide(
        Disregard(code="TINY", imported=imported.position, first_date="2024-03-05", through_date="2024-03-31")
    )
    office.close("date ALD B C\n2024-03-05 11 21 31\n2024-03-06 12 22 32")
    assert picked(command("export TINY --show constituents"), "security", "price") == ["ALD 12", "B 22", "C 32"]


def test_what_is_stored_keeps_the_first_identifiers(office):
    index = go_live(office, TUESDAY, WEDNESDAY, THURSDAY)
    assert [(each.security, each.price) for each in queries.close(index).constituents] == [
        ("ALD", 13),
        ("B", 23),
        ("C", 33),
    ]
