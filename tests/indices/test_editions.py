"""A ledger that has a shipped index from an earlier release."""

import json
from decimal import Decimal

import pytest
from django.core.management import CommandError

from apps.indices import decisions, documents, operations
from apps.indices import queries as indices
from apps.indices.events import index_stream
from apps.ledger import queries as ledger
from apps.ledger.hashing import sha256
from apps.ledger.operations import writing
from tests.tiny import OPERATOR

# Every definition that has been released. Each must stay, as the shipped file or as one in methodologies/earlier.
RELEASED = [
    ("SCA30LDA", "945f37be2149"),
    ("SCA30LDN", "bbeafb88f645"),
    ("SCA30LDP", "54108ce9bf5f"),
    ("SCA30LDT", "9eac56c6e86d"),
    ("SOCABNKI", "35f70dae9d86"),
    ("SOCABNKI", "c38627e63d79"),
    ("SOLADPRF", "eb764cb63fa2"),
    ("SOLBKSCH", "7d6a66994d33"),
    ("SOLCBEW", "8f5ad12fc5e1"),
]
FIRST_EDITION = documents.EARLIER / "SOCABNKI.1.toml"
OVERLAY = """
    code = "LESS"
    name = "Bank Income less ten points"
    currency = "CAD"
    start_date = 2022-01-17
    base_level = 1000
    calendar = "CA-BOND"
    formula = "decrement"
    underlying = "SOCABNKI"
    points_per_year = 10
"""


@pytest.fixture
def again(command):
    """Run a command that must record nothing, and give what it says."""

    def run(line):
        head = ledger.head()
        said = command(line).err
        assert ledger.head() == head
        return said

    return run


def as_released(document):
    """Without the keys that policies have gained since, which each has at their defaults."""
    gained = {
        "ignore_below_basis_points": 0,
        "large_rate_move": 1,
        "stale_rate_days": 0,
        "second_agent_basis_points": 1,
    }
    for key, default in gained.items():
        assert Decimal(document["policy"].pop(key, default)) == default
    assert document["policy"].pop("second_agent", "") == ""
    return document


def test_every_released_definition_is_kept():
    kept = [
        (code, sha256(json.dumps(as_released(edition.document()), sort_keys=True).encode())[:12])
        for code in documents.shipped_codes()
        for edition in (*documents.earlier_editions(code), documents.read(code))
    ]
    assert kept == RELEASED


@pytest.mark.parametrize(
    ("overrides", "code"),
    [("", "SOCABNKI"), ("--set code=MINE --set start_date=2023-01-17 --set policy.public=true", "MINE")],
)
def test_an_earlier_edition_stays_and_the_differences_are_listed(command, again, overrides, code):
    command(f"create_index {FIRST_EDITION} {overrides}")
    assert again(f"create_index SOCABNKI {overrides}").splitlines() == [
        f"{code}: exists already, as an earlier edition of the shipped SOCABNKI, and stays as it is",
        "The present edition differs in:",
        "  screens.issuer.overridden_by: (none) → ultimate_issuer",
        "  policy.time_zone: America/Toronto → Europe/Berlin",
        "  policy.close_time: 16:30:00 → 22:30:00",
        "To adopt it, revise the draft: in the admin, Edit draft, as text.",
    ]


@pytest.mark.parametrize(
    ("override", "refusal"),
    [
        ("base_level=100", "another methodology"),
        ("screens.0.overridden_by=parent", "another methodology"),
        ("policy.public=true", "another policy"),
    ],
)
def test_another_definition_under_the_code_is_still_refused(command, override, refusal):
    command(f"create_index {FIRST_EDITION}")
    with pytest.raises(CommandError, match=refusal):
        command(f"create_index SOCABNKI --set {override}")


def test_somebody_s_own_index_is_not_taken_for_an_edition(command):
    command(f"create_index {FIRST_EDITION} --set base_level=100")
    with pytest.raises(CommandError, match="another methodology"):
        command("create_index SOCABNKI")


def test_an_earlier_edition_serves_as_an_underlying(command, again, tmp_path):
    (tmp_path / "less.toml").write_text(OVERLAY)
    command(f"create_index {FIRST_EDITION}")
    line, note = f"create_index {tmp_path / 'less.toml'}", "SOCABNKI: exists already, as an earlier edition"
    assert note in command(line).err
    assert again(line).startswith(f"LESS: exists already, with this very methodology\n{note}")
    assert indices.index("SOCABNKI").settings.time_zone == "America/Toronto"


def test_a_revised_draft_is_the_present_edition(command, again):
    command(f"create_index {FIRST_EDITION}")
    operations.revise_draft(*documents.read("SOCABNKI"), OPERATOR)
    assert again("create_index SOCABNKI") == "SOCABNKI: exists already, with this very methodology\n"


def test_a_live_index_adopts_the_policy_and_the_methodology_one_by_one(command, again, monkeypatch):
    monkeypatch.setattr(decisions.Decision, "needs_approval", False)  # the votes have their own tests

    def decide(decision):
        with writing(OPERATOR) as writer:
            writer.append(index_stream("SOCABNKI"), decision)

    command(f"create_index {FIRST_EDITION}")
    present = documents.read("SOCABNKI").document()
    decide(decisions.Launched(code="SOCABNKI", live_date="2024-03-05"))
    assert "To adopt it, propose a change" in again("create_index SOCABNKI")

    decide(decisions.PolicyChanged(code="SOCABNKI", policy=present.pop("policy")))
    said = again("create_index SOCABNKI")
    assert "overridden_by" in said
    assert "close_time" not in said

    decide(decisions.MethodologyChanged(code="SOCABNKI", effective_date="2024-04-01", methodology=present))
    assert again("create_index SOCABNKI") == "SOCABNKI: exists already, with this very methodology\n"
