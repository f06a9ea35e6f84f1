"""Rows beside what they replace, value by value, with the largest moves first."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import exact, plain
from apps.engine.errors import Refusal
from apps.marketdata import footprints, previews, queries, versions, wording
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, KINDS, NUMERIC, REFERENCE, Kind
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

if TYPE_CHECKING:  # it is slow to load, and most processes never need it
    import pandas as pd

_MOST_ACTIONS_PRICED = 500  # each takes a few milliseconds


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
        """As a fraction."""
        with suppress(ArithmeticError, TypeError), exact():
            return Decimal(self.moved) / Decimal(self.base) - 1  # type: ignore[arg-type]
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

    def counts(self) -> tuple[int, int, int]:
        """Of the values that are changed, new, and as they were."""
        new, same = int(self._lines["was"].isna().sum()), int(self._lines["is_same"].sum())
        return len(self) - new - same, new, same


def of_file(file: DataFile, position: int) -> Comparison:
    """Against the data as it was known at a position."""
    stored = _stored(file.kind, file.rows, position)
    changed = versions.change(file.kind, stored, file.rows, None).rows.select(file.kind.columns)
    given = versions.complete(file.kind, file.rows)
    repeated = given.filter(_matches(file.kind, changed, given) < 0)
    unchanged = stored.take(_matches(file.kind, stored, repeated)).select(file.kind.columns)
    return _compare(file.kind, stored, pa.concat_tables([changed, unchanged]), position)


def of_import(imported: DataImport, parts: Sequence[Exclusion]) -> Comparison:
    """What some parts of an import changed when it came."""
    kind = KINDS[imported.kind]
    own = [
        segment.filter(np.logical_or.reduce([part.rows(kind, segment) for part in parts]))
        for segment in footprints.segments(imported, Exclusion(imported.position))
    ]
    rows = pa.concat_tables([versions.no_versions(kind), *own]).select(kind.columns)
    return _compare(kind, _stored(kind, rows, imported.position - 1), rows, imported.position - 1)


def _stored(kind: Kind, rows: pa.Table, position: int) -> pa.Table:
    """With each year before, as the last value before a day in January lies there."""
    if "date" not in kind.key or kind is REFERENCE:
        return queries.table(kind, position)
    years = pc.unique(pc.year(rows["date"])).to_pylist()
    return queries.table(kind, position, years={*years, *(year - 1 for year in years)})


def _matches(kind: Kind, old: pa.Table, new: pa.Table) -> np.ndarray:
    if not old.num_rows or not new.num_rows:
        return np.full(new.num_rows, -1)
    return versions.matching(versions.key_columns(kind, old), versions.key_columns(kind, new))


def _compare(kind: Kind, stored: pa.Table, rows: pa.Table, position: int) -> Comparison:
    import pandas as pd

    match = _matches(kind, stored, rows)
    replaced = stored.take(pa.array(match, mask=match < 0))
    if kind is ACTIONS:
        lines = pd.DataFrame(_of_actions(replaced, rows, position), columns=list(Line._fields), dtype=object)
    else:
        columns = [name for name in kind.columns if name not in kind.key]
        lines = pd.concat([_of_column(kind, name, stored, replaced, rows) for name in columns], ignore_index=True)
    lines["is_same"] = (lines["was"] == lines["becomes"]).fillna(False)
    lines["size"] = _sizes(lines).mask(lines["is_same"])
    order = {"is_same": True, "size": False, "subject": True, "day": True}
    return Comparison(kind, lines.sort_values(list(order), ascending=list(order.values())))


def _sizes(lines: pd.DataFrame) -> pd.Series[float]:
    """A fall to a hundredth ranks with a rise to a hundredfold. Reaching or crossing zero ranks above both."""
    import pandas as pd

    base, moved = (pd.to_numeric(lines[name], errors="coerce").astype(float) for name in ("base", "moved"))
    ratio = moved / base
    return ratio.where(ratio >= 1, 1 / ratio).mask(ratio <= 0, np.inf)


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
        is_priced = rows.num_rows <= _MOST_ACTIONS_PRICED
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
