"""Putting each row under the security that it is about, whatever name its file gave it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.engine.market import Action, History, Identifiers
from apps.engine.market.actions import RENAMING
from apps.engine.market.identifiers import Renaming
from apps.marketdata.arrays import distinct, last_rows, mask, row_codes, rows
from apps.marketdata.kinds import ACTIONS, ALIASES, PRICES, REFERENCE, Amends, Kind
from apps.marketdata.versions import matching

Securities = Mapping[str, Mapping[str, str]]
Reference = Mapping[tuple[str, str], History[str | None]]

_DAYS = 2**23  # more than any two dates are apart
_EPOCH = date(1970, 1, 1).toordinal()


class Named(NamedTuple):
    """For each row of a table."""

    securities: pa.Array
    is_former: NDArray[np.bool_]  # whether it has an identifier that its security had given up by then


def named(table: pa.Table, identifiers: Identifiers) -> Named:
    """`Identifiers.security`, for a whole table of dated rows at once."""
    names, codes = distinct(table["security"])
    moments, meanings = [], []
    for code, name in enumerate(names.to_pylist()):
        own = identifiers.meanings.get(name, History())
        moments += [code * _DAYS, *(code * _DAYS + day.toordinal() for day in own.dates)]
        meanings += [(name, False), *own.values]
    ordinals = table["date"].cast(pa.int32()).to_numpy() + _EPOCH
    found = np.searchsorted(moments, codes.astype(np.int64) * _DAYS + ordinals, side="right") - 1
    securities = pa.array([security for security, _ in meanings], pa.string())
    return Named(securities.take(found), np.array([is_former for _, is_former in meanings], bool)[found])


def names_in(kind: Kind, table: pa.Table) -> set[str]:
    """Those of the securities that some rows are about, and any that the rows give a new meaning to."""
    columns = [table["security"]]
    if kind is ALIASES:
        columns.append(table["alias"])
    if kind is ACTIONS and {"type", "other_security"} <= set(table.column_names):
        columns.append(table["other_security"].filter(pc.equal(table["type"], RENAMING)))
    return {name for column in columns for name in pc.unique(column).drop_null().to_pylist()}


def about(kind: Kind, table: pa.Table, securities: Collection[str], identifiers: Identifiers) -> pa.Table:
    """The dated rows that are about some securities, each under the name that it was given."""
    table = table.filter(pc.is_in(table["security"], pa.array(identifiers.related(securities), pa.string())))
    if not identifiers or not table.num_rows:
        return table
    subjects = _subjects(table, identifiers) if kind is ACTIONS else named(table, identifiers).securities
    return table.filter(pc.is_in(subjects, pa.array(securities, pa.string())))


def _subjects(actions: pa.Table, identifiers: Identifiers) -> pa.Array:
    """The security that each action is on. A cancellation by its id alone has no ex-date, and counts as the latest."""
    given = (
        Action(ex_date or date.max, name, type_, other_security=other)
        for ex_date, name, type_, other in rows(actions, ("ex_date", "security", "type", "other_security"))
    )
    return pa.array(map(identifiers.subject, given), pa.string())


def relabelled(table: pa.Table, identifiers: Identifiers) -> pa.Table:
    """The same dated rows under their securities, in the order of their precedence, with each one's own `name`.

    Where two names give one value, the later row wins, but never one under a former identifier.
    """
    securities, is_former = named(table, identifiers)
    table = table.append_column("name", table["security"])
    table = table.set_column(table.column_names.index("security"), "security", securities)
    return table.take(np.argsort(~is_former, kind="stable")) if is_former.any() else table


def merged(kind: Kind, table: pa.Table, identifiers: Identifiers) -> pa.Table:
    """One row for each key, once the rows are under their securities."""
    if not identifiers or not table.num_rows:
        return table
    table = relabelled(table, identifiers).drop_columns("name")
    codes, bound = row_codes([table[name] for name in kind.key])
    last = last_rows(codes, bound)
    kept = np.sort(last[last >= 0])
    if len(kept) == table.num_rows:
        return table

    def column(name: str) -> pa.ChunkedArray:
        if kind.amends is not Amends.CELLS:
            return table[name].take(kept)
        filled = np.flatnonzero(mask(table[name].is_valid()))
        last_filled = np.append(filled, -1)[last_rows(codes[filled], bound)][codes[kept]]
        return table[name].take(pa.array(last_filled, mask=last_filled < 0))

    return pa.table({name: column(name) for name in table.column_names})


def under_every_name(kind: Kind, stored: pa.Table, entered: pa.Table, identifiers: Identifiers) -> pa.Table:
    """Entered rows, with a copy for each other name under which one is stored, so that it replaces the value there too."""
    if not identifiers or kind not in (PRICES, REFERENCE):
        return entered
    stored = stored.filter(pc.is_in(stored["date"], pc.unique(entered["date"])))
    if not stored.num_rows:
        return entered
    keys = stored.group_by(list(kind.key), use_threads=False).aggregate([])

    def match(security: Callable[[pa.Table], pa.ChunkedArray]) -> NDArray[np.int64]:
        old, new = (
            [security(each) if name == "security" else each[name] for name in kind.key] for each in (entered, keys)
        )
        return matching(old, new)

    by_security = match(lambda table: pa.chunked_array([named(table, identifiers).securities]))
    is_another_name = (by_security >= 0) & (match(lambda table: table["security"]) < 0)
    copies = entered.take(by_security[is_another_name])
    copies = copies.set_column(
        copies.column_names.index("security"), "security", keys["security"].filter(is_another_name)
    )
    return pa.concat_tables([copies, entered])


def on_its_security(action: Action, identifiers: Identifiers) -> Action:
    day, security, other = action.ex_date, identifiers.subject(action), action.other_security
    if action.type == RENAMING:
        other = identifiers.identifier(security, day)
    elif other:
        other = identifiers.security(other, day)
    return identifiers.labelled(action._replace(security=security, other_security=other))


def carried_on(securities: Securities, reference: Reference, identifiers: Identifiers) -> tuple[Securities, Reference]:
    """A new identifier needs no row in the list of securities. If it has one, what differs holds from the change on."""
    renamings = [each for each in identifiers.renamings if each.new in securities and not each.is_reused]
    if not renamings:
        return securities, reference
    listed, dated = dict(securities), dict(reference)
    for each in renamings:
        listed.setdefault(each.security, securities[each.new])  # a list of today's identifiers has no other row
        for name, value in securities[each.new].items():
            history = dated.get((each.security, name), History())
            if name != "security" and (history or value != listed[each.security].get(name)):
                given = reference.get((each.security, name), History())
                dated[each.security, name] = History(_falling_back(history, given, each, value))
    return listed, dated


def _falling_back(
    history: History[str | None], given: History[str | None], renaming: Renaming, listed: str
) -> Iterator[tuple[date, str | None]]:
    """A field's history, in which a newly listed value stands wherever the `given` reference data has none."""
    yield from (entry for entry in zip(history.dates, history.values, strict=True) if entry[0] < renaming.date)
    in_force = given.latest(renaming.date)
    yield renaming.date, (in_force and in_force[1]) or listed
    for day, value in zip(given.dates, given.values, strict=True):
        if day > renaming.date:
            yield day, value or listed
