"""Warnings about data that is valid, but looks like a mistake."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import plain
from apps.engine.market import Actions, Prices
from apps.engine.plausibility import has_no_matching_move
from apps.marketdata import assembly
from apps.marketdata.arrays import rows

_WEEK = timedelta(days=7)
_MOST_NAMED = 8


def doubts(tables: assembly.Tables, added: Mapping[str, pa.Table]) -> Iterator[str]:
    """`tables` has the latest securities, actions and prices, among them the `added` rows."""
    actions = Actions(assembly.actions(tables["actions"]))
    if "actions" in added:
        yield from _like_actions(actions, added["actions"])
    yield from _splits_with_no_move(actions, tables["prices"], added)
    yield from _unlisted(tables["securities"], added)


def _like_actions(actions: Actions, added: pa.Table) -> Iterator[str]:
    reported = set()
    for action in assembly.actions(added):
        for other in actions.of(action.security, action.ex_date - _WEEK - timedelta(1), action.ex_date + _WEEK):
            if other.type == action.type and other != action and (other, action) not in reported:
                reported.add((action, other))
                yield f"{action} is within a week of {other}; both count, so cancel one if it was only moved"


def _splits_with_no_move(actions: Actions, closes: pa.Table, added: Mapping[str, pa.Table]) -> Iterator[str]:
    splits = [action for action in actions if action.share_ratio != 1]
    if not splits or not added.keys() & {"actions", "prices"}:
        return
    securities = pa.array({action.security for action in splits}, pa.string())

    def prices_in(table: pa.Table) -> Prices:
        return assembly.prices(table.filter(pc.is_in(table["security"], securities)))

    prices, new_prices = prices_in(closes), prices_in(added["prices"]) if "prices" in added else Prices()
    new_actions = set(assembly.actions(added["actions"])) if "actions" in added else set()
    for action in splits:
        security = action.security
        before = prices.last_close(security, action.ex_date - timedelta(1))
        days = (action.ex_date + timedelta(days) for days in range(_WEEK.days))
        after = next(((day, close) for day in days if (close := prices.close(security, day))), None)
        if not before or not after:
            continue
        if action not in new_actions and not any(new_prices.close(security, day) for day, _ in (before, after)):
            continue
        if has_no_matching_move(actions.share_ratio(security, before[0], after[0]), before[1], after[1]):
            yield (
                f"{action} has no matching move: the close goes from {plain(before[1])} on {before[0]} to "
                f"{plain(after[1])} on {after[0]}. Prices must be as traded; these may be adjusted for splits"
            )


def _unlisted(securities: pa.Table, added: Mapping[str, pa.Table]) -> Iterator[str]:
    listed = {security for (security,) in rows(securities, ["security"])}
    for kind, table in added.items():
        if listed and "security" in table.column_names:
            unlisted = sorted(set(pc.unique(table["security"]).drop_null().to_pylist()) - listed)
            more = f" and {len(unlisted) - _MOST_NAMED} more" if len(unlisted) > _MOST_NAMED else ""
            if unlisted:
                yield f"{kind}: not among the securities: {', '.join(unlisted[:_MOST_NAMED])}{more}"
