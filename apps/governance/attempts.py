"""Counting the attempts at work that the schedule would send for ever, though it stops its worker each time.

An attempt is noted in a file before it begins, and struck out when it ends. The file is locked meanwhile, and the
operating system frees the lock of a process that has died. So a note with no lock is an attempt that never ended.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, TypeVar

from django.conf import settings
from django.core.files import locks
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import jobs
from apps.governance import mail
from apps.ledger import lanes
from apps.ledger.hashing import sha256

T = TypeVar("T")
logger = logging.getLogger(__name__)


class _Notes:
    """One line for each attempt, with the time at which it began."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        file.seek(0)
        lines = file.read().split()
        self._size = file.tell()
        self.unfinished = [datetime.fromtimestamp(int(line), UTC) for line in lines if line.isdigit()]

    def begin(self) -> None:
        with suppress(OSError):  # a full disk must not stop the work
            self._file.write(b"%d\n" % timezone.now().timestamp())

    def take_back(self) -> None:
        with suppress(OSError, ValueError):  # its own thread may just have closed it
            self._file.truncate(self._size)

    def forget(self) -> None:
        with suppress(OSError):
            self._file.truncate(0)
            Path(self._file.name).unlink()


_under_way: dict[int, _Notes | None] = {}  # by thread
_turn_of_suspects = threading.RLock()


def counted(what: str, work: Callable[[], T], *, may_overlap: bool = False) -> T | None:
    """Do the work, unless it is set aside or another process is at it. `what` names it, as a sentence's subject."""
    if (file := _opened(_path(what))) is None:
        return work()
    with file:
        if not locks.lock(file, locks.LOCK_EX | locks.LOCK_NB):
            return work() if may_overlap else None
        notes = _Notes(file)
        if len(notes.unfinished) >= jobs.MOST_ATTEMPTS:
            _alert(what, notes.unfinished)
            if timezone.now() < notes.unfinished[-1] + jobs.time_set_aside():
                return None
        with _apart_from_other_suspects() if notes.unfinished else nullcontext(), _noted(notes):
            return work()


def is_suspect(what: str) -> bool:
    """Whether an attempt at it has begun and not ended."""
    try:
        return _path(what).stat().st_size > 0
    except OSError:
        return False


def _path(what: str) -> Path:
    return Path(settings.INDEXADMIN_HOME, "attempts", sha256(what.encode()))


@contextmanager
def _apart_from_other_suspects() -> Iterator[None]:
    """A crash makes a suspect of every thread's work. If they all began again together, they would all die again.

    None waits long, as the other may be slow or hung.
    """
    has_turn = _turn_of_suspects.acquire(timeout=jobs.lease().total_seconds() / 2)
    try:
        yield
    finally:
        if has_turn:
            _turn_of_suspects.release()


def _excuse_all_but(culprit: int) -> None:
    """The process is about to end for one thread's slowness, which is no fault of the others' work."""
    for thread, notes in list(_under_way.items()):
        if notes and thread != culprit:
            notes.take_back()


lanes.before_giving_up.append(_excuse_all_but)


def _opened(path: Path) -> IO[bytes] | None:
    try:
        if not path.parent.is_dir():
            path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.parent.mkdir(exist_ok=True)
        return path.open("a+b", buffering=0)
    except OSError as error:
        logger.warning("attempts cannot be counted", extra={"detail": str(error)})
        return None


@contextmanager
def _noted(notes: _Notes) -> Iterator[None]:
    """Only the innermost piece of work is blamed, so that one index does not get a whole task set aside."""
    thread = threading.get_ident()
    outer = _under_way.get(thread)
    notes.begin()
    if outer:
        outer.take_back()
    _under_way[thread] = notes
    is_dying = False
    try:
        yield
    except BaseException as error:
        is_dying = not isinstance(error, Exception)  # the time limit's signal, or a library's panic
        raise
    finally:
        _under_way[thread] = outer
        if not is_dying:
            notes.forget()
            if outer:
                outer.begin()


def _alert(what: str, unfinished: list[datetime]) -> None:
    key, subject = f"stopped/{sha256(what.encode())}/{unfinished[0].isoformat()}", f"{what} keeps stopping its worker"
    if mail.notify(key, roles.holders(roles.OPERATOR), subject, jobs.why_set_aside(len(unfinished))):
        logger.warning(subject)
