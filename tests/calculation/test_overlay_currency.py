"""An index on a stored index must have its currency."""

import pytest

from apps.calculation.backtest import backtest
from apps.engine.errors import InvalidMethodology
from apps.indices.operations import revise_draft
from apps.indices.policy import Policy
from tests.days import DECREMENT, HEDGED
from tests.stored import WEEK, calculate, create, record, stored_levels
from tests.tiny import OPERATOR, tiny_index, tiny_market

REFUSED = "currency: is EUR, but its underlying, TINY, is in CAD"


@pytest.mark.parametrize("overlay", [DECREMENT, HEDGED])
def test_it_is_refused_whichever_is_created_first(db, overlay):
    create(**overlay, currency="EUR")
    with pytest.raises(InvalidMethodology, match=REFUSED):
        create()
    revise_draft(tiny_index(**overlay), Policy(), OPERATOR), create()
    with pytest.raises(InvalidMethodology, match=REFUSED):
        create(**overlay | {"code": "OTHER"}, currency="EUR")


def test_the_underlying_cannot_be_revised_into_another(db):
    create(), create(**DECREMENT)
    with pytest.raises(InvalidMethodology, match="is CAD, but its underlying, TINY, is in USD"):
        revise_draft(tiny_index(currency="USD"), Policy(), OPERATOR)


def test_a_series_has_no_currency_to_check(db):
    record(WEEK, series="date,series,value\n2024-03-04,TINY,50\n2024-03-05,TINY,55"), create()
    create(**DECREMENT, currency="EUR"), calculate("LESS")
    assert stored_levels("LESS") == ["1000.00", "1099.00"]


def test_a_back_test_on_a_shipped_index():
    overlay = tiny_index(**DECREMENT | {"underlying": "SOLCBEW"}, currency="USD")
    with pytest.raises(InvalidMethodology, match="is USD, but its underlying, SOLCBEW, is in CAD"):
        backtest(overlay, tiny_market(WEEK), None, print)
