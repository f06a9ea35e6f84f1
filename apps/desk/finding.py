"""The listed securities with today's terms, and finding one by any of its names."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pyarrow.compute as pc
from django.db.models import Subquery
from django.utils import timezone

from apps.engine.market import Identifiers, Market
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import assembly, queries
from apps.marketdata.kinds import REFERENCE, SECURITIES
from apps.marketdata.markets import Recent, markets
from apps.marketdata.models import DataImport

_KINDS_READ = ("securities", "reference", "aliases", "actions")
_kept = Recent(2)


@dataclass(frozen=True)
class Directory:
    """A security is known here by its key: its first identifier, which never passes to another."""

    market: Market
    today: date
    _columns: dict[str, dict[str, str | None]] = field(default_factory=dict)

    @property
    def names(self) -> Identifiers:
        return self.market.identifiers

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(self.key, self.market.securities)).intersection(self.market.securities)

    def key(self, name: str) -> str:
        """The security that began under a name, or else the last that has had it. A new identifier may be listed too."""
        if name in self.market.securities and name not in self._new_identifiers:
            return name
        return self.names.security(name, date.max)

    def called(self, key: str) -> str:
        return self.names.identifier(key, self.today)

    def term(self, key: str, name: str) -> str | None:
        """As it stands today: from the reference data, else from the list."""
        return self.market.text(key, name, self.today)

    def terms(self, key: str) -> dict[str, str]:
        return {name: value for name in SECURITIES.columns if name != "security" and (value := self.term(key, name))}

    def every(self, name: str) -> dict[str, str | None]:
        """One term of each security, by key."""
        if name not in self._columns:
            self._columns[name] = {key: self.term(key, name) for key in self.keys}
        return self._columns[name]

    def listed_as(self, key: str) -> str:
        """The name of the row in the list of securities that gives its terms today."""
        called = self.called(key)
        has_a_row = called in self.market.securities and self.key(called) == key
        return called if has_a_row else key

    def named(self, text: str) -> set[str]:
        """The securities that have had exactly that identifier or alias, in capitals or not."""
        return {key for name, key in self._identifiers if name == text.casefold()}

    def matching(self, text: str) -> list[str]:
        """Those with that text in any of their names. Whole identifiers come first, today's foremost."""
        term = text.casefold()
        if not term:
            return []
        found = {key for name, key in (*self._identifiers, *self._descriptions) if term in name} & self.keys
        whole = self.named(text)

        def rank(key: str) -> tuple[bool, bool, bool, str, str]:
            called = self.called(key)
            return called.casefold() != term, key not in whole, not called.casefold().startswith(term), called, key

        return sorted(found, key=rank)

    @cached_property
    def _new_identifiers(self) -> set[str]:
        return {each.new for each in self.names.renamings if not each.is_reused}

    @cached_property
    def _identifiers(self) -> list[tuple[str, str]]:
        listed = [(name, self.key(name)) for name in self.market.securities]
        others = [(name, each.security) for name, own in self.names.meanings.items() for each in own.values]
        return [(name.casefold(), key) for name, key in listed + others if key in self.market.securities]

    @cached_property
    def _descriptions(self) -> list[tuple[str, str]]:
        """Names and ISINs, as listed and as they are today."""
        return [
            (text.casefold(), self.key(listed))
            for listed, terms in self.market.securities.items()
            for name in ("name", "isin")
            for text in {terms.get(name), self.term(listed, name)}
            if text
        ]


def directory() -> Directory:
    """It is made again only when a file of the kinds that it reads has come, or the day has changed."""
    position, today = ledger.head().position, timezone.localdate()
    imports = DataImport.objects.filter(kind__in=_KINDS_READ, position__lte=position)
    last = imports.order_by("-position").values("position")[:1]
    stamp = Event.objects.filter(position=Subquery(last)).values_list("hash", flat=True).first()
    return _kept.get((stamp, today), lambda: Directory(_terms_at(position), today))


def _terms_at(position: int) -> Market:
    """Of the reference data, which can be long, it has only the fields that the list of securities has."""
    names = markets.identifiers(position)
    dated = queries.table(REFERENCE, position).filter(pc.field("field").isin(list(SECURITIES.columns)))
    listed = assembly.parts(SECURITIES.name, queries.table(SECURITIES, position), names)
    return assembly.market_of(listed | assembly.parts(REFERENCE.name, dated, names), names)
