"""What a new index starts from: nothing, or a template in starters.toml."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

NOTHING = "nothing"


class Starter(NamedTuple):
    title: str
    about: str
    document: dict[str, Any]


def by_name() -> dict[str, Starter]:
    written = tomllib.loads(Path(__file__).with_name("starters.toml").read_text(encoding="utf-8"))
    templates = {name: Starter(**each) for name, each in written.items()}
    starters = {
        NOTHING: Starter("Start from nothing", "Choose every rule yourself.", {"formula": "divisor"})
    } | templates
    return {name: each._replace(document=each.document | {"base_level": "1000"}) for name, each in starters.items()}
