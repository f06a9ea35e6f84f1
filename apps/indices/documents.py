"""Methodology files, shipped or the user's own. Nothing here needs a database."""

import tomllib
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import Methodology, parse_methodology
from apps.marketdata.files.encodings import to_utf8

SHIPPED = Path(__file__).parent / "methodologies"
_TEXT_KEYS = frozenset({"code", "name", "description", "underlying", "selections_from"})


def shipped_codes() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load(name: str, overrides: Sequence[str] = ()) -> Methodology:
    """A shipped code or a TOML file, with KEY=VALUE overrides."""
    path = SHIPPED / f"{name}.toml" if name in shipped_codes() else Path(name)
    try:
        content = path.read_bytes()
    except OSError as error:
        shipped = ", ".join(shipped_codes())
        raise InvalidMethodology(f"{name}: {error.strerror}; give a TOML file or a shipped code: {shipped}") from None
    return parse(to_utf8(content, None, name)[0].decode(), name, overrides)


def parse(text: str, source: str, overrides: Sequence[str] = ()) -> Methodology:
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InvalidMethodology(f"{source}: is not valid TOML: {error}") from None
    for override in overrides:
        _override(document, override)
    return parse_methodology(document, source)


def _override(document: dict[str, Any], override: str) -> None:
    """Set one key. Dots lead into tables and lists, as in screens.3.limit; an empty value removes the key."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise InvalidMethodology(f"--set {override}: should be KEY=VALUE, such as start_date=2020-01-02")
    *path, last = key.split(".")
    table: Any = document
    try:
        for part in path:
            table = table[int(part)] if isinstance(table, list) else table.setdefault(part, {})
        place = int(last) if isinstance(table, list) else last
        if text:
            table[place] = _value(text, as_text=key in _TEXT_KEYS)
        else:
            del table[place]
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InvalidMethodology(f"--set {override}: the methodology has no {key}; lists count from 0") from None


def _value(text: str, *, as_text: bool) -> Any:
    """A TOML value if it is one, else the text itself, so that words need no quotes."""
    try:
        value = tomllib.loads(f"value = {text}", parse_float=Decimal)["value"]
    except tomllib.TOMLDecodeError:
        return text
    return text if as_text and not isinstance(value, str) else value


def for_underlying(overrides: Sequence[str]) -> list[str]:
    """The overrides that a shipped underlying shares with the index built on it."""
    return [override for override in overrides if override.partition("=")[0].strip() == "start_date"]
