"""Which events bear on an index, so that an audit pack must hold their content.

The rules read only what the chain shows of every event: its stream, type and cause. So whoever checks a pack applies
them as its writer did, and sees what has been left out.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from apps.governance.announcements import STREAM as ANNOUNCEMENTS
from apps.governance.events import AnnouncementPublished, AnnouncementRetracted, ProposalDecided, ProposalSubmitted
from apps.indices.decisions import CorrectionDecided, DataWithheld, LateDataCleared, SmallRevisionApplied, Terminated
from apps.indices.events import index_stream

FIRST_FORMAT = 1
_NEVER_PACKED = ("complaint", "accounts")  # they are about people, and no level rests on them
_SEQUELS = (AnnouncementPublished.event_type, AnnouncementRetracted.event_type)  # each is caused by its draft
_ENDS_THE_WAIT = {each.event_type for each in (CorrectionDecided, LateDataCleared, SmallRevisionApplied, Terminated)}


class Header(NamedTuple):
    position: int
    stream: str
    type: str
    caused_by: int | None

    @property
    def topic(self) -> str:
        return self.stream.partition("/")[0]


class Scope(NamedTuple):
    format: int
    codes: Sequence[str]  # the index, and those that it is built on
    data_through: int  # the position up to which the period's runs saw the ledger


def bearing(headers: Sequence[Header], scope: Scope, concerned: Collection[int]) -> set[int]:
    """The positions of the events that bear on the index.

    `concerned` has those that are known to by their content. What belongs with them is added.
    """
    chain = _Chain(headers, scope)
    inputs = {each.position for each in headers if chain.is_input(each)}
    proposals = {each.stream for each in headers if each.position in concerned and each.topic == "proposal"}
    proposals |= chain.approving(chain.own if scope.format == FIRST_FORMAT else chain.own | inputs)
    proposals |= chain.opened_for_the_index()
    proposed = {each.position for each in headers if each.stream in proposals}
    found = {*concerned, *chain.own, *inputs, *proposed}
    found |= {
        each.caused_by for each in headers if each.position in concerned and each.type in _SEQUELS and each.caused_by
    }
    announcing = chain.own | chain.approvals_for_the_index_alone()
    for each in headers:  # in order, as a draft leads to its retraction, and that to another draft
        if each.stream == ANNOUNCEMENTS and (each.caused_by in announcing or each.position in found):
            announcing.add(each.position)
            found.add(each.position)
        elif each.topic == "register" and (each.caused_by in chain.own or each.caused_by in proposed):
            found.add(each.position)
    return found - {each.position for each in headers if each.topic in _NEVER_PACKED}


class _Chain:
    def __init__(self, headers: Sequence[Header], scope: Scope) -> None:
        self._headers, self._scope = headers, scope
        self._by_position = {each.position: each for each in headers}
        streams = {*map(index_stream, scope.codes), *(f"consultation/{code}" for code in scope.codes)}
        self.own = {each.position for each in headers if each.stream in streams}

    def is_input(self, header: Header) -> bool:
        if header.topic == "market":
            return header.position <= self._scope.data_through
        if header.topic == "mapping":
            return self._scope.format > FIRST_FORMAT
        return header.topic in ("calendar", "committee")

    def approving(self, effects: Collection[int]) -> set[str]:
        """The streams of the proposals whose approval caused any of those events."""
        return {each.stream for each in self._approvals(self._by_position[position].caused_by for position in effects)}

    def opened_for_the_index(self) -> set[str]:
        """The streams of the proposals that the rules opened for it, however they ended."""
        streams = set()
        withheld: dict[str, set[int | None]] = defaultdict(
            set
        )  # by the index's stream: the imports that wait for a case
        for each in self._headers:
            if each.type == ProposalSubmitted.event_type:
                # A correction case names an import as its cause, and is about the indices that are withholding it.
                is_its_case = any(each.caused_by in imports for imports in withheld.values())
                if is_its_case or each.caused_by in self.own:
                    streams.add(each.stream)
            elif each.position in self.own and each.type == DataWithheld.event_type and each.caused_by:
                withheld[each.stream].add(each.caused_by)
            elif each.position in self.own and each.type in _ENDS_THE_WAIT:
                withheld[each.stream].clear()
        return streams

    def approvals_for_the_index_alone(self) -> set[int]:
        ours = {each.caused_by for each in self._headers if each.topic == "index" and each.position in self.own}
        theirs = {each.caused_by for each in self._headers if each.topic == "index" and each.position not in self.own}
        return {each.position for each in self._approvals(ours - theirs)}

    def _approvals(self, causes: Iterable[int | None]) -> list[Header]:
        known = (self._by_position[cause] for cause in causes if cause is not None and cause in self._by_position)
        return [each for each in known if each.type == ProposalDecided.event_type]
