"""Whether the files in a feed's folder are whole. A copy that has stalled looks like one that has ended."""

from collections.abc import Sequence
from datetime import datetime
from enum import Enum, auto
from pathlib import Path, PurePath
from typing import NamedTuple

from apps.ledger.models import Event
from apps.marketdata.models import DataImport

SETTLING_SECONDS = 5  # a file that has changed more recently may still be being written
PATIENCE_SECONDS = 600  # for the rest of a file, or for its marker
_USUAL_PAUSE_SECONDS = 60  # for a file with no last line end, from a feed whose files never have one
_FILES_REMEMBERED, _IMPORTS_SEARCHED = 5, 500
_UNFINISHED = (".part", ".tmp", ".filepart", ".crdownload")
_OF_THE_DESKTOP = ("thumbs.db", "desktop.ini")
_NOT_TEXT = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")  # whose readers refuse one that is cut short
_LINE_ENDS = (b"\n", b"\r", b"\n\0", b"\r\0", b"\n\x1a")


class Ending(Enum):
    WHOLE = auto()
    UNSURE = auto()  # it is read, with a warning
    AWAITED = auto()
    CUT_SHORT = auto()


class Marked(NamedTuple):
    files: list[Path]
    markers: list[Path]
    unmarked: list[Path]


def files_in(folder: Path) -> list[Path]:
    return [each for each in _visible(folder) if each.suffix.lower() not in _UNFINISHED]


def is_settled(folder: Path, now: datetime) -> bool:
    """A file that is on its way under a temporary name counts too, as it may belong with the others."""
    return all(seconds_unchanged(path, now) >= SETTLING_SECONDS for path in _visible(folder))


def _visible(folder: Path) -> list[Path]:
    files = (each for each in folder.iterdir() if each.is_file() and each.name.lower() not in _OF_THE_DESKTOP)
    return [each for each in files if not each.name.startswith((".", "~$"))]


def seconds_unchanged(path: Path, now: datetime) -> float:
    """The sender's clock may be ahead of ours, and a copy may keep its original's time."""
    return min(abs(now.timestamp() - moment) for moment in (path.stat().st_mtime, path.stat().st_ctime))


def is_marker(path: Path, marker: str | None) -> bool:
    if marker and marker.startswith("{file}"):
        return path.name.endswith(marker.removeprefix("{file}"))
    return path.name == marker


def by_marker(paths: Sequence[Path], marker: str) -> Marked:
    """A marker vouches only for what came before it. `{file}` is a file's name, with or without its extension."""
    markers = {path.name: path for path in paths if is_marker(path, marker)}
    found = Marked([], [], [])
    for path in (each for each in paths if each.name not in markers):
        names = {marker.replace("{file}", name) for name in (path.name, path.stem)}
        own = [markers[name] for name in names & markers.keys() if _came_at(markers[name]) >= _came_at(path)]
        (found.files if own else found.unmarked).append(path)
        found.markers.extend(each for each in own if each not in found.markers)
    return found


def _came_at(path: Path) -> int:
    return path.stat().st_ctime_ns


def ending(path: Path, feed: str, waited: float) -> Ending:
    """Text that stops in the middle of a line is waited for. What then becomes of it depends on the feed's habit."""
    with path.open("rb") as stream:
        start = stream.read(4)
        stream.seek(max(path.stat().st_size - 2, 0))
        if not start or start.startswith(_NOT_TEXT) or stream.read().endswith(_LINE_ENDS):
            return Ending.WHOLE
    earlier = _last_lines_ended(feed, path.name)
    if earlier.count(False) > earlier.count(True):
        return Ending.AWAITED if waited < _USUAL_PAUSE_SECONDS else Ending.WHOLE
    if waited < PATIENCE_SECONDS:
        return Ending.AWAITED
    return Ending.CUT_SHORT if earlier else Ending.UNSURE


def _last_lines_ended(feed: str, name: str) -> list[bool]:
    """For each of the feed's last few text files that had the same name, but for its digits."""
    sent = DataImport.objects.filter(feed=feed).order_by("-position").values_list("position", "name")
    alike = [position for position, other in sent[:_IMPORTS_SEARCHED] if _letters(other) == _letters(name)]
    originals = (event.attachment("original") for event in Event.objects.filter(position__in=alike[:_FILES_REMEMBERED]))
    return [content.endswith(_LINE_ENDS) for content in originals if not content.startswith(_NOT_TEXT)]


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, PurePath(name).name.lower()))


def shown(text: str) -> str:
    """A file's name need not be valid text."""
    return text.encode(errors="replace").decode()
