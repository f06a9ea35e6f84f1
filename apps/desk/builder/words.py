"""What the builder calls each key and choice. The words themselves are in words.toml."""

import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple


class Words(NamedTuple):
    label: str
    help: str = ""
    menu: str = ""  # which of `menus.Menus` offers its values
    item: str = ""  # what one of a list is called
    empty: str = ""  # what it means to leave it empty, where that is not the key's default
    is_fraction: bool = False  # though its bounds do not show it


class Section(NamedTuple):
    title: str
    keys: list[str]
    is_folded: bool = False


@cache
def _written() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))


def of_key(rule: type, name: str) -> Words | None:
    """They are listed under the rule's class, or under one that it inherits from."""
    tables = (_written()["keys"].get(each.__name__, {}) for each in rule.__mro__)
    return next((Words(**table[name]) for table in tables if name in table), None)


def in_order(rule: type, names: Iterable[str]) -> list[str]:
    """As they are listed, a rule's own before those that it inherits. Any that have no words come last."""
    listed = [name for each in rule.__mro__ for name in _written()["keys"].get(each.__name__, {})]
    return sorted(names, key=lambda name: listed.index(name) if name in listed else len(listed))


def of_choice(key: str, value: object) -> Words | None:
    """A choice is listed under the name of its key, so every rule is under `rule`."""
    found = _written()["choices"].get(key, {}).get(str(value))
    if found is None:
        return None
    return Words(found) if isinstance(found, str) else Words(*found)


def of_menu(name: str) -> dict[str, str]:
    return dict(_written()["menus"][name])


def plainly(name: object) -> str:
    """For a name that has no words."""
    text = str(name).replace("_", " ")
    return text[:1].upper() + text[1:]


def sections() -> list[Section]:
    return [Section(**each) for each in _written()["sections"]]
