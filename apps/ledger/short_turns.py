"""Keeping slow work, such as a replay, out of the writer's turn, which every other writer waits for.

An approval and its effect are one transaction, and only inside it is it known which replays the effect needs. So a turn
that meets slow work is rolled back, the work is done with no lock held, and the turn is taken again with the result in
hand. The work's key says what it depends on: if that has changed meanwhile, the result is not used.
"""

import logging
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from apps.engine.errors import Refusal
from apps.ledger.events import Actor
from apps.ledger.operations import Writer, is_writing, writing

T = TypeVar("T")
_MOST_ROUNDS = 16  # if the ledger moves under it so often, the work is done in the turn: slowly, but not never
logger = logging.getLogger(__name__)


class _Done(NamedTuple):
    result: Any = None
    refusal: Refusal | None = None


class _WorkWanted(Exception):
    def __init__(self, work: dict[Hashable, Callable[[], Any]]) -> None:
        self.work = work


_done: ContextVar[dict[Hashable, _Done] | None] = ContextVar("done", default=None)


def take(actor: Actor, write: Callable[[Writer], T], reason: str = "") -> T:
    """Call `write` in the writer's turn. It may be called several times, and only the last call is kept."""
    done: dict[Hashable, _Done] = {}
    rounds = 0 if is_writing() else _MOST_ROUNDS  # a turn that has begun cannot be given up from within
    for _ in range(rounds):
        try:
            with writing(actor, reason) as writer, _in_hand(done):
                return write(writer)
        except _WorkWanted as wanted:
            work = wanted.work
        done |= {key: _attempted(each) for key, each in work.items()}
    if rounds:
        logger.warning("the ledger kept changing, so slow work is done in the writer's turn")
    with writing(actor, reason) as writer:
        return write(writer)


def outside(key: Callable[[], Hashable], work: Callable[[], T], copied: Callable[[T], T] = lambda same: same) -> T:
    """The result of slow work. Within `take`, it is done between turns; a result that callers alter must be `copied`."""
    if (done := _done.get()) is None:
        return work()
    if (found := done.get(wanted := key())) is None:
        raise _WorkWanted({wanted: work})
    if found.refusal:
        raise found.refusal
    return copied(found.result)


def together(steps: Iterable[Callable[[], object]]) -> None:
    """Take steps that do not depend on each other, so that one round gathers the slow work of them all."""
    work: dict[Hashable, Callable[[], Any]] = {}
    for step in steps:
        try:
            step()
        except _WorkWanted as wanted:
            work |= wanted.work
    if work:
        raise _WorkWanted(work)


@contextmanager
def _in_hand(done: dict[Hashable, _Done]) -> Iterator[None]:
    token = _done.set(done)
    try:
        yield
    finally:
        _done.reset(token)


def _attempted(work: Callable[[], Any]) -> _Done:
    try:
        return _Done(work())
    except Refusal as refusal:
        return _Done(refusal=refusal)
