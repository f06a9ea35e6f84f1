"""What a methodology may hold, as read from the rules' pydantic definitions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from apps.desk.builder import words
from apps.desk.builder.words import Words
from apps.engine.methodology import DOCUMENTS, Methodology
from apps.engine.rules import Rule
from apps.indices.policy import Policy

_KINDS = {str: "text", int: "whole", Decimal: "number", bool: "flag", date: "date", time: "time"}
_LONGEST_LINE = 200  # a longer text is prose


@dataclass(frozen=True)
class Value:
    """One value, or a list of them."""

    kind: str  # one of _KINDS, "fraction" or "prose"
    choices: dict[Any, Words] = field(default_factory=dict)
    is_list: bool = False


@dataclass(frozen=True)
class Key:
    name: str
    shape: "Shape"
    words: Words
    is_required: bool = False
    default: Any = None  # as it would be in a document


@dataclass(frozen=True)
class Table:
    keys: tuple[Key, ...]


@dataclass(frozen=True)
class OneOf:
    """A table whose keys depend on the choice in one of them, its `tag`."""

    tag: Key
    tables: dict[str, Table]


@dataclass(frozen=True)
class Many:
    """A list of rules, in order."""

    item: Table | OneOf


@dataclass(frozen=True)
class Named:
    """Values under names of the user's own, such as a rate for each country."""

    value: Value


Shape = Value | Table | OneOf | Many | Named


@cache
def methodology() -> OneOf:
    formulas = Value("text", {formula: _choice("formula", formula) for formula in DOCUMENTS})
    tag = Key("formula", formulas, _words(Methodology, "formula"), is_required=True)
    return OneOf(tag, {formula: _table(rule, "formula") for formula, rule in DOCUMENTS.items()})


@cache
def policy() -> Key:
    return Key("policy", _table(Policy), _words(Policy, "policy"), default={})


def every_key(shape: Shape) -> Iterator[Key]:
    """At any depth, whatever is chosen."""
    match shape:
        case Table():
            for key in shape.keys:
                yield key
                yield from every_key(key.shape)
        case OneOf():
            yield shape.tag
            for table in shape.tables.values():
                yield from every_key(table)
        case Many():
            yield from every_key(shape.item)


@cache
def _table(rule: type[Rule], tag: str = "") -> Table:
    names = words.in_order(rule, rule.model_fields)
    return Table(tuple(_key(rule, name, rule.model_fields[name]) for name in names if name != tag))


def _key(rule: type[Rule], name: str, info: FieldInfo) -> Key:
    own = _words(rule, name)
    own = own._replace(help=own.help or (f"{info.description}." if info.description else ""))
    shape = _shape(info.annotation, info.metadata, name, own)
    if info.is_required():
        return Key(name, shape, own, is_required=True)
    default = info.get_default(call_default_factory=True)
    return Key(name, shape, own, default=TypeAdapter(Any).dump_python(default, mode="json", exclude_none=True))


def _shape(annotation: Any, limits: list[Any], name: str, own: Words) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _shape(arguments[0], [*limits, *arguments[1:]], name, own)
    if origin in (Union, UnionType):
        members = [each for each in arguments if each is not NoneType]
        return _shape(members[0], limits, name, own) if len(members) == 1 else _one_of(members)
    if origin is Literal:
        return Value(_KINDS[type(arguments[0])], {each: _choice(name, each) for each in arguments})
    if origin is tuple:
        return _list_of(_shape(arguments[0], [], name, own))
    if origin is dict:
        return _by_name(arguments[0], _shape(arguments[1], [], name, own), name)
    if issubclass(annotation, Rule):
        return _table(annotation)
    return Value(_kind(annotation, limits, own))


def _one_of(rules: list[type[Rule]]) -> OneOf:
    tables = {name: _table(rule, "rule") for rule in rules for name in get_args(rule.model_fields["rule"].annotation)}
    choices = Value("text", {name: _choice("rule", name) for name in tables})
    return OneOf(Key("rule", choices, _words(Rule, "rule"), is_required=True), tables)


def _list_of(item: Shape) -> Shape:
    if isinstance(item, Value):
        return Value(item.kind, item.choices, is_list=True)
    assert isinstance(item, Table | OneOf)
    return Many(item)


def _by_name(names: Any, value: Shape, name: str) -> Shape:
    """Where the names are a fixed few, each is a key that may be left empty."""
    assert isinstance(value, Value)
    if get_origin(names) is Literal:
        return Table(tuple(Key(each, value, _choice(name, each)) for each in get_args(names)))
    return Named(value)


def _kind(annotation: type, limits: list[Any], own: Words) -> str:
    bounds = [bound for each in limits for bound in (each.metadata if isinstance(each, FieldInfo) else [each])]

    def limits_named(*names: str) -> list[Any]:
        return [getattr(bound, name) for bound in bounds for name in names if getattr(bound, name, None) is not None]

    if annotation is Decimal and (own.is_fraction or any(most <= 1 for most in limits_named("le", "lt"))):
        return "fraction"
    if annotation is str and any(most > _LONGEST_LINE for most in limits_named("max_length")):
        return "prose"
    return _KINDS[annotation]


def _words(rule: type, name: str) -> Words:
    return words.of_key(rule, name) or Words(words.plainly(name))


def _choice(name: str, value: Any) -> Words:
    return words.of_choice(name, value) or Words("")
