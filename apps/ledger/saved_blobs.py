"""The attachments in a backup. They go as they are stored, so a backup is no larger than the database."""

import json
import zipfile

from apps.console.output import progress
from apps.ledger import archives, blobs
from apps.ledger.archives import UNPACKED_ALLOWANCE, UNPACKED_RATIO, Archive, BadArchive
from apps.ledger.models import Blob, PackedBlob, Piece

_WHOLE, _PIECES, _PACKED = "blobs/", "pieces/", "packed.jsonl"


def save(archive: zipfile.ZipFile) -> None:
    for digest in progress(list(Blob.objects.values_list("sha256", flat=True)), "saving", "blobs"):
        archives.add(archive, _WHOLE + digest, bytes(Blob.objects.get(sha256=digest).content))
    described = list(PackedBlob.objects.order_by("sha256").values())
    if described:
        archives.add(archive, _PACKED, "".join(json.dumps(each) + "\n" for each in described).encode())
    compressed = {each["sha256"] for each in described if each["form"] != PackedBlob.Form.AS_IT_IS}
    for digest, number in progress(list(Piece.objects.values_list("sha256", "number")), "saving", "pieces"):
        name, content = f"{_PIECES}{digest}/{number}", bytes(Piece.objects.get(pk=(digest, number)).content)
        if digest in compressed:
            archive.writestr(name, content, zipfile.ZIP_STORED)
        else:
            archives.add(archive, name, content)


def restore(archive: Archive) -> None:
    """Nothing is checked against its hash here: the chain does that afterwards."""
    for name in progress([name for name in archive.names if name.startswith(_WHOLE)], "restoring", "blobs"):
        blobs.keep(name.removeprefix(_WHOLE), archive.read(name))
    for fields in archive.json_lines(_PACKED) if _PACKED in archive else ():
        if fields["size"] > archive.most_unpacked:
            raise BadArchive(
                f"{archive.path}: has an attachment that expands to {fields['size'] >> 20:,} MiB; "
                f"the limit is {UNPACKED_ALLOWANCE >> 20} MiB plus {UNPACKED_RATIO} times its own size"
            )
        packed = PackedBlob(**fields)
        packed.full_clean()
        packed.save(force_insert=True)
    for name in progress([name for name in archive.names if name.startswith(_PIECES)], "restoring", "pieces"):
        digest, number = name.removeprefix(_PIECES).split("/")
        Piece.objects.create(sha256=digest, number=int(number), content=archive.read(name))
