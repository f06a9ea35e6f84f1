"""The embedded data folder, and the secret key that is generated there."""

import os
import secrets
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

HOME = Path(os.environ.get("INDEXADMIN_HOME") or "~/.indexadmin").expanduser().absolute()


@cache
def secret_key() -> str:
    path = HOME / "secret_key"
    if not path.exists():
        HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=HOME) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            with suppress(FileExistsError):
                os.link(draft.name, path)  # whole or not at all, and never over another process's key
    return path.read_text().strip()
