"""The signing key, which is kept outside the database, and the keys that came before it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.conf import settings
from django.utils import timezone

from apps.ledger import statements
from apps.ledger.signing import BadSignature, CannotSign, Handover, public_half


def private_key() -> Ed25519PrivateKey:
    """It is made on first use. It is read every time, so that each process follows a rotation."""
    with statements.failures_as_refusals():
        if not _path().exists():
            with _drafted(Ed25519PrivateKey.generate()) as draft, suppress(FileExistsError):
                os.link(draft, _path())  # whole or not at all, and never over another process's key
        content = _path().read_bytes()
    try:
        key = serialization.load_pem_private_key(content, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise CannotSign(f"{_path()}: is not an Ed25519 private key in PEM, with no password")
    return key


def public_key() -> str | None:
    """None if there is no key here that can be used. Asking makes none."""
    try:
        return public_half(private_key()) if _path().exists() else None
    except (CannotSign, OSError):
        return None


def handovers() -> list[Handover]:
    """Oldest first. A line that cannot be read vouches for nothing."""
    found = []
    for line in statements.lines(statements.handovers_file()):
        with suppress(BadSignature):
            found.append(statements.handover(line))
    return found


def rotate() -> Handover:
    """Replace the key. The handover is stored first, so a crash leaves no key in use that nothing vouches for."""
    with statements.signers_turn():
        retiring, coming = private_key(), Ed25519PrivateKey.generate()
        handover = Handover.signed(retiring, timezone.now(), next_key=public_half(coming))
        with _drafted(coming) as draft:
            statements.append(statements.handovers_file(), handover)
            draft.replace(_path())
    return handover


def _path() -> Path:
    return Path(os.path.realpath(settings.INDEXADMIN_SIGNING_KEY))


@contextmanager
def _drafted(key: Ed25519PrivateKey) -> Iterator[Path]:
    """The key in a file beside its place, which only its owner can read."""
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    _path().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(dir=_path().parent, prefix=".signing_key-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(pem)
            file.flush()
            os.fsync(descriptor)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)
