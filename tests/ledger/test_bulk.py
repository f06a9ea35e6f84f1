"""Rows that go round the ORM come back through it as they were."""

from datetime import date
from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction

from apps.calculation.models import JournalEntry, Level
from apps.ledger import bulk

pytestmark = pytest.mark.django_db
DAY = date(2024, 3, 4)


@pytest.mark.parametrize("text", ["", "\\N", "a\tb\nc\r\\.", "'); DROP TABLE x; --", "%s ? %", "Zürich 東京"])
def test_text_stays_text(text):
    names, common = ("number", "security", "before", "after", "cause"), {"step": "open", "rule": "r", "item": "i"}
    rows = [(1, None, None, Decimal("1E+3"), text), (2, text, Decimal("1E-40"), Decimal("0.10"), "")]
    bulk.insert(JournalEntry, names, rows, code="X", date=DAY, **common)
    assert list(JournalEntry.objects.order_by("number").values_list(*names)) == rows
    assert str(JournalEntry.objects.get(number=2, date=DAY).after) == "0.10"


def test_json_and_booleans_and_a_repeated_key():
    def insert():
        row = Decimal(1), ("A", 'B"'), True
        bulk.insert(Level, ("level", "stale", "correction_pending"), [row], code="X", date=DAY, position=1)

    insert()
    assert Level.objects.values_list("stale", "correction_pending").get() == (["A", 'B"'], True)
    with pytest.raises(IntegrityError), transaction.atomic():
        insert()
