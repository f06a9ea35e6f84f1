"""Watching a feed's files after they have been read. A copy that had stalled at the end of a line may go on."""

import json
import shutil
from datetime import datetime
from pathlib import Path

from apps.daily import deliveries
from apps.daily.alerts import alert
from apps.daily.deliveries import files_in, shown
from apps.marketdata import mappings

TIME = "%Y-%m-%dT%H%M%S.%f"  # as a delivery's folder is named
_WATCHED_SECONDS = 24 * 3600


def watch(taking: Path, archive: Path) -> None:
    """Keep the files themselves out of sight for a day, with the size and time that they had when they were copied."""
    (taking / ".as-read").write_text(json.dumps({path.name: _state(path) for path in files_in(archive)}))
    watched = taking.with_name(".read")
    watched.mkdir(exist_ok=True)
    taking.replace(watched / archive.name)


def see_to_what_has_changed(folder: Path, now: datetime) -> None:
    watched = sorted((folder / ".read").glob("*"))
    for delivery in watched:
        as_read = json.loads((delivery / ".as-read").read_text())
        changed = [path for path in files_in(delivery) if _state(path) != as_read.get(path.name)]
        if changed:
            is_overtaken = delivery != watched[-1] or bool(files_in(folder)) or (folder / "taking").is_dir()
            outcome = _keep_apart(folder, delivery) if is_overtaken else _put_back(folder, delivery)
            names = shown(", ".join(path.name for path in changed))
            alert(
                f"inbox/{folder.name}/changed/{delivery.name}",
                f"{names} from {folder.name} changed after it was read",
                outcome,
            )
        read_at = datetime.strptime(delivery.name, TIME).replace(tzinfo=now.tzinfo)
        if changed or abs(now - read_at).total_seconds() > _WATCHED_SECONDS:
            shutil.rmtree(delivery, ignore_errors=True)


def _put_back(folder: Path, delivery: Path) -> str:
    """With those that came with it, which may have been rejected on its account. Their markers were premature."""
    marker = mappings.options_of(folder.name).marker
    for path in files_in(delivery):
        if not deliveries.is_marker(path, marker):
            path.replace(folder / path.name)
    when = f"once {marker} comes again" if marker else "once it is whole"
    return f"Its delivery will be read again {when}. A published level that this changes gets a case."


def _keep_apart(folder: Path, delivery: Path) -> str:
    """Reading it now could undo what the feed has sent since."""
    kept = folder / "rejected" / f"{delivery.name}-changed"
    kept.parent.mkdir(exist_ok=True)
    delivery.replace(kept)
    return (
        f"It is not read again, as other files have come since. If it has rows that they lack, upload it from {kept}."
    )


def _state(path: Path) -> list[int]:
    return [path.stat().st_size, path.stat().st_mtime_ns]
