"""A methodology that is nested too deeply, has too long a number, or is otherwise mangled, wherever it comes in."""

import random
import re

import pytest

from apps.engine.errors import InvalidMethodology
from apps.indices import documents
from tests.api.callers import Caller
from tests.browsing import Person, errors
from tests.mutations import mutated

DEEP, LONG = "limit is 30 levels", "limit is 100 digits"
VALUES = {
    "lists": ("[" * 3000 + "]" * 3000, DEEP),
    "some lists": ("[" * 100 + "]" * 100, DEEP),
    "tables": ("{a=" * 1500 + "1" + "}" * 1500, DEEP),
    "dotted key": ("{" + "a." * 3000 + "a=1}", DEEP),
    "whole": ("9" * 5000, LONG),
    "hexadecimal": ("0x" + "f" * 5000, LONG),
    "decimal": ("0." + "1" * 5000, LONG),
    "decimal as text": ('"0.' + "1" * 5000 + '"', LONG),
    "exponent": ("1e" + "9" * 30, LONG),
}
AWKWARD = (
    *("0", "-1", "1e400", "1e-400", "nan", "inf", "true", '""', '"x"', '"\\u0000"', "[]", "[1]", '["x", 1]', "[[]]"),
    *("{}", "[{}]", "{ rule = 1 }", "{ rule = [] }", "0001-01-01", "9999-12-31", "12:00:00", "2024-01-01T00:00:00Z"),
    *("9" * 18, '"' + "x" * 300 + '"', '"../.."', *(value for value, _ in VALUES.values())),
)


@pytest.mark.parametrize("name", VALUES)
def test_a_file_or_an_override_is_held_to_the_limits(name):
    value, limit = VALUES[name]
    with pytest.raises(InvalidMethodology, match=f"^mine.toml: .*{limit}"):
        documents.parse(f"base_level = {value}", "mine.toml")
    with pytest.raises(InvalidMethodology, match=f"^--set: .*{limit}"):
        documents.read("SOLCBEW", [f"base_level={value}"])


def test_a_long_key_or_file_is_refused_before_it_is_parsed(tmp_path):
    with pytest.raises(InvalidMethodology, match=DEEP):
        documents.parse('a . "b".' * 100_000 + "c = 1", "mine.toml")
    with pytest.raises(InvalidMethodology, match=DEEP):
        documents.read("SOLCBEW", ["a." * 3000 + "a=1"])
    (tmp_path / "mine.toml").write_text("#" * (2**20 + 1))
    with pytest.raises(InvalidMethodology, match="limit of 1 MiB"):
        documents.read(str(tmp_path / "mine.toml"))


def test_the_editors_and_the_api_are_held_to_the_limits(office, client):
    office.live()
    operator, token = Person(client, office, office.operator), Caller(office.operator, "operator")
    draft, proposal = "/admin/desk/draft/?copy=TINY", "/admin/desk/propose/methodology/?code=TINY&text=1"
    for name in ("lists", "whole", "exponent"):
        value, limit = VALUES[name]
        text = f"base_level = {value}"
        assert limit in errors(operator.press("save", f"{draft}&text=1", as_text=text))
        assert limit in errors(
            operator.press("submit", proposal, as_text=text, effective_date="2024-04-01", reasoning="Why")
        )
        answer = token.post("proposals/", f'{{"kind": "methodology", "content": {value}, "reasoning": "Why"}}')
        assert (answer.status_code, limit in answer.json()["detail"]) == (400, True)
    assert LONG in errors(operator.press("save", draft, key__base_level="9" * 5000))
    assert "formula: is missing" in errors(operator.press("save", f"{draft}&text=1", as_text="policy = 5"))


@pytest.mark.parametrize("code", documents.shipped_codes())
def test_a_mutated_methodology_is_read_or_refused(code):
    chance, outcomes = random.Random(code), set()
    text = re.sub(r"#.*", "", (documents.SHIPPED / f"{code}.toml").read_text())
    for _ in range(150):
        try:
            document = documents.parse(mutated(text, chance, AWKWARD), code).document()
        except InvalidMethodology:
            outcomes.add("refused")
        else:
            assert documents.define(document, code).document() == document  # as it would be stored, it opens again
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("code", ["SCA30LDT", "SOCABNKI", "SOLADPRF", "SOLBKSCH"])
def test_any_key_may_be_set_to_anything(code):
    chance, outcomes = random.Random(code), set()
    keys = [key.split(".") for key, _ in documents.flattened(documents.read(code).document())]
    for _ in range(150):
        key = chance.choice(keys)
        try:
            documents.read(code, [f"{'.'.join(key[: chance.randint(1, len(key))])}={chance.choice(AWKWARD)}"])
        except InvalidMethodology:
            outcomes.add("refused")
        else:
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
