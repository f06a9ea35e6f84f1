"""What an approver needs in order to judge each kind of proposal. It is shown in the preview too."""

from collections.abc import Callable
from typing import Any

from apps.desk.briefs import data, holdings, indices, people
from apps.desk.briefs.base import Brief, Reading

_BY_KIND: dict[str, Callable[[Any, Reading], Brief]] = {
    "data": data.entry,
    "correction": data.correction,
    "disregard": data.disregard,
    "release": holdings.release,
    "treatment": holdings.removal,
    "extraordinary": holdings.reweighting,
    "selection": holdings.reweighting,
    "launch": indices.launch,
    "methodology": indices.after_consultation,
    "termination": indices.after_consultation,
    "policy": indices.policy,
    "committee": people.committee,
    "feed": people.feed,
    "erasure": people.erasure,
}


def of(change: Any, reading: Reading) -> Brief:
    """A kind with no brief of its own is told by its details."""
    return _BY_KIND[change.kind](change, reading) if change.kind in _BY_KIND else Brief(reading.details)


__all__ = ["Brief", "Reading", "of"]
