"""Putting each line of a refusal at the box that it is about, in the form's own words."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from apps.desk.builder import words
from apps.desk.builder.parts import Box, Group, Part

_LEADING_NAMES = 3  # a line may begin with its source, "policy" and a key
_CODE_TAKEN = re.compile(r"exists already, (with another \w+)")
_SETTING = re.compile(r'(\w+) = "(\w+)"')
_KEY = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b")


class Fault(NamedTuple):
    cause: str
    path: str = ""  # of its part, if it has one
    where: str = ""  # the labels that lead to that

    def after_its_label(self) -> str:
        return self.cause[:1].lower() + self.cause[1:] if self.path else self.cause


def located(whole: Group, lines: Iterable[str]) -> list[Fault]:
    parts = {part.path: part for part in whole.walk() if part.path}
    return [_located(parts, line) for line in lines]


def _located(parts: dict[str, Part], line: str) -> Fault:
    if taken := _CODE_TAKEN.search(line):
        return Fault(f"Is taken by an index {taken[1]}; choose a new code", "code", "Code")
    pieces, found, cause = line.split(": "), None, re.sub(r"^[Tt]he draft: ", "", line)
    for count, piece in enumerate(pieces[:-1][:_LEADING_NAMES], 1):
        within = f"{found.path}." if found else ""
        if part := _nearest(parts, within + piece):
            found, cause = part, ": ".join(pieces[count:])
    if found is None:
        return Fault(_reworded(cause, parts.values()))
    steps = found.path.split(".")
    leading = (parts.get(".".join(steps[:count])) for count in range(1, len(steps) + 1))
    where = " → ".join(part.label for part in leading if part)
    return Fault(_reworded(cause, [*parts.values(), *found.walk()]) + _advice(found, cause), found.path, where)


def _nearest(parts: dict[str, Part], path: str) -> Part | None:
    """An item of a list of values has the list's box."""
    return parts.get(path) or parts.get(re.sub(r"\.[0-9]+$", "", path))


def _reworded(cause: str, parts: Iterable[Part]) -> str:
    """Other keys that it names get their labels. What the user typed, which it quotes last, is left alone."""
    labels = {str(part.place): part.label for part in parts}
    said, separator, typed = cause.partition(", not ")
    said = _SETTING.sub(lambda found: _setting(found[1], found[2], labels) or found[0], said)
    said = _KEY.sub(lambda found: f"“{labels[found[0]]}”" if found[0] in labels else found[0], said)
    return said[:1].upper() + said[1:] + separator + typed


def _setting(key: str, value: str, labels: dict[str, str]) -> str:
    choice = words.of_choice(key, value)
    return f"“{labels[key]}” set to “{choice.label}”" if choice and key in labels else ""


def _advice(part: Part, cause: str) -> str:
    is_bare_fraction = isinstance(part, Box) and part.shape.kind == "fraction" and part.doubted_text
    is_too_large = is_bare_fraction and "less than" in cause
    return ". A percentage needs its sign, as in 15%" if is_too_large else ""
