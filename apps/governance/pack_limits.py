"""What a pack's events may cost to open. Anyone can make a chain whose hashes agree, around anything."""

import json
import math
from decimal import Decimal
from typing import Any

from apps.engine.errors import Refusal
from apps.governance.pack_tables import MOST_DIGITS, BeyondLimits, TableBudget, tables_of
from apps.ledger import archives
from apps.ledger.archives import Archive, BadArchive
from apps.ledger.events import Payload
from apps.ledger.models import Event

VALUES_ALLOWANCE, BYTES_PER_VALUE = 200_000, 16  # in one JSON document: so many, plus one for so many bytes of the pack
_CONTAINER = 2  # a list or object counts as so many more values, as each field that it lacks is an error to be kept


def parsed(archive: Archive, text: str, place: str) -> dict[str, Any]:
    """A JSON object. Its values are counted first, as each can take a hundred times the room of its text."""
    most = VALUES_ALLOWANCE + archive.size // BYTES_PER_VALUE
    if _values(text) > most:
        raise BadArchive(f"{archive.path}: {place} has more than {most:,} values, the limit for a pack of its size")
    return archive.parse(text, place)


def _values(text: str) -> int:
    return text.count(",") + _CONTAINER * (text.count("[") + text.count("{"))


def refuse_huge_numbers(payload: Payload) -> None:
    """A few characters, such as 1e999999999, can stand for a gigabyte of digits."""
    pending: list[Any] = [payload.model_dump()]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            pending.extend(value.values())
        elif isinstance(value, list | tuple):
            pending.extend(value)
        elif isinstance(value, Decimal) and _is_huge(value):
            raise BeyondLimits(f"has a number of more than {MOST_DIGITS} digits")


def _is_huge(number: Decimal) -> bool:
    return max(abs(number.adjusted()), len(number.as_tuple().digits)) > MOST_DIGITS


class Needs:
    """The reader's limits, as the writer meets them.

    Most grow with the pack's size, so this works out how large the pack must be. What no size would admit is refused.
    """

    def __init__(self) -> None:
        self._tables, self._for_documents = TableBudget(None), 0

    @property
    def least_size(self) -> int:
        return max(self._tables.least_zip_size, self._for_documents)

    def add_document(self, text: str) -> None:
        """The manifest, or a line of events. A line has all the commas and brackets of the content that is in it."""
        for_values = (_values(text) - VALUES_ALLOWANCE) * BYTES_PER_VALUE
        for_length = math.ceil((len(text.encode()) - archives.TEXT_ALLOWANCE) / archives.TEXT_RATIO)
        self._for_documents = max(self._for_documents, for_values, for_length)

    def add_event(self, event: Event, attachments: dict[str, bytes]) -> None:
        try:
            if archives.is_too_deep(json.loads(event.payload)):
                raise BeyondLimits(f"is nested more than {archives.DEEPEST_JSON} deep")
            if any(len(content) > archives.LARGEST_MEMBER for content in attachments.values()):
                raise BeyondLimits(f"has a file of more than {archives.LARGEST_MEMBER >> 20:,} MiB")
            refuse_huge_numbers(event.body)
            for name, kind in tables_of(event).items():
                self._tables.admit(attachments[name], kind)
        except BeyondLimits as beyond:
            raise Refusal(
                f"no pack was written, as verify_pack would refuse it: event {event.position} {beyond}"
            ) from None
