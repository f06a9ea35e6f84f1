"""Proposals about an index as a whole: its launch, its rules, its policy and its end."""

from collections.abc import Iterator, Sequence
from typing import Any

from apps.calculation import queries
from apps.desk import links, rulebook
from apps.desk.briefs.base import Brief, Fact, Reading
from apps.desk.long_tables import leafed
from apps.desk.panels import Block, Cell, Panel
from apps.desk.tabs import composition, performance
from apps.desk.tabs.visit import Visit
from apps.engine.checks.table import NAMES
from apps.governance import consultations
from apps.governance.changes.lifecycle import Launch, Termination
from apps.governance.changes.rules import MethodologyChange, PolicyChange
from apps.governance.models import Consultation
from apps.indices import queries as indices
from apps.indices.policy import Policy
from apps.marketdata import wording


def launch(change: Launch, reading: Reading) -> Brief:
    index, position = indices.index(change.code), reading.position if reading.is_decided else None
    draft = indices.standing(change.code, min(change.draft_position, reading.position))
    rules = draft.methodology
    facts: list[Fact] = [
        ("Index", Cell(f"{rules.name} ({change.code})", links.index_url(change.code))),
        *reading.details,
        ("Back-tested from", f"{rules.start_date}, at {rules.base_level}"),
        ("Public pages", "Yes" if draft.policy.public else "No"),
    ]
    blocks = [
        _warnings(change.code, position, reading),
        *performance.chart_and_returns(index, position, performance.relatives(index), change.live_date),
        *_constituents(Visit(reading.request, index, position)),
        *rulebook.blocks(rules, draft.policy),
    ]
    return Brief(facts, blocks)


def _warnings(code: str, position: int | None, reading: Reading) -> Panel:
    """What the checks found is on top already."""

    def panel(rows: Sequence[Any]) -> Panel:
        lines = [(row.date, row.kind.replace("_", " "), wording.for_people(row.message)) for row in rows]
        return Panel(
            "Warnings of the back-test", ("Date", "Kind", "What"), lines, empty="None, apart from any findings above."
        )

    others = [each for each in queries.problems(code, position) if each.kind not in NAMES]
    return leafed(reading.request, "warnings", others, panel)


def _constituents(visit: Visit) -> Iterator[Block]:
    for block in composition.constituents(visit) if not visit.index.underlying else ():
        if isinstance(block, Panel):
            yield _in_leaves(visit, block)


def _in_leaves(visit: Visit, whole: Panel) -> Panel:
    def panel(rows: Sequence[Sequence[Any]]) -> Panel:
        return Panel(whole.title, whole.columns, rows, whole.note, whole.empty)

    return leafed(visit.request, whole.title.lower().replace(" ", "-"), list(whole.rows), panel)


def methodology(change: MethodologyChange, reading: Reading) -> Brief:
    old = indices.standing(change.code).versions[change.replaces - 1].methodology
    facts: list[Fact] = [
        ("Index", links.index(change.code)),
        ("In force from", change.effective_date),
        ("Material", "Yes" if change.is_material else "No, so it needs no consultation"),
        *_consultation(change.consultation),
    ]
    return Brief(facts, [rulebook.changes("What changes", old, change.parsed())], replaces_details=True)


def termination(change: Termination, reading: Reading) -> Brief:
    facts: list[Fact] = [
        ("Index", links.index(change.code)),
        ("Final day", change.final_date),
        ("Successor", change.successor or "None"),
        *_consultation(change.consultation),
    ]
    return Brief(facts, replaces_details=True)


def _consultation(number: int | None) -> Iterator[Fact]:
    """As it stands, with any comment that has come since the proposal was made."""
    if found := Consultation.objects.filter(position=number or 0).first():
        text = f"On the {found.subject} of {found.code}"
        yield "Consultation", Cell(text, links.url("admin:governance_consultation_change", found.position))
        yield from consultations.for_voters(number, as_said=True)


def policy(change: PolicyChange, reading: Reading) -> Brief:
    old, new = (Policy.model_validate(each) for each in (change.replaces, change.policy))
    facts = [("Index", links.index(change.code))]
    return Brief(facts, [rulebook.policy_changes("What changes", old, new)], replaces_details=True)
