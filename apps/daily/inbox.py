"""The watched folder. Each folder in it is a feed, whose files are imported together, then moved to done or rejected."""

import logging
from datetime import datetime
from pathlib import Path

from django.conf import settings
from django.core.files import locks

from apps.accounts import roles
from apps.engine.errors import Refusal
from apps.governance import intake, mail
from apps.marketdata.files.paths import read_paths
from apps.marketdata.models import Source

SETTLING_SECONDS = 5  # a file that has changed more recently may still be being written
logger = logging.getLogger(__name__)


def take_in(now: datetime) -> None:
    root = Path(settings.INDEXADMIN_INBOX)
    for folder in sorted(each for each in root.iterdir() if each.is_dir()) if root.is_dir() else ():
        try:
            with (folder / ".lock").open("w") as lock:
                if locks.lock(lock, locks.LOCK_EX | locks.LOCK_NB):
                    _take_in(folder, now)
        except OSError:
            logger.exception("a watched folder cannot be used", extra={"feed": folder.name})


def _take_in(folder: Path, now: datetime) -> None:
    """A crash between the import and the move is harmless: the same file twice changes nothing."""
    ignored = (".part", ".tmp", ".filepart", ".crdownload")
    paths = [
        each
        for each in folder.iterdir()
        if each.is_file() and not each.name.startswith(".") and each.suffix not in ignored
    ]
    paths.sort(key=lambda path: (path.stat().st_mtime, path.name))
    if not paths or now.timestamp() - paths[-1].stat().st_mtime < SETTLING_SECONDS:
        return
    stamp = f"{now:%Y-%m-%dT%H%M%S.%f}"
    try:
        files, _ = read_paths(paths, Source.options_of(folder.name))
        warnings = intake.from_folder(files, folder.name).imported.warnings
        target, subject, report = folder / "done" / stamp, f"Warnings on files from {folder.name}", "\n".join(warnings)
    except Refusal as refusal:
        target, subject, report = folder / "rejected" / stamp, f"Files from {folder.name} were rejected", str(refusal)
    target.mkdir(parents=True, exist_ok=True)
    if report:
        (target / "report.txt").write_text(report)
        mail.notify(
            f"inbox/{folder.name}/{stamp}"[-200:],
            roles.holders(roles.OPERATOR),
            subject,
            f"{report}\n\nThey are in {target}",
        )
    for path in paths:
        path.replace(target / path.name)
    logger.info("files taken in", extra={"feed": folder.name, "files": len(paths), "moved_to": target.parent.name})
