"""The screens one_of and none_of."""

import pytest

from apps.indices import documents
from tests.engine.test_selection import EQUAL, chosen, reference
from tests.tiny import run, tiny_market


@pytest.mark.parametrize(("rule", "selected"), [("one_of", "AC"), ("none_of", "BD")])
def test_an_ultimate_issuer_is_tested_where_there_is_one(rule, selected):
    market = tiny_market(
        "date A B C D\n2024-03-04 100 100 100 100",
        securities="security,issuer\nA,Alder Trust\nB,Alder Bank\nC,Alder Bank\nD,",
        reference=reference("2024-01-02,A,ultimate_issuer,Alder Bank", "2024-01-02,B,ultimate_issuer,Fir Group"),
    )
    screen = f'{{ rule = "{rule}", field = "issuer", overridden_by = "ultimate_issuer", values = ["Alder Bank"] }}'
    result = run(market, f"{EQUAL}screens = [{screen}]")
    assert chosen(result) == [selected]
    assert [check[:3] for check in result.selections[0].checks] == [
        ("A", "ultimate_issuer", "Alder Bank"),
        ("B", "ultimate_issuer", "Fir Group"),
        ("C", "issuer", "Alder Bank"),
        ("D", "issuer", "no value"),
    ]


def test_only_bank_income_s_issuer_screen_has_the_key():
    issuer, currency = documents.load("SOCABNKI").document()["screens"]
    assert (issuer["field"], issuer["overridden_by"]) == ("issuer", "ultimate_issuer")
    assert currency == {"rule": "one_of", "field": "currency", "values": ["CAD"]}


@pytest.mark.parametrize(
    ("rule", "values", "passing"),
    [
        ("one_of", ["GBP", "CAD"], "ABC"),
        ("one_of", ["GBX", "CAD"], "ABC"),
        ("one_of", ["GBp", "CAD"], "ABC"),
        ("none_of", ["GBP"], "CD"),
    ],
)
def test_a_minor_unit_counts_as_its_currency(rule, values, passing):
    market = tiny_market(
        "date A B C D\n2024-03-04 100 100 100 100",
        securities="security,currency,country\nA,GBX,GB\nB,GBP,GB\nC,CAD,CA\nD,USD,US",
    )
    by_currency = {"rule": rule, "field": "currency", "values": values}
    at_home = {"rule": "one_of", "field": "country", "values": ["CA"]}  # so that no exchange rate is needed
    (selection,) = run(market, EQUAL, screens=[by_currency, at_home]).selections
    assert [check.security for check in selection.checks if check.rule == "currency" and check.passed] == list(passing)
