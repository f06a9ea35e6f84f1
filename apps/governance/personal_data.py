"""What a complaint, its notes and a comment from the public say.

It is kept beside the ledger, so that it can be erased with the chain intact. Each event holds a salted digest of its data.
Erasure takes the salt too, so no guess can be tested against the digest.
"""

import hmac
import json
import re
import secrets
from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from django.db import connection

from apps.governance.events import CommentErased, ComplaintNoted, ComplaintReceived, Personal, PublicCommentReceived
from apps.governance.models import Complaint, PersonalData, PersonalDocument
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.errors import LedgerDamaged
from apps.ledger.hashing import canonical, sha256
from apps.ledger.models import Event
from apps.ledger.operations import Writer

_TYPES = (ComplaintReceived.event_type, ComplaintNoted.event_type, PublicCommentReceived.event_type)
_SHORTEST_NAME = 3  # characters; anything shorter turns up in ordinary text
_PIECE = 2**17  # bytes of a document in one row


class Document(NamedTuple):
    name: str
    sha256: str


class Particulars(NamedTuple):
    """Of one event. A note has no complainant or contact, and only a comment has an author."""

    text: str
    documents: tuple[Document, ...]
    complainant: str = ""
    contact: str = ""
    author: str = ""


def record(
    writer: Writer, stream: str, body: Personal, documents: Mapping[str, bytes], caused_by: int | None = None
) -> Event:
    """Append the event without its personal data, and keep that beside it."""
    listed = [Document(name, sha256(content)) for name, content in documents.items()]
    content = canonical(body.model_dump(include=set(body.personal_fields)) | {"documents": listed})
    salt = secrets.token_hex(32)
    bare = body.without_personal_data().model_copy(update={"personal_digest": _digest(salt, content)})
    event = writer.append(stream, bare, caused_by=caused_by)
    PersonalData.objects.create(position=event.position, salt=salt, content=content)
    for number, attached in enumerate(documents.values(), 1):
        for offset in range(0, len(attached) or 1, _PIECE):
            piece = b64encode(attached[offset : offset + _PIECE]).decode()
            PersonalDocument.objects.create(position=event.position, number=number, offset=offset, base64=piece)
    return event


def events_of(complaint: Complaint) -> list[Event]:
    """Its receipt, and then its notes."""
    notes = Event.objects.filter(type=ComplaintNoted.event_type, caused_by=complaint.position).order_by("position")
    return [Event.objects.get(position=complaint.position), *notes]


def is_erased(event: Event) -> bool:
    """An erasure covers all that its complaint had until then."""
    if event.type not in _TYPES:
        return False
    if isinstance(event.body, PublicCommentReceived):
        return any(erased.comment == event.position for _, erased in ledger.read(CommentErased, event.stream))
    number = event.body.complaint if isinstance(event.body, ComplaintNoted) else event.position
    return Complaint.objects.filter(position=number, erased_position__gt=event.position).exists()


def particulars(event: Event) -> Particulars | None:
    """None once they have been erased. Raises LedgerDamaged if they are not what the event vouches for."""
    if is_erased(event):
        return None
    body = event.body_as(Personal)
    if body.personal_digest is None:  # the first release kept them in the event
        hashes = event.blob_hashes
        documents = tuple(Document(name, hashes[f"document-{n}"]) for n, name in enumerate(body.documents, 1))
        return Particulars(documents=documents, **body.model_dump(include=set(body.personal_fields)))
    kept = PersonalData.objects.filter(position=event.position).first()
    if kept is None:
        raise LedgerDamaged(f"the personal data of event {event.position} has been removed, with no erasure")
    if _digest(kept.salt, kept.content) != body.personal_digest:
        raise LedgerDamaged(f"the personal data of event {event.position} has been altered")
    fields = json.loads(kept.content)
    return Particulars(**fields | {"documents": tuple(Document(*each) for each in fields["documents"])})


def document(event: Event, number: int, listed: Document) -> bytes:
    """The content of one that its particulars list, counted from 1."""
    if event.body_as(Personal).personal_digest is None:
        return event.attachment(f"document-{number}")
    pieces = PersonalDocument.objects.filter(position=event.position, number=number).order_by("offset")
    if not pieces:
        raise LedgerDamaged(f"document {number} of event {event.position} has been removed, with no erasure")
    try:
        content = b"".join(b64decode(piece.base64, validate=True) for piece in pieces)
    except ValueError:
        content = None
    if content is None or sha256(content) != listed.sha256:
        raise LedgerDamaged(f"document {number} of event {event.position} has been altered")
    return content


def names_its_sender(position: int, written: str) -> bool:
    """Whether a text repeats the name or contact details that an event came with."""
    with suppress(LedgerDamaged):  # what has been altered can still be answered, or erased
        if found := particulars(Event.objects.get(position=position)):
            names = [each for each in (found.complainant, found.author, found.contact) if len(each) >= _SHORTEST_NAME]
            return any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", written, re.IGNORECASE) for name in names)
    return False


def delete(complaint: Complaint) -> None:
    delete_of([event.position for event in events_of(complaint)])


def delete_of(positions: Sequence[int]) -> None:
    if database.is_embedded():  # or the bytes would stay in the file's free pages
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA secure_delete = ON")
    PersonalDocument.objects.filter(position__in=positions).delete()
    PersonalData.objects.filter(position__in=positions).delete()


def faults() -> Iterator[str]:
    """Each sign of personal data that was altered or removed, or that is held with no event to account for it."""
    accounted_for = set[tuple[int, int]]()  # by position and document; 0 is the particulars themselves
    damaged = set[int]()
    for event in Event.objects.filter(type__in=_TYPES).order_by("position"):
        try:
            if found := particulars(event):
                for number, listed in enumerate(found.documents, 1):
                    document(event, number, listed)
                accounted_for |= {(event.position, number) for number in range(len(found.documents) + 1)}
        except LedgerDamaged as damage:
            damaged.add(event.position)
            yield str(damage)
    held = {(position, 0) for position in PersonalData.objects.values_list("position", flat=True)}
    held |= set(PersonalDocument.objects.values_list("position", "number"))
    for position in sorted({position for position, _ in held - accounted_for} - damaged):
        yield f"personal data is held for event {position}, though it has been erased or was never recorded"


def _digest(salt: str, content: str) -> str:
    return hmac.new(str(salt).encode(), str(content).encode(), "sha256").hexdigest()  # SQLite lets text become bytes
