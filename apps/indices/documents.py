"""Methodology files, shipped or the user's own. Nothing here needs a database."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from apps.engine import rules
from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import IDENTIFIERS, Methodology, parse_methodology, parse_rule
from apps.indices.policy import Policy
from apps.marketdata.files.encodings import toml_text

SHIPPED = Path(__file__).parent / "methodologies"
EARLIER = SHIPPED / "earlier"  # CODE.N.toml: each edition that was released and has since been replaced
_TEXT_KEYS = frozenset({"code", "name", "description", "underlying", "selections_from", *IDENTIFIERS})
_TEXT_KEYS |= {"rate", "takeover.history", "policy.second_agent"}
_LARGEST_FILE = 2**20  # bytes
# The parser's time and memory grow with the square of a dotted key's length, so a long one is looked for beforehand.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{rules.DEEPEST}}}")


def shipped_codes() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


class Definition(NamedTuple):
    """A methodology file: the rules, and in its `policy` table how the index is to be run at first."""

    methodology: Methodology
    policy: Policy

    def document(self) -> dict[str, Any]:
        return {**self.methodology.document(), "policy": self.policy.model_dump(mode="json")}


def load(name: str, overrides: Sequence[str] = ()) -> Methodology:
    return read(name, overrides).methodology


def read(name: str, overrides: Sequence[str] = ()) -> Definition:
    """A shipped code or a TOML file, with KEY=VALUE overrides."""
    path = SHIPPED / f"{name}.toml" if name in shipped_codes() else Path(name)
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        shipped = ", ".join(shipped_codes())
        raise InvalidMethodology(f"{name}: {error.strerror}; give a TOML file or a shipped code: {shipped}") from None
    if len(content) > _LARGEST_FILE:
        raise InvalidMethodology(f"{name}: is larger than the limit of {_LARGEST_FILE >> 20} MiB for a methodology")
    return parse(toml_text(content, name), name, overrides)


def earlier_editions(name: str, overrides: Sequence[str] = ()) -> list[Definition]:
    """What `read` gave in earlier releases, where that was something else. Only a shipped code has any."""
    editions = []
    for path in sorted(EARLIER.glob("*.toml")):
        code, _, _number = path.stem.rpartition(".")
        if code == name:
            with suppress(InvalidMethodology):  # no index was made of an edition that the overrides do not fit
                editions.append(read(str(path), overrides))
    return editions


def parse(text: str, source: str, overrides: Sequence[str] = ()) -> Definition:
    try:
        document = from_toml(text, source)
    except tomllib.TOMLDecodeError as error:
        raise InvalidMethodology(f"{source}: is not valid TOML: {error}") from None
    return overridden(document, source, overrides)


def overridden(document: dict[str, Any], source: str, overrides: Sequence[str]) -> Definition:
    """It changes the document."""
    for override in overrides:
        _override(document, override)
        check_limits(document, "--set")
    return define(document, source)


def from_toml(text: str, source: str, parse_float: Callable[[str], Any] = Decimal) -> dict[str, Any]:
    """Raises TOMLDecodeError for bad syntax, and InvalidMethodology for what is past a limit."""
    if _LONG_KEY.search(text):
        raise InvalidMethodology(f"{source}: {rules.TOO_DEEP}")
    try:
        document = tomllib.loads(text, parse_float=parse_float)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InvalidMethodology(f"{source}: {rules.TOO_DEEP}") from None
    except (ValueError, ArithmeticError):  # more digits than int takes, or a larger exponent than Decimal does
        raise InvalidMethodology(f"{source}: {rules.TOO_LONG}") from None
    check_limits(document, source)
    return document


def check_limits(document: dict[str, Any], source: str) -> None:
    try:
        rules.check_limits(document)
    except ValueError as error:
        raise InvalidMethodology(f"{source}: {error}") from None


def define(document: Mapping[str, Any], source: str) -> Definition:
    methodology = {key: value for key, value in document.items() if key != "policy"}
    return Definition(
        parse_methodology(methodology, source), parse_rule(Policy, document.get("policy", {}), f"{source}: policy")
    )


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """A document as dotted keys, which are those that --set takes."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from flattened(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        yield from flattened(dict(enumerate(value)), key)
    else:
        yield key, value


def worded(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "; ".join(map(str, value)) if isinstance(value, list) else str(value)


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Each key that differs, with its two values. A rule in a list is named by what it tests, so that adding one does not
    make all those after it look changed."""
    before, after = ({key: worded(value) for key, value in flattened(_named(each))} for each in (old, new))
    return [
        (key, before.get(key, ""), after.get(key, "")) for key in before | after if before.get(key) != after.get(key)
    ]


def _named(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _named(inner) for key, inner in value.items()}
    if not isinstance(value, list) or not any(isinstance(inner, Mapping) for inner in value):
        return value
    named: dict[str, Any] = {}
    for inner in value:
        name = next((str(inner[key]) for key in ("name", "field", "measure", "by", "rule") if key in inner), "rule")
        named[name if name not in named else f"{name} ({len(named) + 1})"] = _named(inner)
    return named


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
    if as_text and text.isdecimal():  # however many digits it has
        return text
    try:
        value = from_toml(f"value = {text}", "--set")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return text if as_text and not isinstance(value, str) else value


def for_underlying(overrides: Sequence[str]) -> list[str]:
    """The overrides that a shipped underlying shares with the index built on it."""
    return [override for override in overrides if override.partition("=")[0].strip() == "start_date"]
