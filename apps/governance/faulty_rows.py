"""Which of a feed's faulty rows may be set aside, so that the rest of its delivery is recorded."""

from collections.abc import Collection, Hashable, Sequence
from datetime import date
from functools import cached_property

import pyarrow.compute as pc

from apps.console.output import counted
from apps.engine.currencies import whole
from apps.engine.market.actions import TERMS
from apps.engine.market.fx import CROSS_CURRENCIES
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.ledger.operations import Writer
from apps.marketdata import queries, set_aside
from apps.marketdata.arrays import rows
from apps.marketdata.files.faults import MOST_SHOWN, BadFile
from apps.marketdata.files.faulty_rows import FaultyRow
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, ALIASES, COMPOSITIONS, FX, REFERENCE, SECURITIES, SERIES, WITHHOLDING, Kind

_MOST_NEW = 5_000  # rows of one file that are not yet on record
_CURRENCY_KEYS = ("currency", "hedged_currency", "underlying_currency")


class Delivery:
    """A feed's files, beside what is stored. Where it cannot tell whether an index could use a row, one could."""

    def __init__(self, files: Sequence[DataFile]) -> None:
        self._files = files

    def refuse_unless_allowed(self) -> None:
        """Raises BadFile with the faults of the rows that their mapping does not let be set aside."""
        faults = []
        for file in self._files:
            refused = [row.fault for row in file.faulty if not self._may_be_set_aside(file, row)]
            if not refused and len(self.news(file)) > _MOST_NEW:
                refused = [row.fault for row in file.faulty]
            faults += _first_few(file, refused)
        if faults:
            raise BadFile("\n".join(faults))

    def record(self, writer: Writer, file: DataFile, feed: str, imported: int) -> list[str]:
        """Gives the warnings."""
        if news := self.news(file):
            set_aside.record(writer, file.kind, feed, news, imported)
        return self.warnings(file, news)

    def warnings(self, file: DataFile, news: Collection[FaultyRow]) -> list[str]:
        def outcome(row: FaultyRow) -> str:
            if not self._could_be_used(file.kind, row):
                return f"no index could use {'/'.join(row.names)}"
            return f"an index that needs it {'is held' if file.kind in set_aside.UNNOTICED else 'waits'}"

        return _first_few(file, [f"{row.fault}. The row is set aside; {outcome(row)}" for row in news])

    def news(self, file: DataFile) -> list[FaultyRow]:
        """Those that are not on record. Of what no index could use, one for each name will do, except of actions."""
        if not file.faulty:
            return []

        def identity(row: FaultyRow) -> Hashable:
            is_told_apart = file.kind is ACTIONS or self._could_be_used(file.kind, row)
            return (row.names, row.date, row.cells) if is_told_apart else (row.names, row.what)

        recorded = {identity(each.row) for each in set_aside.so_far([file.kind], ledger.head().position)}
        every = [each for row in file.faulty for each in (row, *self._amended_by(row))]
        firsts = {identity(row): row for row in reversed(every)}
        return [row for row in every if identity(row) not in recorded and firsts[identity(row)] is row]

    def _amended_by(self, row: FaultyRow) -> list[FaultyRow]:
        """The stored action that a faulty amendment leaves in force is in doubt too, on its own ex-date."""
        stored = self._stored_actions.get(row.action_id) if row.action_id else None
        if stored is None or stored == (row.names[0], row.date):
            return []
        return [row._replace(names=stored[:1], date=stored[1])]

    def _may_be_set_aside(self, file: DataFile, row: FaultyRow) -> bool:
        allowed = file.options.set_aside or "unused"
        if allowed == "none" or self._has_slipped(file.kind, row):
            return False
        return allowed == "any" or not self._could_be_used(file.kind, row)

    def _has_slipped(self, kind: Kind, row: FaultyRow) -> bool:
        """Whether its cells seem to be in the wrong columns, so that it is not known what it is about."""
        if kind not in (ACTIONS, REFERENCE) or not self._securities.isdisjoint(row.names):
            return False
        is_a_type = "_".join(row.names[0].lower().split()) in TERMS
        return is_a_type or not self._securities.isdisjoint(row.cells)

    def _could_be_used(self, kind: Kind, row: FaultyRow) -> bool:
        if kind in (SECURITIES, WITHHOLDING) or not self._securities:
            return True
        if kind is FX:
            return self._currencies.issuperset(map(whole, row.names))
        if kind is SERIES:
            return not self._indices or any(_reads_series(each, row.names[0]) for each in self._indices)
        return any(not self._securities.isdisjoint(each.names) for each in (row, *self._amended_by(row)))

    @cached_property
    def _stored_actions(self) -> dict[str, tuple[str, date]]:
        """The security and ex-date of each that has an id."""
        found = rows(queries.table(ACTIONS), ("action_id", "security", "ex_date"))
        return {action_id: (security, day) for action_id, security, day in found if action_id and security}

    @cached_property
    def _indices(self) -> list[Index]:
        return list(Index.objects.exclude(status=Index.Status.TERMINATED))

    @cached_property
    def _securities(self) -> set[str]:
        """Those that are listed or in a basket, their other names, and what an action could turn a holding into."""
        known = self._values(SECURITIES, "security") | self._values(COMPOSITIONS, "security")
        others = self._values(ALIASES, "alias") | self._values(ALIASES, "security")
        return known and known | others | self._values(ACTIONS, "other_security")

    @cached_property
    def _currencies(self) -> set[str]:
        quoted = self._values(SECURITIES, "currency") | self._values(ACTIONS, "currency")
        changed_to = self._values(REFERENCE, "value", pc.field("field") == "currency")
        of_indices = {each.document.get(key, "") for each in self._indices for key in _CURRENCY_KEYS}
        return set(map(whole, {*quoted, *changed_to, *of_indices, *CROSS_CURRENCIES}))

    def _values(self, kind: Kind, column: str, where: pc.Expression | None = None) -> set[str]:
        """Both stored and in this delivery."""
        tables = [queries.table(kind), *(file.rows for file in self._files if file.kind is kind)]
        tables = [each if where is None else each.filter(where) for each in tables if column in each.column_names]
        return {value for each in tables for value in pc.unique(each[column]).drop_null().to_pylist()}


def _reads_series(index: Index, name: str) -> bool:
    """A ranking by factors may read any."""
    versions = (
        [version.methodology for version in indices.standing(index.code).versions] if not index.holds_securities else []
    )
    takeover = index.document.get("takeover") or {}
    named = {index.underlying, takeover.get("history"), index.settings.second_agent}
    named |= {methodology.rate_series() for methodology in versions}
    return name in named or (index.document.get("ranking") or {}).get("rule") == "scores"


def _first_few(file: DataFile, messages: Sequence[str]) -> list[str]:
    more = len(messages) - MOST_SHOWN
    return [*messages[:MOST_SHOWN], *[f"{file.name}: and {counted(more, 'more faulty row')}"] * (more > 0)]
