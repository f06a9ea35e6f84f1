"""The form's parts, laid over a working document, which they read and write in place.

The working document keeps whatever was typed under another formula or rule, so that choosing that again brings it back.
Only `value` leaves it out.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from django.http import QueryDict

from apps.desk.builder import values, words
from apps.desk.builder.shapes import Key, Many, Named, OneOf, Table, Value
from apps.desk.builder.words import Words

_RULES_OF_SELECTION = ("schedule", "screens", "ranking", "buckets", "weighting")
_DOUBTED = "doubted"  # a box whose text can be read in two ways holds it under this name, as it was typed


@dataclass
class Part:
    path: str  # dotted, as in the engine's refusals
    key: Key
    holder: Any  # the table or list that has it…
    place: str | int  # …and where
    errors: list[str] = field(default_factory=list)
    buttons: dict[str, str] = field(default_factory=dict)  # each one's label, by what it does
    parts: list["Part"] = field(default_factory=list)
    is_fixed: bool = False

    @property
    def label(self) -> str:
        return self.key.words.label

    @property
    def held(self) -> Any:
        return self.holder.get(self.place) if isinstance(self.holder, dict) else self.holder[self.place]

    def value(self) -> Any:
        """What it puts in the document; None for nothing."""
        raise NotImplementedError

    def read(self, posted: QueryDict) -> None:
        for part in self.parts:
            part.read(posted)

    def press(self, button: str) -> None:
        if button == "remove":
            del self.holder[self.place]
        elif button == "add":
            self.holder[self.place] = {}
        elif isinstance(self.place, int):
            self.holder.insert(self.place + (1 if button == "down" else -1), self.holder.pop(self.place))

    def walk(self) -> Iterator["Part"]:
        yield self
        for part in self.parts:
            yield from part.walk()


@dataclass
class Box(Part):
    """One key's value."""

    is_tag: bool = False  # the other boxes of its table depend on it

    @property
    def shape(self) -> Value:
        assert isinstance(self.key.shape, Value)
        return self.key.shape

    @property
    def name(self) -> str:
        return f"key:{self.path}"

    @property
    def is_ticked(self) -> bool:
        """A browser sends nothing for a checkbox that is not."""
        return self.shape.kind == "flag" or self.key.words.menu == "months"

    @property
    def has_no_choice(self) -> bool:
        return len(self.shape.choices) == 1

    @property
    def doubted_text(self) -> str:
        return str(self.held.get(_DOUBTED, "")) if isinstance(self.held, dict) else ""

    def value(self) -> Any:
        if self.has_no_choice:
            return next(iter(self.shape.choices))
        if self.doubted_text:
            return values.read(self.shape, [self.doubted_text])
        if self.held == [] and not (self.key.is_required or self.is_ticked):
            return None
        return None if self.held == "" or isinstance(self.held, dict) else self.held

    def read(self, posted: QueryDict) -> None:
        if self.is_fixed or self.has_no_choice or not (self.name in posted or self.is_ticked):
            return
        texts = posted.getlist(self.name)
        if self.is_ticked and sorted(texts) == sorted(set(values.shown(self.shape, self.held))):
            return  # in whatever order they were
        if texts and values.doubt(self.shape, texts[-1]):
            self.holder[self.place] = {_DOUBTED: texts[-1]}
        else:
            self.holder[self.place] = values.edited(self.shape, None if self.doubted_text else self.held, texts)


@dataclass
class Group(Part):
    """A table of keys. One that may be left out has no parts until it is added, or its rule is chosen."""

    def value(self) -> Any:
        if not self.parts:
            return None
        given = {part.place: value for part in self.parts if (value := part.value()) is not None}
        is_declined = isinstance(self.key.shape, OneOf) and not given and not self.key.is_required
        return None if is_declined else given


@dataclass
class Rules(Part):
    """A list of rules."""

    @property
    def item(self) -> Table | OneOf:
        assert isinstance(self.key.shape, Many)
        return self.key.shape.item

    def value(self) -> Any:
        return [part.value() for part in self.parts]

    def read(self, posted: QueryDict) -> None:
        super().read(posted)
        if isinstance(self.item, OneOf) and (chosen := posted.get(f"new:{self.path}")):
            self.held.append({self.item.tag.name: chosen})

    def press(self, button: str) -> None:
        if isinstance(self.item, Table):  # any other is added by being chosen
            self.held.append({})


@dataclass
class Names(Group):
    """Values under the user's own names."""

    def value(self) -> Any:
        return super().value() or {}

    def read(self, posted: QueryDict) -> None:
        super().read(posted)
        if name := posted.get(f"new:{self.path}", "").strip():
            self.held.setdefault(name, "")

    def press(self, button: str) -> None:
        """It was added when its name was read."""


def laid_out(shape: Table | OneOf, working: dict[str, Any], more: tuple[Key, ...] = ()) -> Group:
    """The whole form. `more` has keys that are not the methodology's."""
    whole = Group("", Key("", shape, Words(""), is_required=True), [working], 0)
    unused = _unused(working)
    whole.parts = [part for part in _parts_of("", shape, working, is_required=True) if part.place not in unused]
    whole.parts += [_part(key.name, key, working, key.name) for key in more]
    return whole


def _unused(working: dict[str, Any]) -> set[str]:
    """An index that does not select is not asked how it would."""
    if working.get("composition") != "supplied" and not working.get("selections_from"):
        return set()
    return set(_RULES_OF_SELECTION) - ({"buckets"} if working.get("formula") == "buckets" else set())


def _parts_of(path: str, shape: Table | OneOf, table: dict[str, Any], *, is_required: bool) -> list[Part]:
    prefix, parts = f"{path}." if path else "", list[Part]()
    if isinstance(shape, OneOf):
        tag = Key(shape.tag.name, shape.tag.shape, shape.tag.words, is_required)
        parts.append(Box(prefix + tag.name, tag, table, tag.name, is_tag=True))
        shape = shape.tables.get(str(table.get(tag.name)), Table(()))
    return parts + [_part(prefix + key.name, key, table, key.name) for key in shape.keys]


def _part(path: str, key: Key, holder: Any, place: str | int) -> Part:
    is_absent = isinstance(holder, dict) and holder.get(place) is None
    if is_absent and key.default is not None and not key.words.empty:
        holder[place], is_absent = copy.deepcopy(key.default), False
    match key.shape:
        case Value():
            return Box(path, key, holder, place)
        case Many():
            return _rules(Rules(path, key, holder, place))
        case Named(value):
            names = Names(path, key, holder, place, buttons={"add": "Add"})
            for name in _made(names, dict):
                entry = Key(name, value, Words(name))
                names.parts.append(Box(f"{path}.{name}", entry, names.held, name, buttons={"remove": "Remove"}))
            return names
    group = Group(path, key, holder, place)
    if isinstance(key.shape, Table) and not key.is_required and key.default is None:
        group.buttons = {"add": "Add"} if is_absent else {"remove": "Remove"}
        if is_absent:
            return group
    group.parts = _parts_of(path, key.shape, _made(group, dict), is_required=key.is_required)
    return group


def _rules(rules: Rules) -> Rules:
    count, noun = len(_made(rules, list)), words.plainly(rules.key.words.item or "rule")
    rules.buttons = {"add": "Add"}
    for place in range(count):
        key = Key("", rules.item, Words(f"{noun} {place + 1}"), is_required=True)
        rule = _part(f"{rules.path}.{place}", key, rules.held, place)
        moves = {"up": ("Move up", place > 0), "down": ("Move down", place < count - 1)}
        rule.buttons = {move: label for move, (label, can) in moves.items() if can} | {"remove": "Remove"}
        rules.parts.append(rule)
    return rules


def _made(part: Part, kind: type) -> Any:
    """Its table or list, which is begun if there is none."""
    if not isinstance(part.held, kind):
        part.holder[part.place] = kind()
    return part.held
