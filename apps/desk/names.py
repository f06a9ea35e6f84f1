"""Every name that a security has had, and when."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import NamedTuple

from apps.engine.market import History, Identifiers
from apps.engine.market.identifiers import Meaning

_KINDS = ("identifier", "former identifier", "alias")


class Name(NamedTuple):
    name: str
    kind: str
    first_date: date | None  # None: from the beginning
    last_date: date | None  # None: it still holds


def names_of(key: str, names: Identifiers) -> list[Name]:
    """Identifiers first, and each kind in order of date."""
    found = (each for name in names.related({key}) for each in _stretches(name, key, names))
    return sorted(found, key=lambda each: (_KINDS.index(each.kind), each.first_date or date.min, each.name))


def _stretches(name: str, key: str, names: Identifiers) -> Iterator[Name]:
    """Those in which one name has meant the security."""

    def kind(entry: tuple[date | None, Meaning]) -> str | None:
        since, meaning = entry
        if meaning.security != key:
            return None
        if meaning.is_former:
            return "former identifier"
        return "identifier" if names.identifier(key, since or date.min) == name else "alias"

    history = names.meanings.get(name, History())
    entries: list[tuple[date | None, Meaning]] = [
        (None, Meaning(name)),
        *zip(history.dates, history.values, strict=True),
    ]
    starts = [(what, next(group)[0]) for what, group in groupby(entries, key=kind)]
    ends = [since and since - timedelta(1) for _, since in starts[1:]]
    for (what, first_date), last_date in zip(starts, [*ends, None], strict=True):
        if what:
            yield Name(name, what, first_date, last_date)
