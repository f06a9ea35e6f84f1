"""The watched folder. Each folder in it is a feed, whose files are imported together, then moved to done or rejected."""

import logging
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from django.conf import settings
from django.core.files import locks

from apps.daily import latest
from apps.daily.alerts import alert
from apps.engine.errors import Refusal
from apps.governance import intake
from apps.marketdata.files.paths import read_paths
from apps.marketdata.models import Source

SETTLING_SECONDS = 5  # a file that has changed more recently may still be being written
_UNFINISHED = (".part", ".tmp", ".filepart", ".crdownload")
logger = logging.getLogger(__name__)


def take_in(now: datetime) -> None:
    """One feed's trouble holds up no other."""
    root = Path(settings.INDEXADMIN_INBOX)
    if not root.is_dir():
        return
    for name in (_shown(path.name) for path in _files(root)):
        alert(f"inbox/{name}", f"{name} is in no feed's folder", f"It is not read. Move it to {root / 'FEED'}.")
    for folder in sorted(each for each in root.iterdir() if each.is_dir() and not each.name.startswith(".")):
        try:
            with (folder / ".lock").open("w") as lock:
                if locks.lock(lock, locks.LOCK_EX | locks.LOCK_NB):
                    _take_in(folder, now)
        except Exception as error:
            feed = _shown(folder.name)
            logger.exception("a watched folder cannot be used", extra={"feed": feed})
            alert(f"inbox/{feed}/{now.date()}", f"Files from {feed} cannot be taken in", _shown(str(error)))


def _take_in(folder: Path, now: datetime) -> None:
    """Files are moved aside before they are read, so that one sent again under the same name is never filed unread.

    After a crash they are still there, and reading the same file twice changes nothing.
    """
    taking, paths = folder / "taking", _files(folder)
    # The sender's clock may be ahead of ours, and a copy may keep its original's time.
    times = (moment for path in paths for moment in (path.stat().st_mtime, path.stat().st_ctime))
    if not taking.exists():
        if not paths or any(abs(now.timestamp() - moment) < SETTLING_SECONDS for moment in times):
            return
        taking.mkdir()
        for path in paths:
            path.replace(taking / path.name)
    paths = sorted(_files(taking), key=lambda path: (path.stat().st_mtime, path.name))
    try:
        files, _ = read_paths(paths, Source.options_of(folder.name))
        files = [replace(file, arrived_at=_arrival(path, now)) for file, path in zip(files, paths, strict=True)]
        outcome, report = "done", "\n".join(intake.from_folder(files, folder.name).imported.warnings)
    except Refusal as refusal:
        outcome, report = "rejected", str(refusal)
    target = folder / outcome / f"{now:%Y-%m-%dT%H%M%S.%f}"
    target.parent.mkdir(exist_ok=True)
    if report:
        target.with_name(f"{target.name}.txt").write_text(report + "\n", "utf-8")
        subject = f"Files from {folder.name} {'have warnings' if outcome == 'done' else 'were rejected'}"
        alert(f"inbox/{folder.name}/{target.name}", subject, f"{report}\n\nThey are in {target}")
    taking.replace(target)
    logger.info("files taken in", extra={"feed": folder.name, "files": len(paths), "moved_to": outcome})


def _arrival(path: Path, now: datetime) -> datetime:
    """A file's own time, but no earlier than the last look at the folder, as a copy may keep its original's."""
    modified_at = datetime.fromtimestamp(min(max(path.stat().st_mtime, 0), now.timestamp()), UTC)
    last_look = latest.get("schedule", "tick")
    return min(max(modified_at, last_look.at), now) if last_look else modified_at


def _files(folder: Path) -> list[Path]:
    return [
        each
        for each in folder.iterdir()
        if each.is_file() and not each.name.startswith((".", "~$")) and each.suffix.lower() not in _UNFINISHED
    ]


def _shown(text: str) -> str:
    """A file's name need not be valid text."""
    return text.encode(errors="replace").decode()
