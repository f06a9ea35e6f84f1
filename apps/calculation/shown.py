"""Results as people and consumers see them: under the identifiers of their own day.

The engine, the events and the projections know a security by its first identifier, its key. What these functions give
is only to be shown. Nothing can be looked up by it, as another security may have that identifier for its key.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import partial
from itertools import groupby
from operator import attrgetter

from apps.engine.bonds.analytics import Analytics
from apps.engine.market import Action, Identifiers
from apps.engine.results import Constituent, JournalEntry, Level

Called = Callable[[str], str]  # from a security's key to its identifier on one day

UNRENAMED = Identifiers()
_by_security = attrgetter("security")
_by_cause = attrgetter("date", "step", "rule", "item", "cause")


def on(names: Identifiers, day: date) -> Called:
    return partial(names.identifier, day=day)


def securities(keys: Iterable[str], names: Identifiers, day: date) -> list[str]:
    return sorted(map(on(names, day), keys)) if names.renamings else list(keys)


def level(row: Level, names: Identifiers) -> Level:
    return row._replace(stale=tuple(securities(row.stale, names, row.date))) if row.stale else row


def constituents(rows: Iterable[Constituent], names: Identifiers, day: date) -> list[Constituent]:
    if not names.renamings:
        return list(rows)
    renamed = (row._replace(security=names.identifier(row.security, day)) for row in rows)
    return sorted(renamed, key=_by_security)


def analytics(found: Analytics, names: Identifiers) -> Analytics:
    if not names.renamings:
        return found
    renamed = (each._replace(security=names.identifier(each.security, found.date)) for each in found.holdings)
    return found._replace(holdings=sorted(renamed, key=_by_security))


def actions(found: Iterable[Action]) -> list[Action]:
    """One security's actions of one day stay in the order in which they run."""
    return sorted((action.as_known() for action in found), key=attrgetter("ex_date", "security"))


def journal(entries: Iterable[JournalEntry], names: Identifiers) -> Iterator[JournalEntry]:
    """In the order of the calculation, except that the entries of one cause, such as a rebalance, are sorted."""
    if not names.renamings:
        yield from entries
        return
    for _, group in groupby(entries, key=_by_cause):
        stored = list(group)
        renamed = [e._replace(security=e.security and names.identifier(e.security, e.date)) for e in stored]
        yield from stored if renamed == stored else sorted(renamed, key=lambda entry: entry.security or "")


def to_type(key: str, names: Identifiers, day: date) -> str:
    """A name that means a security on a day: its identifier, or an alias if that has passed to another security."""
    identifier = names.identifier(key, day)
    if names.security(identifier, day) == key:
        return identifier
    return next((name for name in sorted(names.related({key})) if names.security(name, day) == key), identifier)
