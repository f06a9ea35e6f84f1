"""Rows beside what they replace, value by value, with the largest moves first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import exact, plain
from apps.engine.errors import Refusal
from apps.engine.market import Identifiers
from apps.marketdata import arrays, batch, footprints, master, previews, queries, versions, wording
from apps.marketdata.arrays import mask
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, KINDS, NUMERIC, PRICES, REFERENCE, SECURITIES, Kind
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

if TYPE_CHECKING:  # it is slow to load, and most processes never need it
    import pandas as pd

MOST_ACTIONS_PRICED = 500  # each takes a few milliseconds
_UNDER_ANY_NAME = (PRICES, REFERENCE)  # a row replaces its security's value, whatever name that came under
_UNMEASURED = 2.0  # a change with no size, such as of a currency or to no value, ranks with a doubling


class Line(NamedTuple):
    """One value of a row. An action is one value."""

    day: date | None
    subject: str
    what: str
    was: str | None
    becomes: str | None
    base: str | None  # what its move is from: the value replaced, or else the last before its day
    moved: str | None  # what its move is to; for an action, the price that it leaves

    @property
    def move(self) -> Decimal | None:
        """As a fraction. A rate below zero that rises has moved up."""
        with suppress(ArithmeticError, TypeError), exact():
            base, moved = Decimal(self.base), Decimal(self.moved)  # type: ignore[arg-type]
            return (moved - base) / abs(base)
        return None


class Comparison(Sequence[Line]):
    """A file may have millions of lines, so only those that are asked for become objects."""

    def __init__(self, kind: Kind, lines: pd.DataFrame) -> None:
        self.kind, self._lines = kind, lines

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, which: int) -> Line: ...
    @overload
    def __getitem__(self, which: slice) -> list[Line]: ...
    def __getitem__(self, which: int | slice) -> Line | list[Line]:
        chosen = self._lines.iloc[which if isinstance(which, slice) else [which]][list(Line._fields)]
        lines = [Line(*row) for row in chosen.astype(object).where(chosen.notna(), None).itertuples(index=False)]
        return lines if isinstance(which, slice) else lines[0]

    def about(self, text: str) -> Comparison:
        """The lines whose subject has some text in its name."""
        return Comparison(self.kind, self._lines[self._lines["subject"].str.contains(text, case=False, regex=False)])

    def replacing(self) -> Comparison:
        """The lines that change a stored value."""
        return Comparison(self.kind, self._lines[self._lines["was"].notna() & ~self._lines["is_same"]])

    def counts(self) -> tuple[int, int, int]:
        """Of the values that are changed, new, and as they were."""
        new, same = int(self._lines["was"].isna().sum()), int(self._lines["is_same"].sum())
        return len(self) - new - same, new, same


def of_file(file: DataFile, position: int) -> Comparison:
    return of_files([file], position)


def of_files(files: Sequence[DataFile], position: int) -> Comparison:
    """What some files of one kind leave when they are recorded in turn, against the data as known at a position."""
    kind, names = files[0].kind, markets.identifiers(position)
    given = pa.concat_tables([versions.complete(kind, file.rows) for file in files])
    stored = _stored(kind, given, position)
    incoming = {-number: _under_securities(kind, file.rows, names) for number, file in enumerate(files, 1)}
    after, _ = batch.in_turn(kind, stored, incoming)
    is_given = _matches(kind, _under_securities(kind, given, names), after) >= 0
    rows = after.filter(is_given | mask(pc.less(after["position"], 0))).select(kind.columns)
    return _compare(kind, stored, rows, position, _names_given(kind, given, names))


def of_import(imported: DataImport, parts: Sequence[Exclusion]) -> Comparison:
    """What some parts of an import changed when it came."""
    kind = KINDS[imported.kind]
    own = [
        segment.filter(np.logical_or.reduce([part.rows(kind, segment) for part in parts]))
        for segment in footprints.segments(imported, Exclusion(imported.position))
    ]
    rows = pa.concat_tables([versions.no_versions(kind), *own]).select(kind.columns)
    before = imported.position - 1
    names, stored = markets.identifiers(before), _stored(kind, rows, before)
    return _compare(kind, stored, _under_securities(kind, rows, names), before, _names_given(kind, rows, names))


def _stored(kind: Kind, rows: pa.Table, position: int) -> pa.Table:
    """With each year before, as the last value before a day in January lies there."""
    years = None
    if "date" in kind.key and kind is not REFERENCE:
        years = {year - back for year in pc.unique(pc.year(rows["date"])).to_pylist() for back in (0, 1)}
    stored = queries.table(kind, position, years=years)
    if kind not in _UNDER_ANY_NAME:
        return stored
    return master.merged(kind, stored, markets.identifiers(position)).sort_by("position")


def _under_securities(kind: Kind, rows: pa.Table, names: Identifiers) -> pa.Table:
    if kind not in _UNDER_ANY_NAME or not names or not rows.num_rows:
        return rows
    return rows.set_column(rows.column_names.index("security"), "security", master.named(rows, names).securities)


def _names_given(kind: Kind, rows: pa.Table, names: Identifiers) -> dict[tuple[date, str], str]:
    """By day and security, for the rows that call it by another name than its first."""
    if (relabelled := _under_securities(kind, rows, names)) is rows:
        return {}
    both = relabelled.append_column("name", rows["security"]).filter(pc.field("name") != pc.field("security"))
    return {(day, key): name for day, key, name in arrays.rows(both, ("date", "security", "name"))}


def _matches(kind: Kind, old: pa.Table, new: pa.Table) -> np.ndarray:
    if not old.num_rows or not new.num_rows:
        return np.full(new.num_rows, -1)
    return versions.matching(versions.key_columns(kind, old), versions.key_columns(kind, new))


def _compare(
    kind: Kind, stored: pa.Table, rows: pa.Table, position: int, called: Mapping[tuple[date, str], str]
) -> Comparison:
    import pandas as pd

    match = _matches(kind, stored, rows)
    replaced = stored.take(pa.array(match, mask=match < 0))
    if kind is ACTIONS:
        lines = pd.DataFrame(_of_actions(replaced, rows, position), columns=list(Line._fields), dtype=object)
    else:
        columns = [name for name in kind.columns if name not in kind.key]
        lines = pd.concat([_of_column(kind, name, stored, replaced, rows) for name in columns], ignore_index=True)
    if kind is REFERENCE:
        lines["base"] = lines["base"].where(lines["base"].notna(), _listed_terms(lines, position))
    if called:
        lines["subject"] = [called.get(each, each[1]) for each in zip(lines["day"], lines["subject"], strict=True)]
    lines["is_same"] = (lines["was"] == lines["becomes"]).fillna(False)
    lines["size"] = _sizes(kind, lines).mask(lines["is_same"])
    order = {"is_same": True, "size": False, "subject": True, "day": True}
    return Comparison(kind, lines.sort_values(list(order), ascending=list(order.values())))


def _sizes(kind: Kind, lines: pd.DataFrame) -> pd.Series[float]:
    """A fall to a hundredth ranks with a rise to a hundredfold. Reaching or crossing zero ranks above both."""
    import pandas as pd

    base, moved = (pd.to_numeric(lines[name], errors="coerce").astype(float) for name in ("base", "moved"))
    ratio = moved / base
    sizes = ratio.where(ratio >= 1, 1 / ratio).mask(ratio <= 0, np.inf)
    if kind is ACTIONS:  # to amend one is news, however little the new terms do
        return sizes.fillna(_UNMEASURED).mask(lines["was"].notna() & (sizes < _UNMEASURED), _UNMEASURED)
    before = lines["was"].where(lines["was"].notna(), lines["base"])
    is_a_change = before.notna() & (before != lines["becomes"]) & (lines["what"] != "volume")
    return sizes.mask(sizes.isna() & is_a_change, _UNMEASURED)


def _listed_terms(lines: pd.DataFrame, position: int) -> np.ndarray:
    """Until reference data gives a term, such as a currency, the list of securities does."""
    listed = {
        (row["security"], wording.column_name(term)): None if value is None else str(value)
        for row in queries.table(SECURITIES, position).drop_columns("position").to_pylist()
        for term, value in row.items()
    }
    return np.array([listed.get(each) for each in zip(lines["subject"], lines["what"], strict=True)], object)


def _of_column(kind: Kind, name: str, stored: pa.Table, replaced: pa.Table, rows: pa.Table) -> pd.DataFrame:
    has_a_value = pc.or_(rows[name].is_valid(), replaced[name].is_valid())
    rows, replaced = rows.filter(has_a_value), replaced.filter(has_a_value)
    columns = {
        "day": rows["date"] if kind.date_column else pa.nulls(rows.num_rows, pa.date32()),
        "subject": rows["alias"] if "alias" in kind.columns else versions.subjects(kind, rows),
        "was": replaced[name].cast(pa.string()),
        "becomes": rows[name].cast(pa.string()),
    }
    lines: pd.DataFrame = pa.table(columns).to_pandas()
    lines["what"] = _what(kind, name, rows)
    # Volumes swing widely on any day, and would crowd out the prices.
    has_a_move = kind is REFERENCE or (kind.columns[name] in NUMERIC and name != "volume")
    lines["base"] = lines["was"] if has_a_move else None
    if has_a_move and kind.date_column and rows.num_rows:
        lines["base"] = lines["was"].where(lines["was"].notna(), _last_before(kind, name, stored, rows))
    lines["moved"] = lines["becomes"]
    return lines


def _what(kind: Kind, name: str, rows: pa.Table) -> Any:
    if kind is REFERENCE:
        return [wording.column_name(field) for field in rows["field"].to_pylist()]
    if kind is COMPOSITIONS:
        return [f"{name} in {code}" for code in rows["index"].to_pylist()]
    return wording.column_name(name)


def _last_before(kind: Kind, name: str, stored: pa.Table, rows: pa.Table) -> np.ndarray:
    """For each row, its subject's value on the last earlier day, whether that is stored or among the rows."""
    subject = [each for each in kind.key if each != "date"]
    is_wanted = pc.is_in(versions.subjects(kind, stored), pc.unique(versions.subjects(kind, rows)))
    stored = stored.filter(pc.and_(is_wanted, stored[name].is_valid()))
    standing = stored.filter(_matches(kind, rows, stored) < 0)
    both = pa.concat_tables([each.select([*kind.key, name]) for each in (rows, standing)])
    values = both.to_pandas(date_as_object=False).sort_values("date")
    return np.asarray(values.groupby(subject)[name].shift().sort_index()[: rows.num_rows], object)


def _of_actions(replaced: pa.Table, rows: pa.Table, position: int) -> list[Line]:
    lines = []
    for number, (was, row) in enumerate(zip(replaced.to_pylist(), rows.to_pylist(), strict=True)):
        is_priced = rows.num_rows <= MOST_ACTIONS_PRICED
        prices = _prices_around(rows.slice(number, 1), position) if is_priced else (None, None)
        terms = (_terms(was, row) if was["type"] else None, _terms(row, was))
        lines.append(Line(row["ex_date"], row["security"], wording.type_name(row["type"]), *terms, *prices))
    return lines


def _terms(row: wording.Row, other: wording.Row) -> str:
    """An action with an id can change even its security, type and day. Then those are given too."""
    if row["status"] == "cancelled":
        return "cancelled"
    if other["type"] and any(row[name] != other[name] for name in ("security", "type", "ex_date")):
        return wording.action(row)
    return wording.action_terms(row) or "no terms"


def _prices_around(action: pa.Table, position: int) -> tuple[str | None, str | None]:
    """The last price before its ex-date, and what the action makes of it."""
    with suppress(Refusal):
        for each in previews.per_share(markets.at(position), DataFile("", b"", Options(), ACTIONS, action)):
            return plain(each.before, 6), plain(each.after, 6)
    return None, None
