"""Warnings that aliases and changes of identifier may have put two securities together, or cut one in two."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.market import Actions, Identifiers
from apps.engine.market.actions import RENAMING
from apps.marketdata import assembly, master
from apps.marketdata.arrays import last_rows, mask, row_codes, rows
from apps.marketdata.kinds import REFERENCE

_MOST_SHOWN = 5


def doubts(
    tables: assembly.Tables, added: Mapping[str, pa.Table], names: Identifiers, actions: Actions
) -> Iterator[str]:
    if not names or not added.keys() & {"prices", "actions", "aliases", "reference"}:
        return
    closes = tables["prices"].filter(pc.field("close").is_valid())
    closes = closes.filter(pc.is_in(closes["security"], pa.array(names.related(names.meanings), pa.string())))
    new_names = {name for kind in ("actions", "aliases") if kind in added for name in _given_a_meaning(added[kind])}
    if closes.num_rows:
        # Rows that have not been recorded yet have positions below zero.
        is_news = pc.or_(pc.less(closes["position"], 0), pc.is_in(closes["security"], pa.array(new_names, pa.string())))
        closes = master.relabelled(closes.append_column("is_news", is_news), names)
        yield from _two_closes(closes, names)
        yield from _former_identifiers(closes, names)
        yield from _cut_off(closes, names, actions, new_names)
    priced = set(pc.unique(closes["security"]).to_pylist())
    yield from _before_their_name(tables, names, actions, new_names, priced)
    yield from _removed_as_it_is_renamed(names, actions, new_names)


def _given_a_meaning(table: pa.Table) -> Iterator[str]:
    if "alias" in table.column_names:
        yield from table["alias"].to_pylist()
    else:
        changes = table.filter(pc.field("type") == RENAMING)
        yield from (name for row in rows(changes, ("security", "other_security")) for name in row if name)


def _two_closes(closes: pa.Table, names: Identifiers) -> Iterator[str]:
    codes, bound = row_codes([closes["security"], closes["date"]])
    used = closes.take(last_rows(codes, bound)[codes])
    differ = mask(pc.not_equal(closes["close"], used["close"])) & (mask(closes["is_news"]) | mask(used["is_news"]))
    found = np.flatnonzero(differ)
    for unused, winner in zip(*(each.take(found[:_MOST_SHOWN]).to_pylist() for each in (closes, used)), strict=True):
        yield (
            f"{names.identifier(winner['security'], winner['date'])} has two closes on {winner['date']}: "
            f"{unused['close']} as {unused['name']}, and {winner['close']} as {winner['name']}, which is used"
        )
    if len(found) > _MOST_SHOWN:
        yield f"and {len(found) - _MOST_SHOWN:,} more closes differ between two names of one security"


def _former_identifiers(closes: pa.Table, names: Identifiers) -> Iterator[str]:
    given = pa.table({"security": closes["name"], "date": closes["date"]})
    late = closes.filter(master.named(given, names).is_former & mask(closes["is_news"]))
    firsts = late.group_by(["name", "security"]).aggregate([("date", "min")]).sort_by("name")
    for name, security, day in rows(firsts, ("name", "security", "date_min")):
        yield (
            f"{name} has closes from {day}, after its identifier_change, and they are read as "
            f"{names.identifier(security, day)}'s. If another security has taken the identifier, give it an alias"
        )


def _cut_off(closes: pa.Table, names: Identifiers, actions: Actions, new_names: set[str]) -> Iterator[str]:
    """A security whose identifier passes to another, though nothing has ended it."""
    lasts = closes.group_by("security").aggregate([("date", "max"), ("is_news", "any")]).sort_by("security")
    for security, last_date, is_news in rows(lasts, ("security", "date_max", "is_news_any")):
        lost_date = names.lost_on(security, date.max)
        if lost_date and last_date < lost_date and not actions.removal(security, lost_date):
            name = names.identifier(security, lost_date)
            if is_news or name in new_names:
                other = names.security(name, lost_date)
                yield (
                    f"from {lost_date}, {name} stands for {other}, so its closes through {last_date} are read as another "
                    f"security's, which no action has removed. {_advice(name, other, lost_date, names, actions)}"
                )


def _advice(name: str, other: str, lost_date: date, names: Identifiers, actions: Actions) -> str:
    if_one = f"If they are {other}'s too, give {name} an earlier alias"
    if names.identifier(other, lost_date) == name:  # it was taken by a change
        return f"{if_one}; if not, enter that removal, or the terms listed for {name} are taken for {other}'s"
    # An alias counts before that day's actions, so one that was meant to end the earlier security meets the newcomer.
    for action in actions.of(other, lost_date - timedelta(1), lost_date):
        if action.removes or action.type == RENAMING:
            return (
                f"That day's {action.type} is read as {other}'s. If it is the earlier security's, give that an "
                f"alias such as {name}-OLD, and enter the action under it"
            )
    return if_one


def _before_their_name(
    tables: assembly.Tables,
    names: Identifiers,
    actions: Actions,
    new_names: set[str],
    priced: set[str],
) -> Iterator[str]:
    """Rows that are dated before their name stood for a security are about one that has no close, and count for nothing."""
    lost_dates = {name: names.lost_on(name, date.max) for name in names.meanings if name not in priced}
    unused = {name: day for name, day in lost_dates.items() if day and not actions.removal(name, day)}
    found: dict[str, str] = {}
    for name, what, is_new in _rows_about(unused, tables, names, actions) if unused else ():
        if is_new or name in new_names:
            found.setdefault(name, what)
    for name, what in sorted(found.items()):
        other = names.security(name, unused[name])
        yield (
            f"{name} stands for {other} only from {unused[name]}, so {what} is read as about another security, which "
            f"has no closes. If it is about {other}, give {name} an earlier alias"
        )


def _rows_about(
    securities: Collection[str], tables: assembly.Tables, names: Identifiers, actions: Actions
) -> Iterator[tuple[str, str, bool]]:
    """Each action or reference row that names one of them: which it names, what it is, and whether it is new."""
    for action in actions:
        other = None if action.type == RENAMING else action.other_security
        for security in (action.security, other):
            if security and security in securities:
                yield security, f"the {action}", (action.event or 0) < 0
    if "reference" in tables:
        facts = master.relabelled(master.about(REFERENCE, tables["reference"], securities, names), names)
        for security, field, day, position in rows(facts, ("security", "field", "date", "position")):
            yield security, f"its {field} of {day}", position < 0


def _removed_as_it_is_renamed(names: Identifiers, actions: Actions, new_names: set[str]) -> Iterator[str]:
    for each in names.renamings:
        for action in actions.of(each.security, each.date - timedelta(1), each.date):
            if action.removes and each.new in new_names:
                yield (
                    f"the {action} is read as removing the security that was {each.old} until that day. If it is about "
                    f"an earlier {each.new}, name that one by an alias"
                )
