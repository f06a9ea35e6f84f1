"""Checking the log against the heads that were signed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import NamedTuple

from apps.console.output import counted, progress
from apps.ledger import heads, keys, queries, statements
from apps.ledger.hashing import GENESIS
from apps.ledger.models import Event
from apps.ledger.signing import Abandonment, BadSignature, SignedHead, successors

_AT_ONCE = 500
_MOST_SHOWN = 5


class Lost(NamedTuple):
    """A signed head that the log does not have."""

    position: int
    hash: str
    signed_at: str


@dataclass
class Survey:
    """What the heads file says of the log. Whatever has been abandoned is left out."""

    last_kept: SignedHead | Abandonment | None = None
    lost: list[Lost] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    abandonments: list[Abandonment] = field(default_factory=list)
    signers: dict[str, str] = field(default_factory=dict)  # when each key first signed, oldest first

    def faults(self, trusted_key: str | None = None) -> Iterator[str]:
        yield from self.damage[:_MOST_SHOWN]
        if len(self.damage) > _MOST_SHOWN:
            yield f"{statements.heads_file()}: and {len(self.damage) - _MOST_SHOWN:,} more lines"
        if self.lost:
            yield self.loss()
        if trusted_key is None:
            return
        if self.last_kept is None:
            yield f"no head of this log is signed, by the key {trusted_key} or any other"
        elif self.last_kept.public_key not in successors(trusted_key, keys.handovers()):
            yield f"the last head is signed by {self.last_kept.public_key}, for which {trusted_key} does not vouch"

    def loss(self) -> str:
        first, end = self.lost[0], queries.head().position
        what = f"now ends at event {end}" if first.position > end else "has another event there"
        return (
            f"event {first.position} was signed at {first.signed_at}, but the log {what}: it has been cut short or "
            f"rewritten, and lacks {counted(len(self.lost), 'signed head')}. {heads.WAY_ON}"
        )

    def notes(self) -> Iterator[str]:
        for each in self.abandonments:
            yield f"at {each.signed_at}, the heads signed beyond event {each.position} were abandoned: {each.reason}"
        yield from self._breaks_between_keys()
        if self.last_kept:
            last = self.last_kept
            yield f"the log is signed through event {last.position}, at {last.signed_at}, by the key {last.public_key}"
        elif not self.lost:
            yield (
                f"the log is unsigned: {statements.heads_file()} has no head of it, "
                "so only --head can show that it was rewritten or cut short"
            )

    def _breaks_between_keys(self) -> Iterator[str]:
        handovers, in_turn = keys.handovers(), list(dict.fromkeys(filter(None, [*self.signers, keys.public_key()])))
        for earlier, later in pairwise(in_turn):
            if later not in successors(earlier, handovers):
                since = f"has signed since {self.signers[later]}" if later in self.signers else "is now in use"
                yield f"the key {later} {since}, but the key before it, {earlier}, does not vouch for it"


def survey(end: int | None = None) -> Survey:
    """Inside a snapshot, `end` is the file's size from before it began, as a later head may be of events it cannot see."""
    found, path = Survey(), statements.heads_file()
    numbered = iter(progress(enumerate(statements.lines(path, end=end), 1), "checking", "signed heads"))
    while batch := [(number, _read(line)) for number, line in islice(numbered, _AT_ONCE)]:
        positions = [each.position for _, each in batch if not isinstance(each, str)]
        hashes = dict(Event.objects.filter(position__in=positions).values_list("position", "hash")) | {0: GENESIS}
        for number, each in batch:
            if isinstance(each, str):
                found.damage.append(f"{path}, line {number}: {each}")
            else:
                _take_in(found, each, is_in_the_log=hashes.get(each.position) == each.hash)
    return found


def _read(line: bytes) -> SignedHead | Abandonment | str:
    """Or what is wrong with it."""
    try:
        statement = statements.head_or_abandonment(line)
    except BadSignature as error:
        return str(error)
    return statement if statement.is_genuine() else "its signature is false"


def _take_in(found: Survey, statement: SignedHead | Abandonment, *, is_in_the_log: bool) -> None:
    found.signers.setdefault(statement.public_key, statement.signed_at)
    if isinstance(statement, Abandonment):
        found.abandonments.append(statement)
        found.lost = [each for each in found.lost if each.position <= statement.position]
        found.damage.clear()
    if not is_in_the_log:
        found.lost.append(Lost(statement.position, statement.hash, statement.signed_at))
    elif statement.position >= (found.last_kept.position if found.last_kept else 1):
        found.last_kept = statement
