"""The words in an audit pack. They are a stored format: a pack is checked against them, letter for letter.

So they are made from the payloads as recorded, and not by the events' classes, whose words and fields may change.
A change here needs a new format.
"""

import json
import re
from collections.abc import Callable
from datetime import date
from pathlib import PurePosixPath
from typing import Any

from apps.governance.pack_scope import FIRST_FORMAT
from apps.ledger.models import Event

Recorded = dict[str, Any]

_FIRST_README = """\
This archive replicates the index {code}. To check it, on any machine and with no database:

    indexadmin verify_pack FILE

levels.csv      every version of every level in the period
methodology/    every version of the methodology
decisions.csv   who proposed, voted on and announced what
events.jsonl    the ledger's whole hash chain, with the content of the events that bear on this index
data/           the files that those events carry: each input as it was received, and as it was read
manifest.json   the SHA-256 of each file, and the ledger's head hash; compare that with one from another source
"""
README = """\
This archive replicates the index {code} {period}.
To check it, on any machine and with no database:

    indexadmin verify_pack FILE --key PUBLIC_KEY

Take the administrator's public key from another source than this archive.

levels.csv      every version of every level in the period
methodology/    every version of the methodology
decisions.csv   who proposed, voted on and announced what, and what the checks held
events.jsonl    the ledger's whole hash chain, with the content of the events that bear on this index
data/           the files that those events carry: each input as it was received, and as it was read
manifest.json   the SHA-256 of each file, the ledger's head, and the administrator's signatures

The chain shows when a complaint was received and handled. What it says, and who made it, are left out.
"""
_LONGEST_VALUE = 80  # characters, in the summary of an event that has no words of its own


def readme(pack_format: int, code: str, first: date, last: date) -> str:
    return (_FIRST_README if pack_format == FIRST_FORMAT else README).format(code=code, period=period(first, last))


def period(first: date, last: date) -> str:
    start = "its start" if first == date.min else first
    return f"from {start}" if last == date.max else f"from {start} through {last}"


def file_name(event: Event, attachment: str) -> str:
    """Where the pack keeps an event's attachment."""
    given = _given_name(event.type, json.loads(event.payload), attachment)
    name = re.sub(r"[^\w.\-]+", "_", given.rpartition("/")[2], flags=re.ASCII)[-80:]
    return f"data/{event.position:08}-{attachment}-{name}"


def _given_name(event_type: str, payload: Recorded, attachment: str) -> str:
    if event_type == "market.data_imported":
        return str(payload["name"]) if attachment == "original" else f"{payload['kind']}.parquet"
    if event_type == "index.engine_upgraded":
        return f"{payload['code']}-revision-{payload['earlier_revision']}-{attachment}.json"
    kind, _, number = attachment.partition("-")
    if number.isdecimal() and payload.get("documents"):
        name = PurePosixPath(payload["documents"][int(number) - 1]).name
        return name if kind == "document" else f"{name}.parquet"
    return attachment


def summary(event: Event) -> str:
    """An event's line in decisions.csv."""
    payload = json.loads(event.payload)
    words = _SUMMARIES.get(event.type, _its_fields)
    try:
        return words.format_map(payload) if isinstance(words, str) else words(payload)
    except KeyError:  # a later version of the payload, with other fields
        return _its_fields(payload)


def _its_fields(payload: Recorded) -> str:
    texts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in payload.items()}
    return "; ".join(f"{name}: {_shortened(text)}" for name, text in sorted(texts.items()))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _committee(payload: Recorded) -> str:
    name, members, quorum = payload["committee"][:3]
    return f"The {name} committee is {', '.join(member[1] for member in members)}, with a quorum of {quorum}"


def _submission(payload: Recorded) -> str:
    return f"Proposal {payload['number']}{' amended' if payload['revision'] > 1 else ''}: {payload['title']}"


def _impact(payload: Recorded) -> str:
    days = sum(len(differing) for _, _, _, differing, *_ in payload["impacts"])
    return f"Proposal {payload['number']} replayed: it changes {_counted(days, 'level')}"


def _vote(payload: Recorded) -> str:
    return f"A vote {'for' if payload['in_favour'] else 'against'} proposal {payload['number']}"


def _complaint_note(payload: Recorded) -> str:
    return f"Complaint {payload['complaint']}: {payload['outcome'] or 'a note'}"


def _treatment(payload: Recorded) -> str:
    price = "its last close" if payload["price"] is None else payload["price"]
    into = f", into {payload['into']}" if payload["into"] else ""
    return f"{payload['code']} removes {payload['security']} on {payload['effective_date']} at {price}{into}"


def _disregard(payload: Recorded) -> str:
    position, _, _, security = payload["exclusion"][:4]
    return f"{payload['code']} disregards {security or 'all'} in the import of event {position}"


def _withholding(payload: Recorded) -> str:
    imports = _counted(len(payload["imports"]), "import")
    return f"{payload['code']} stays on its published path: {imports} would alter it"


def _correction(payload: Recorded) -> str:
    return f"{payload['code']}: correction from {payload['first_date']}: {payload['outcome'].replace('_', ' ')}"


def _selection(payload: Recorded) -> str:
    if not payload["weights"]:
        return f"{payload['code']}: the selection of {payload['selection_date']} is for the committee"
    components = _counted(len(payload["weights"]), "component")
    return f"{payload['code']} selected {components} for {payload['rebalance_date']}"


def _rebalance(payload: Recorded) -> str:
    return f"{payload['code']} rebalanced: {len(payload['joined'])} joined, {len(payload['left'])} left"


def _hold(payload: Recorded) -> str:
    code, day = payload["code"], payload["date"]
    what = f"The selection of {code} on {day}" if payload.get("of_selection") else f"{code} of {day}"
    checks = dict.fromkeys(check for check, *_ in payload["findings"])
    return f"{what} is held: {', '.join(checks)}"


def _acceptance(payload: Recorded) -> str:
    return f"{payload['code']}: {_counted(len(payload['findings']), 'finding')} accepted"


def _run(payload: Recorded) -> str:
    if not payload["levels"]:
        return f"{payload['code']} calculated through {payload['through_date']}, with no new level"
    day, level = payload["levels"][-1][:2]
    pending = ", on the published path while a correction is open" * payload["correction_pending"]
    return f"{payload['code']}: {_counted(len(payload['levels']), 'level')}, the last {level} on {day}{pending}"


_SUMMARIES: dict[str, str | Callable[[Recorded], str]] = {
    "governance.committee_set": _committee,
    "governance.proposal_submitted": _submission,
    "governance.impact_assessed": _impact,
    "governance.vote_cast": _vote,
    "governance.proposal_confirmed": "Proposal {number} confirmed by the operator that it names",
    "governance.recused": "A conflict declared on proposal {number}",
    "governance.proposal_decided": "Proposal {number} {outcome}: {note}",
    "governance.announcement_drafted": "Announcement drafted: {title}",
    "governance.announcement_published": "Announced: {title}",
    "governance.announcement_retracted": "Retracted: {title}",
    "governance.record_made": "Register of {register_name}: {subject}",
    "governance.consultation_opened": "Consultation on the {subject} of {code}, until {closing_date}",
    "governance.comment_received": "A comment from {author}",
    "governance.public_comment_received": "A comment from the public on consultation {consultation}",
    "governance.comment_erased": "The personal data of comment {comment} is erased",
    "governance.comment_answered": "A reply to the comment of event {comment}",
    # Only packs of the first format hold these two.
    "governance.complaint_received": "A complaint about {code} from {complainant}",
    "governance.complaint_noted": _complaint_note,
    "index.created": "{code} drafted: {methodology[name]}",
    "index.draft_revised": "The draft of {code} revised",
    "index.launched": "{code} is live from {live_date}",
    "index.methodology_changed": "{code} has a new methodology from {effective_date}",
    "index.policy_changed": "{code} has a new policy",
    "index.suspended": "{code} is suspended from {first_date}",
    "index.resumed": "{code} resumes on {resumed_date}",
    "index.termination_scheduled": "{code} will end after the close of {final_date}",
    "index.terminated": "{code} ended at {final_level} on {final_date}",
    "index.treatment_set": _treatment,
    "index.data_disregarded": _disregard,
    "index.data_withheld": _withholding,
    "index.correction_decided": _correction,
    "index.small_revision_applied": _correction,
    "index.late_data_cleared": "{code}: the withheld data no longer alters any published level",
    "index.selection_made": _selection,
    "index.selection_decided": _selection,
    "index.rebalanced": _rebalance,
    "index.levels_calculated": _run,
    "index.level_held": _hold,
    "index.hold_lifted": "{code} has no level on {date}, so nothing is held",
    "index.level_released": "{code} of {date} is released",
    "index.findings_accepted": _acceptance,
}
