"""A methodology or a policy as a form: one field for each key, and no syntax to learn."""

import copy
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomli_w
from django import forms

from apps.desk.pages import base
from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import IDENTIFIERS
from apps.indices import documents
from apps.indices.policy import Policy

_PREFIX = "key:"
TEXT = "as_text"


def fields_for(document: dict[str, Any], *, fixed: tuple[str, ...] = ()) -> dict[str, forms.Field]:
    document = _with_every_identifier(document)
    fields: dict[str, forms.Field] = {}
    for key, value in documents.flattened(document):
        if key in fixed or key.endswith(".rule") or value == []:
            continue
        setting = Policy.model_fields.get(key.removeprefix("policy."))
        options: dict[str, Any] = {
            "label": _label(document, key),
            "required": False,
            "help_text": setting and setting.description,
        }
        if isinstance(value, bool):
            fields[_PREFIX + key] = forms.BooleanField(initial=value, **options)
        else:
            options["help_text"] = options["help_text"] or "Separate them with semicolons." * isinstance(value, list)
            fields[_PREFIX + key] = forms.CharField(initial=documents.worded(value), max_length=5000, **options)
    return fields


def text_field(document: dict[str, Any]) -> dict[str, forms.Field]:
    """For adding or removing whole rules."""
    field = base.prose("The whole methodology, as TOML", rows=30)
    field.initial, field.widget.attrs["class"] = tomli_w.dumps(document), "desk-code"
    return {TEXT: field}


def edited(document: dict[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    """The document with the form's values. An emptied field removes its key."""
    if TEXT in data:
        try:
            return documents.from_toml(data[TEXT], "the text", parse_float=lambda text: str(Decimal(text)))
        except tomllib.TOMLDecodeError as error:
            raise InvalidMethodology(f"this is not valid TOML: {error}") from None
    document = _with_every_identifier(document)
    result = copy.deepcopy(document)
    for path, old in _leaves(document):
        if (name := _PREFIX + ".".join(map(str, path))) in data:
            table = result
            for part in path[:-1]:
                table = table[part]
            if data[name] == "":
                del table[path[-1]]
            else:
                table[path[-1]] = _like(old, data[name])
    documents.check_limits(result, "the form")
    return result


def _with_every_identifier(document: dict[str, Any]) -> dict[str, Any]:
    """A methodology leaves out the identifiers that it lacks, but its form has a field for each, after the name."""
    if "code" not in document:  # a policy
        return document
    heading = {key: document[key] for key in ("code", "name", "description") if key in document}
    return heading | dict.fromkeys(IDENTIFIERS, "") | document


def _leaves(value: Any, path: tuple[Any, ...] = ()) -> list[tuple[tuple[Any, ...], Any]]:
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(inner, dict) for inner in value)):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return [leaf for key, inner in items for leaf in _leaves(inner, (*path, key))]
    return [(path, value)]


def _like(old: Any, given: Any) -> Any:
    """Typed text as the kind of value that the key had. Text that does not fit is left for validation to name."""
    if isinstance(old, list):
        return [_like(old[0], part.strip()) for part in given.split(";") if part.strip()]
    return int(given) if type(old) is int and given.isascii() and given.isdecimal() and len(given) < 19 else given


def _label(document: dict[str, Any], key: str) -> str:
    """A rule in a list is shown by what it is, not by its number."""
    if key in IDENTIFIERS:
        return IDENTIFIERS[key]
    words, table = [], document
    for part in key.split("."):
        if isinstance(table, list):
            table = table[int(part)]
            words.append(f"{int(part) + 1} ({table['rule']})" if "rule" in table else str(int(part) + 1))
        else:
            table = table.get(part, {})
            words.append(part)
    return " · ".join(words).replace("_", " ").capitalize()
