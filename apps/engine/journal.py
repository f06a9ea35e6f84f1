"""The record of every change to an index's shares and divisor."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any, Literal, NamedTuple


class JournalEntry(NamedTuple):
    """One change, and why. The divisor changes once a day, so each cause of that change shows the same two values."""

    date: datetime.date
    step: Literal["open", "close", "after_close"]
    rule: str
    item: str  # what changed: "divisor", "shares", …
    security: str | None
    before: Decimal | None
    after: Decimal
    cause: str
    value_change: Decimal | None = None  # this cause's part in a change of divisor, or the cash, in the index currency
    event: int | None = None  # the position of the event that recorded the cause


class Journal(Sequence[JournalEntry]):
    """Entries in order. They are put into words when they are first read, which takes longer than calculating them."""

    def __init__(self) -> None:
        self._written: list[JournalEntry] = []
        self._waiting: list[Iterable[JournalEntry]] = []

    def append(self, entry: JournalEntry) -> None:
        self._waiting.append((entry,))

    def extend(self, entries: Iterable[JournalEntry]) -> None:
        self._waiting.append(list(entries))

    def defer(self, entries: Iterable[JournalEntry]) -> None:
        """For a generator that does no arithmetic, and reads nothing that can still change."""
        self._waiting.append(entries)

    def __iter__(self) -> Iterator[JournalEntry]:
        return iter(self._entries())

    def __len__(self) -> int:
        return len(self._entries())

    def __getitem__(self, position: Any) -> Any:
        return self._entries()[position]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._entries() == list(other)

    def __repr__(self) -> str:
        return repr(self._entries())

    def _entries(self) -> list[JournalEntry]:
        self._written.extend(chain.from_iterable(self._waiting))
        self._waiting.clear()
        return self._written
