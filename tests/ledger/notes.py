"""A payload for the ledger's own tests."""

from decimal import Decimal

from apps.ledger.events import Payload
from apps.ledger.operations import writing
from tests.tiny import OPERATOR


class Noted(Payload):
    event_type = "test.noted"

    text: str
    amount: Decimal = Decimal(0)

    def summary(self):
        return self.text


def note(text="a note", stream="notes", **options):
    with writing(OPERATOR, "a reason") as writer:
        return writer.append(stream, Noted(text=text), **options)
