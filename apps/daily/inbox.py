"""The watched folder. Each folder in it is a feed, whose files are imported together, then filed as done or rejected."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from django.conf import settings
from django.core.files import locks
from django.db import DatabaseError, InterfaceError

from apps.daily import afterwards, deliveries, latest, reading
from apps.daily.alerts import alert
from apps.daily.deliveries import PATIENCE_SECONDS, Ending, files_in, shown
from apps.daily.deliveries import SETTLING_SECONDS as SETTLING_SECONDS
from apps.engine.errors import Refusal
from apps.governance import intake
from apps.marketdata import mappings
from apps.marketdata.files import advice, limits
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile

MOST_ATTEMPTS = 2  # at recording one delivery; fewer than would have the schedule set every feed aside
NO_MARKER = "none"  # as a mapping's marker: its files are whole, however they end
_OWN_FOLDERS = ("taking", "done", "rejected")
logger = logging.getLogger(__name__)


def take_in(now: datetime) -> None:
    """One feed's trouble holds up no other."""
    root = Path(settings.INDEXADMIN_INBOX)
    if not root.is_dir():
        return
    for name in (shown(path.name) for path in files_in(root)):
        alert(f"inbox/{name}", f"{name} is in no feed's folder", f"It is not read. Move it to {root / 'FEED'}.")
    for folder in sorted(each for each in root.iterdir() if each.is_dir() and not each.name.startswith(".")):
        try:
            with (folder / ".lock").open("w") as lock:
                if locks.lock(lock, locks.LOCK_EX | locks.LOCK_NB):
                    _report_folders_in(folder)
                    afterwards.see_to_what_has_changed(folder, now)
                    _take_in(folder, now)
        except Exception as error:
            feed = shown(folder.name)
            logger.exception("a watched folder cannot be used", extra={"feed": feed})
            alert(f"inbox/{feed}/{now.date()}", f"Files from {feed} cannot be taken in", shown(str(error)))


def _take_in(folder: Path, now: datetime) -> None:
    """Files are moved aside before they are read, so that one sent again under the same name is never filed unread.

    After a crash they are still there, and reading the same file twice changes nothing. What is read and filed is a
    copy, as the sender may still have the file itself open.
    """
    taking, copies = folder / "taking", folder / ".copies"
    _undo_gathering(folder)
    if not taking.is_dir() and not files_in(folder):
        return
    options = mappings.options_of(folder.name)
    if not taking.is_dir() and not _gather(folder, options.marker, now):
        return
    _copy(taking, copies)
    paths = [each for each in files_in(copies) if not deliveries.is_marker(each, options.marker)]
    paths.sort(key=lambda path: (path.stat().st_mtime, path.name))
    endings = {
        path: _ending(path, folder, options.marker, abs(now.timestamp() - path.stat().st_mtime)) for path in paths
    }
    if Ending.AWAITED in endings.values():  # it has been written to since it was looked at
        return
    try:
        with _counting_attempts(taking):
            files = _read(paths, endings, taking, replace(options, marker=None), now)
            warnings = intake.from_folder(files, folder.name).imported.warnings
        unsure = [shown(path.name) for path in paths if endings[path] is Ending.UNSURE]
        warnings += [f"{name}: its last line has no line end; see that it was not cut short" for name in unsure]
        outcome, report = "done", "\n".join(warnings)
    except Refusal as refusal:
        outcome, report = "rejected", str(refusal)
    report = advice.in_a_mapping(report)
    target = folder / outcome / now.strftime(afterwards.TIME)
    target.parent.mkdir(exist_ok=True)
    if report:
        target.with_name(f"{target.name}.txt").write_text(report + "\n", "utf-8")
        subject = f"Files from {folder.name} {'have warnings' if outcome == 'done' else 'were rejected'}"
        alert(f"inbox/{folder.name}/{target.name}", subject, f"{report}\n\nThey are in {target}")
    (taking / ".attempts").unlink(missing_ok=True)
    afterwards.watch(taking, copies.replace(target))
    logger.info("files taken in", extra={"feed": folder.name, "files": len(paths), "moved_to": outcome})


def _report_folders_in(folder: Path) -> None:
    for each in folder.iterdir():
        if each.is_dir() and each.name not in _OWN_FOLDERS and not each.name.startswith("."):
            name = shown(f"{folder.name}/{each.name}")
            alert(
                f"inbox/{name}/",
                f"{name} is a folder within a feed's",
                f"Its files are not read. Move them to {folder}.",
            )


def _gather(folder: Path, marker: str | None, now: datetime) -> bool:
    """Move a delivery to `taking`, once all of it is there. Gives whether it was."""
    paths = files_in(folder)
    if not deliveries.is_settled(folder, now):
        return False
    if marker not in (None, NO_MARKER):
        paths = _marked(folder, paths, marker or "", now)
    endings = (_ending(path, folder, marker, deliveries.seconds_unchanged(path, now)) for path in paths)
    if not paths or Ending.AWAITED in endings:
        return False
    (gathered := folder / ".gathering").mkdir()
    for path in paths:
        if path.is_symlink():  # a relative one would lead nowhere from there
            (gathered / path.name).symlink_to(path.resolve())
            path.unlink()
        else:
            path.replace(gathered / path.name)
    gathered.replace(folder / "taking")
    return True


def _undo_gathering(folder: Path) -> None:
    """After a crash, so that a delivery is never taken in halves."""
    if (gathered := folder / ".gathering").is_dir():
        for path in files_in(gathered):
            if not (folder / path.name).exists():  # or it has been sent again
                path.replace(folder / path.name)
        shutil.rmtree(gathered)


def _ending(path: Path, folder: Path, marker: str | None, waited: float) -> Ending:
    """A marker ends the wait. One for a whole delivery cannot vouch for a file that an earlier one abandoned."""
    if marker and (marker == NO_MARKER or marker.startswith("{file}")):
        return Ending.WHOLE
    found = deliveries.ending(path, folder.name, waited)
    return Ending.WHOLE if marker and found is not Ending.CUT_SHORT else found


def _marked(folder: Path, paths: Sequence[Path], marker: str, now: datetime) -> list[Path]:
    """A file with no marker keeps the others waiting for a while. After that it is reported, and left where it is."""
    found = deliveries.by_marker(paths, marker)
    if any(deliveries.seconds_unchanged(path, now) < PATIENCE_SECONDS for path in found.unmarked):
        return []
    for path in found.unmarked:
        name, expected = shown(path.name), shown(marker.replace("{file}", path.name))
        alert(
            f"inbox/{folder.name}/unmarked/{name}/{path.stat().st_ctime_ns}",
            f"{name} from {folder.name} has no marker",
            f"It is not read until {expected} comes after it, in {folder}.",
        )
    return found.files + found.markers


def _copy(taking: Path, copies: Path) -> None:
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    for path in files_in(taking):
        if path.stat().st_size > limits.LARGEST_FILE:  # it will be refused unread
            (copies / path.name).hardlink_to(path)
        else:
            shutil.copy2(path, copies / path.name)


@contextmanager
def _counting_attempts(taking: Path) -> Iterator[None]:
    """Files whose recording kills this process must not do so at every tick. A failure of the database is not theirs."""
    tally = taking / ".attempts"
    attempts = tally.stat().st_size if tally.exists() else 0
    if attempts >= MOST_ATTEMPTS:
        raise BadFile(f"{MOST_ATTEMPTS} attempts to record them failed, or killed the process; the log says more")
    tally.write_bytes(b"x" * (attempts + 1))
    try:
        yield
    except (DatabaseError, InterfaceError, OSError):
        tally.write_bytes(b"x" * attempts)
        raise


def _read(
    paths: Sequence[Path], endings: dict[Path, Ending], taking: Path, options: Options, now: datetime
) -> list[DataFile]:
    """Raises BadFile with the faults of them all."""
    files, faults = [], []
    for path in paths:
        name = shown(str(taking / path.name))
        try:
            limits.check_saved(name, path.stat().st_size)
            content = path.read_bytes()
            if endings.get(path) is Ending.CUT_SHORT:
                raise BadFile(_cut_short(name, content))
            files.append(replace(reading.read_apart(name, content, options), arrived_at=_arrival(path, now)))
        except BadFile as fault:
            faults.append(str(fault))
            if isinstance(fault, reading.ReaderStopped):  # the others might each take as long
                break
    if faults:
        raise BadFile("\n".join(faults))
    return files


def _cut_short(name: str, content: bytes) -> str:
    last_line = content.count(b"\n") + 1
    return (
        f"{name}, line {last_line}: has no line end, unlike this feed's earlier files of that name, so it may be cut short; "
        f"send it again whole. If it is whole, give the feed's mapping a marker, or the marker {NO_MARKER}"
    )


def _arrival(path: Path, now: datetime) -> datetime:
    """A file's own time, but no earlier than the last look at the folder, as a copy may keep its original's."""
    modified_at = datetime.fromtimestamp(min(max(path.stat().st_mtime, 0), now.timestamp()), UTC)
    last_look = latest.get("schedule", "tick")
    return min(max(modified_at, last_look.at), now) if last_look else modified_at
