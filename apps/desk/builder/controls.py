"""How each part of the form is drawn. The templates in desk/builder read these."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django import forms

from apps.desk.builder import values, words
from apps.desk.builder.menus import Menu, Menus
from apps.desk.builder.parts import Box, Group, Names, Part, Rules
from apps.desk.builder.shapes import OneOf, Shape, Value

_LONGEST_LIST_ON_A_LINE = 60  # characters
_MOST_ROWS = 12


class Option(NamedTuple):
    value: str
    label: str
    is_chosen: bool = False


@dataclass
class Control:
    """One box. Its `kind` is an input's type, "textarea", "select" or "checkboxes"."""

    part: Box
    kind: str
    help: str
    text: str = ""
    placeholder: str = ""
    menus: list[list[Option]] = field(default_factory=list)  # a list has one for each item, and one for the next
    reshapes: bool = False  # other parts depend on it
    template = "desk/builder/box.html"

    def rows(self) -> int:
        return min(max(self.text.count("\n") + 1, 2), _MOST_ROWS)

    def sent(self) -> Any:
        """What a browser sends for it, if it is not touched."""
        if self.kind == "checkbox":
            return self.part.held is True
        chosen = [option.value for menu in self.menus for option in menu if option.is_chosen]
        return chosen if self.menus and self.part.shape.is_list else self.text


@dataclass
class Frame:
    """A part that has others inside it."""

    part: Part
    inside: list["Control | Frame"]
    adds: str = ""  # what the menu or box for a new item is called
    rules: list[Option] = field(default_factory=list)
    is_named: bool = False  # a new item needs a name
    is_bare: bool = False  # its section's title says what it is
    template = "desk/builder/frame.html"


@dataclass
class Section:
    title: str
    inside: list[Control | Frame]
    is_open: bool


class Sent(forms.Field):
    """Lets a Django form list one of the builder's boxes, which the builder itself reads."""

    def __init__(self, value: Any) -> None:
        super().__init__(required=False, initial=value, disabled=True)


def sections(whole: Group, menus: Menus, opened: list[str]) -> Iterator[Section]:
    """`opened` has the paths of the parts that must be in view."""
    by_key = {str(part.place): part for part in whole.parts}
    listed = {key for section in words.sections() for key in section.keys}
    for section in words.sections():
        keys = section.keys or [key for key in by_key if key not in listed]
        parts = [by_key[key] for key in keys if key in by_key]
        inside = [_drawn(part, menus) for part in parts]
        if len(inside) == 1 and isinstance(inside[0], Frame):
            inside[0].is_bare = True
        if inside:
            is_wanted = any(path.partition(".")[0] in keys for path in opened)
            yield Section(section.title, inside, is_open=is_wanted or not section.is_folded)


def one_section(title: str, whole: Group, menus: Menus) -> Section:
    return Section(title, [_drawn(part, menus) for part in whole.parts], is_open=True)


def every_control(inside: list[Control | Frame]) -> Iterator[Control]:
    for each in inside:
        yield from [each] if isinstance(each, Control) else every_control(each.inside)


def _drawn(part: Part, menus: Menus) -> Control | Frame:
    if isinstance(part, Box):
        return _control(part, menus)
    frame = Frame(part, [_drawn(inner, menus) for inner in part.parts], is_named=isinstance(part, Names))
    if isinstance(part, Rules | Names):
        frame.adds = f"Add a {part.key.words.item or 'rule'}"
    if isinstance(part, Rules) and isinstance(part.item, OneOf):
        frame.rules = _options(_choices(part.item.tag.shape), [])
    return frame


def _control(box: Box, menus: Menus) -> Control:
    shape, own = box.shape, box.key.words
    texts = values.shown(shape, box.value())
    control = Control(box, "text", _help(box, menus), box.doubted_text or values.joined(shape, texts))
    control.reshapes = box.is_tag or box.place in ("composition", "selections_from", "field")
    control.placeholder = own.empty or values.joined(shape, values.shown(shape, box.key.default))
    if shape.kind == "flag":
        control.kind = "checkbox"
    elif box.is_ticked:
        control.kind, control.menus = "checkboxes", [_options(menus.named(own.menu), texts)]
    elif shape.choices or own.menu:
        control.kind, control.menus = "select", _selects(box, menus, texts)
    elif shape.kind == "prose":
        control.kind = "textarea"
    elif shape.is_list and not box.doubted_text and len(control.text) > _LONGEST_LIST_ON_A_LINE:
        control.kind, control.text = "textarea", "\n".join(values.joined(shape, [text]) for text in texts)
        control.help = control.help.replace("with semicolons", "with semicolons or new lines")
    elif _fits_a_picker(shape.kind, control.text):
        control.kind = shape.kind
    return control


def _help(box: Box, menus: Menus) -> str:
    chosen = next((said for choice, said in box.shape.choices.items() if choice == box.value()), None)
    sentences = [chosen.help if chosen and chosen.help else box.key.words.help]
    if box.shape.is_list and not box.key.words.menu:
        sentences.append("Separate them with semicolons.")
    if box.place == "values" and isinstance(tested := box.holder.get("field"), str):
        sentences.append(menus.values_of(tested))
    return " ".join(filter(None, sentences))


def _selects(box: Box, menus: Menus, texts: list[str]) -> list[list[Option]]:
    key, shape = box.key, box.shape
    menu = _choices(shape) or menus.named(key.words.menu)
    nothing = {"": key.words.empty or ("Choose…" if key.is_required else "None")}
    if shape.is_list:
        one_more = {"": "And also…"} if texts else nothing
        chosen = [_options({"": "Remove it"} | menu, [text]) for text in texts]
        return chosen if box.is_fixed and chosen else [*chosen, _options(one_more | menu, [""])]
    may_be_empty = not texts or key.words.empty or not (key.is_required or key.default)
    return [_options(nothing | menu if may_be_empty else menu, texts or [""])]


def _choices(shape: Shape) -> Menu:
    assert isinstance(shape, Value)
    return {str(choice): said.label or words.plainly(choice) for choice, said in shape.choices.items()}


def _options(menu: Menu, chosen: list[str]) -> list[Option]:
    """What is chosen is offered, even if the menu lacks it."""
    offered = menu | {text: text for text in chosen if text not in menu}
    return [Option(value, label, value in chosen) for value, label in offered.items()]


def _fits_a_picker(kind: str, text: str) -> bool:
    """A browser empties a date's or a time's box if it cannot read the value."""
    if kind == "date":
        with suppress(ValueError):
            return not text or date.fromisoformat(text).isoformat() == text
    return kind == "time" and bool(re.fullmatch(r"(([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?)?", text))
