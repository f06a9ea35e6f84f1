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
from apps.governance.changes.lifecycle import Launch, Termination
from apps.governance.changes.rules import MethodologyChange, PolicyChange
from apps.governance.models import Consultation
from apps.indices import documents
from apps.indices import queries as indices
from apps.indices.policy import Policy
from apps.marketdata import wording


def launch(change: Launch, reading: Reading) -> Brief:
    index, position = indices.index(change.code), reading.position if reading.is_decided else None
    draft = indices.standing(change.code, min(change.draft_position, reading.position))
    methodology = draft.methodology
    facts: list[Fact] = [
        ("Index", Cell(f"{methodology.name} ({change.code})", links.index_url(change.code))),
        *reading.details,
        ("Back-tested from", f"{methodology.start_date}, at {methodology.base_level}"),
        ("Public pages", "Yes" if draft.policy.public else "No"),
    ]
    blocks: list[Block] = [
        _warnings(change.code, position, reading),
        *performance.chart_and_returns(index, position, performance.relatives(index), change.live_date),
        *_constituents(Visit(reading.request, index, position)),
        *rulebook.blocks(methodology, draft.policy),
    ]
    return Brief(facts, blocks)


def _warnings(code: str, position: int | None, reading: Reading) -> Panel:
    """What the checks found is on top already."""

    def panel(rows: Sequence[Any]) -> Panel:
        lines = [(row.date, row.kind.replace("_", " "), wording.for_people(row.message)) for row in rows]
        return Panel("Warnings of the back-test", ("Date", "Kind", "What"), lines, empty="It has none.")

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


def after_consultation(change: MethodologyChange | Termination, reading: Reading) -> Brief:
    """Its details have what users were asked and what they said, but give the consultation itself by its number."""
    found = Consultation.objects.filter(position=change.consultation or 0).first()
    consultation: Any = "None was held"
    if found:
        text = f"On the {found.subject} of {found.code}, from {found.opened_date} through {found.closing_date}"
        consultation = Cell(text, links.url("admin:governance_consultation_change", found.position))
    return Brief(
        [("Index", links.index(change.code)), *reading.details_but("Consultation"), ("Consultation", consultation)]
    )


def policy(change: PolicyChange, reading: Reading) -> Brief:
    before = Policy().model_dump(mode="json") | change.replaces
    rows = [
        (
            wording.sentence(key.replace("_", " ")),
            was or "none",
            becomes or "none",
            Policy.model_fields[key].description,
        )
        for key, was, becomes in documents.differences(before, change.parsed())
    ]
    changes = Panel("What changes", ("Setting", "Was", "Becomes", "Meaning"), rows)
    return Brief([("Index", links.index(change.code))], [changes], replaces_details=True)
