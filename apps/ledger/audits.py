"""Checks of the log that a higher app adds to `verify`. Each app declares its own in its `approvals` module."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from apps.console.output import progress
from apps.ledger import queries
from apps.ledger.models import Event

Audit = Callable[[Iterable[Event]], Iterable[str]]
A = TypeVar("A", bound=Audit)
_audits: list[Audit] = []


def audit(check: A) -> A:
    """Have `verify` give a function the whole log, in order, and report each fault that it gives back."""
    _audits.append(check)
    return check


def faults() -> Iterator[str]:
    for check in _audits:
        yield from check(progress(queries.everything(), "auditing", "events", queries.head().position))
