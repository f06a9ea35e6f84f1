"""Checking an audit pack by itself: its files against its events, those against the chain, and its levels by replay."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import tomli_w

from apps.calculation import verification
from apps.calculation.models import Level
from apps.console.output import counted, progress
from apps.engine.errors import Refusal
from apps.governance import approvals, pack_chain, pack_limits, pack_manifest, pack_scope, packs
from apps.governance.events import AnnouncementDrafted, ProposalDecided
from apps.governance.pack_chain import PackedChain
from apps.governance.pack_manifest import Manifest
from apps.governance.pack_tables import TableBudget
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger import archives, database, folding
from apps.ledger.archives import Archive, BadArchive
from apps.ledger.models import LOG_TABLES, Event
from apps.ledger.signing import SignedHead
from apps.marketdata import unsaved
from apps.marketdata.markets import MarketReader

MOST_FAULTS = 100  # after which a check stops
_LONGEST_QUOTE = 200  # characters


class BadPack(Refusal):
    """The file is not an audit pack that this release can read."""


@dataclass
class PackVerdict:
    code: str
    head_hash: str
    levels: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what an earlier revision of the engine calculated
    is_reproduced: bool = True  # False if today's engine does not give all of that
    first_date: date = date.min
    last_date: date = date.max
    signed_head: SignedHead | None = None
    remarks: list[str] = field(default_factory=list)  # on what the pack holds, and what it cannot show


def verify_pack(path: Path, key: str | None = None, *, trusted: bool = False) -> PackVerdict:
    """`key` is the signer's public key, or an earlier one that vouches for it, in hexadecimal.

    The tables of a pack that is `trusted` may take any amount of memory.
    """
    try:
        with archives.opened(path, "an audit pack") as archive:
            return _verify(archive, _manifest(archive), key, TableBudget(None if trusted else archive.size))
    except BadArchive as refusal:
        raise BadPack(_printable(str(refusal))) from None


def _manifest(archive: Archive) -> Manifest:
    document = pack_limits.parsed(archive, archive.text(pack_manifest.NAME), pack_manifest.NAME)
    stated = document.get("format")
    if isinstance(stated, int) and stated > packs.FORMAT:
        raise BadPack(f"the pack is of format {str(stated)[:20]}, which needs a later release")
    try:
        return Manifest.of(document)
    except ValueError as error:
        raise archive.damaged(f"{pack_manifest.NAME}: {pack_chain.in_brief(error)}") from None


def _verify(archive: Archive, manifest: Manifest, key: str | None, budget: TableBudget) -> PackVerdict:
    verdict = PackVerdict(manifest.code, manifest.head.hash, first_date=manifest.first, last_date=manifest.last)
    verdict.signed_head = manifest.signatures.head if manifest.signatures else None
    chain = PackedChain(archive)
    with database.scratch([*LOG_TABLES, *folding.projections()]):
        verdict.faults += islice(_listing_faults(archive, manifest), MOST_FAULTS)
        verdict.faults += islice(chain.load(manifest.head, budget), MOST_FAULTS)
        try:
            if not verdict.faults:
                _check_content(verdict, chain, manifest)
        except (BadArchive, MemoryError):
            raise
        except Exception as error:  # a forged chain can hold anything
            verdict.faults.append(f"the events cannot be replayed ({pack_chain.in_brief(error)})")
    verdict.faults += manifest.signature_faults(key)
    verdict.faults = [_printable(fault) for fault in verdict.faults]
    return verdict


def _check_content(verdict: PackVerdict, chain: PackedChain, manifest: Manifest) -> None:
    code, first, last = manifest.code, manifest.first, manifest.last
    verdict.faults += islice(_fold_the_indices(chain, code), MOST_FAULTS)
    if verdict.faults:
        return
    verdict.levels = Level.objects.filter(code=code, date__range=(first, last)).count()
    if not verdict.levels:
        verdict.faults.append(f"the events have no level of {code} in the manifest's period")
        return
    scope = packs.scope_of(code, first, last, manifest.format)
    verdict.faults += islice(_removed(chain, pack_scope.bearing(chain.headers, scope, chain.shown)), MOST_FAULTS)
    if verdict.faults:
        return
    verdict.faults += islice(_approval_faults(chain), MOST_FAULTS)
    _fold("market/", "calendar/")
    for proof in _proofs(code, first, last):
        verdict.faults += proof.faults
        verdict.notes += proof.notes
        verdict.is_reproduced &= proof.agrees
    verdict.faults += islice(_readable_faults(chain, manifest), MOST_FAULTS)
    verdict.remarks += _remarks(chain, manifest)


def _listing_faults(archive: Archive, manifest: Manifest) -> Iterator[str]:
    copies = Counter(archive.names)
    for name in sorted({*copies, *manifest.files}):
        if name == pack_manifest.NAME and copies[name] == 1:
            continue
        if not copies[name]:
            yield f"{name} has been removed"
        elif name not in manifest.files or copies[name] > 1:
            yield f"{name} has been added"
        elif archive.sha256(name) != manifest.files[name]:
            yield f"{name} has been altered"


def _fold_the_indices(chain: PackedChain, code: str) -> Iterator[str]:
    """The pack's own, then the one that it is built on, and so on. Gives what stops that."""
    streams: list[str] = []
    while (stream := index_stream(code)) not in streams:
        streams.append(stream)
        positions = {each.position for each in chain.headers if each.stream == stream}
        if faults := list(_removed(chain, positions)):
            yield from faults
            return
        for event in Event.objects.filter(stream=stream).order_by("position").iterator():
            folding.apply(event)
        index = Index.objects.filter(code=code).first()
        code = index.built_on if index else code


def _fold(*prefixes: str) -> None:
    with unsaved.saved_at_the_end():
        for event in progress(Event.objects.order_by("position").iterator(), "folding", "events"):
            if event.stream.startswith(prefixes):
                folding.apply(event)


def _removed(chain: PackedChain, needed: set[int]) -> Iterator[str]:
    for each in chain.headers:
        if each.position in needed and each.position not in chain.shown:
            yield f"the content of event {each.position} has been removed: {each.type}, in {each.stream}"


def _approval_faults(chain: PackedChain) -> Iterator[str]:
    """The first format lacks the approvals of committees, and of data that was entered for other indices."""
    decided = {each.position for each in chain.headers if each.type == ProposalDecided.event_type}
    return approvals.faults(Event.objects.order_by("position").iterator(), unseen=decided - chain.shown)


def _proofs(code: str, first: date, last: date) -> Iterator[verification.Proof]:
    reader = MarketReader()
    for each in packs.lineage(code):
        wanted = {run.position for run in packs.runs_behind(each, first, last)}
        for stretch in verification.stretches_of(each):
            while stretch and stretch[-1].position not in wanted:
                stretch.pop()
            if stretch:
                yield verification.prove(stretch, reader, min(last, stretch[-1].through_date))


def _readable_faults(chain: PackedChain, manifest: Manifest) -> Iterator[str]:
    """The files for people to read must say what the events say, and there must be no others."""
    archive, events = chain.archive, Event.objects.order_by("position").iterator()
    decisions = [event for event in events if packs.is_decision(event, manifest.format)]
    derived = packs.readable_files(manifest.format, manifest.code, manifest.first, manifest.last, decisions)
    for name, expected in derived.items():
        if name not in archive:
            yield f"{name} has been removed"
        elif (row := _first_difference(archive, name, expected)) is not None:
            yield f"{name} does not say what the events say, first in the row {row}"
    methodologies = packs.methodologies(packs.lineage(manifest.code))
    for name, document in methodologies.items():
        if name not in archive or not _is_written_out(archive.read(name), document):
            yield f"{name} is not the methodology that the events record"
    accounted_for = {pack_manifest.NAME, pack_chain.NAME, *chain.files, *derived, *methodologies}
    for name in sorted(set(archive.names) - accounted_for):
        yield f"{name} has been added: no event accounts for it"


def _first_difference(archive: Archive, name: str, expected: bytes) -> str | None:
    rows = (f"{row}\n" for row in expected.decode().split("\n")[:-1])
    for packed, derived in zip_longest(archive.lines(name), rows):
        if packed != derived:
            return str(packed or derived).rstrip("\n")[:_LONGEST_QUOTE]
    return None


def _is_written_out(content: bytes, document: dict[str, Any]) -> bool:
    """Whether a file is that document, with its keys in any order, and nothing else: no comment, say."""
    if len(content) != len(tomli_w.dumps(document).encode()):
        return False
    try:
        parsed = tomllib.loads(content.decode())
    except (ValueError, RecursionError):
        return False
    return parsed == document and tomli_w.dumps(parsed).encode() == content


def _remarks(chain: PackedChain, manifest: Manifest) -> Iterator[str]:
    if any(each.topic == "complaint" and each.position in chain.shown for each in chain.headers):
        yield "the pack holds a complaint, with personal data; a pack written now would not"
    left_out = [each for each in chain.headers if each.position not in chain.shown]
    proposals = {each.stream for each in left_out if each.topic == "proposal"}
    entries = [each for each in left_out if each.topic == "register" or each.type == AnnouncementDrafted.event_type]
    if manifest.signatures is None and (proposals or entries):
        yield (
            f"the pack leaves out {counted(len(proposals), 'proposal')}, and {len(entries):,} of the announcements and "
            f"register entries. The chain ties none of them to {manifest.code}, but only a signature could show that "
            "none was about it"
        )


def _printable(fault: str) -> str:
    """A fault may quote the pack, which must not get to write on the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in fault)
