"""Journal entries and warnings that every index of securities writes in the same way."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import ZERO
from apps.engine.currencies import whole
from apps.engine.market import Action
from apps.engine.pricing import Pricer
from apps.engine.results import JournalEntry, Problem


def changes_of_shares(
    day: date, rule: str, cause: str, old: Mapping[str, Decimal], new: Mapping[str, Decimal]
) -> Iterator[JournalEntry]:
    for security in sorted(old.keys() | new.keys()):
        if (before := old.get(security)) != (after := new.get(security, ZERO)):
            yield JournalEntry(day, "after_close", rule, "shares", security, before, after, cause)


def changes_of_divisor(
    day: date, before: Decimal, after: Decimal, causes: Iterable[tuple[Action, Decimal]]
) -> Iterator[JournalEntry]:
    for a, part in causes:
        yield JournalEntry(day, "open", a.type, "divisor", a.security, before, after, str(a), part, a.event)


def stale_inputs(
    pricer: Pricer, day: date, stale: Sequence[str], currencies: Collection[str], lacking: str
) -> Iterator[Problem]:
    if stale:
        names = ", ".join(pricer.market.called(security, day) for security in stale)
        yield Problem(day, "stale price", f"no {lacking} for {names}")
    home = whole(pricer.currency)
    for currency in sorted(set(map(whole, currencies)) - {home}):
        if (fixing := pricer.market.spot.latest(currency, home, day)) and fixing.date != day:
            yield Problem(day, "stale rate", f"no {currency}/{home} rate; that of {fixing.date} is used")
