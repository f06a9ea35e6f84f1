"""Messages name options as the command line does. Elsewhere, they are put in the words of that place."""

import re
from collections.abc import Callable
from dataclasses import fields

from apps.marketdata.files.options import OF_BACKTESTS, Options

_NAMES = "|".join([*(field.name.replace("_", "-") for field in fields(Options)), "again"])
_MENTION = re.compile(rf"(?P<verb>\b[Gg]ive )?(?<![\w'\"-])--(?P<name>{_NAMES})(?![\w-])(?: '(?P<value>[^'\n]*)')?")
_PAGE_LABELS = {"again": "Record a file even if it has been recorded before"}


def label(option: str) -> str:
    return _PAGE_LABELS.get(option) or option.replace("_", " ").capitalize()


def on_a_page(message: str) -> str:
    return _reworded(message, lambda option: f"“{label(option)}”")


def in_the_api(message: str) -> str:
    return _reworded(message, lambda option: f"the field {option}")


def in_a_mapping(message: str) -> str:
    """For a watched folder, whose only options are those of its feed's saved mapping."""
    return _reworded(message, lambda option: f"“{label(option)}” in the feed's saved mapping")


def in_a_backtest(refusal: str) -> str:
    """A back-test takes only the options that can hold for all of its files."""
    named = {mention["name"].replace("-", "_") for mention in _MENTION.finditer(refusal)}
    if named <= set(OF_BACKTESTS):
        return refusal
    return (
        f"{refusal}\nSuch an option is for one file, so first put that file in our own layout: "
        "indexadmin import_data FILE --dry-run OPTIONS > DIR/KIND.csv"
    )


def _reworded(message: str, called: Callable[[str], str]) -> str:
    def reworded(mention: re.Match[str]) -> str:
        name = called(mention["name"].replace("-", "_"))
        value = "" if mention["value"] is None else f" {mention['value']}"
        if mention["verb"]:
            return f"{'Set' if mention['verb'].istitle() else 'set'} {name} to{value}"
        return f"{name} set to{value}" if value else name

    return _MENTION.sub(reworded, message)
