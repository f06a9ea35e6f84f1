"""What an approver needs in order to judge each kind of proposal. It is shown in the preview too."""

from collections.abc import Callable
from typing import Any

from apps.desk import links
from apps.desk.briefs import data, holdings, indices, people
from apps.desk.briefs.base import Brief, Reading
from apps.engine.errors import Refusal
from apps.governance.changes.base import Change, IndexChange

_BY_KIND: dict[str, Callable[[Any, Reading], Brief]] = {
    "data": data.entry,
    "correction": data.correction,
    "disregard": data.disregard,
    "mapping": data.mapping,
    "disruption": holdings.disruption,
    "release": holdings.release,
    "treatment": holdings.removal,
    "extraordinary": holdings.reweighting,
    "selection": holdings.reweighting,
    "launch": indices.launch,
    "methodology": indices.methodology,
    "termination": indices.termination,
    "policy": indices.policy,
    "committee": people.committee,
    "feed": people.feed,
    "erasure": people.erasure,
}


def of(change: Change, reading: Reading) -> Brief:
    """A kind with no brief of its own is told by its details. So is one whose brief fails: it must still be decided."""
    index = [("Index", links.index(change.code))] if isinstance(change, IndexChange) else []
    plain = Brief([*index, *reading.details])
    try:
        return _BY_KIND[change.kind](change, reading) if change.kind in _BY_KIND else plain
    except Refusal as refusal:
        return Brief([*plain.facts, ("More cannot be shown", f"{refusal}")])


__all__ = ["Brief", "Reading", "of"]
