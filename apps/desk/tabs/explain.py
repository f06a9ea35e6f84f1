"""One level, explained."""

from collections.abc import Iterator

from apps.calculation import shown
from apps.desk import links
from apps.desk.panels import Block, Cell, Panel, badge, event, figure, moment, percent, price
from apps.desk.tabs.visit import Visit
from apps.desk.tabs.workings import journal_panel
from apps.engine.errors import Refusal
from apps.governance.explanation import Approval, explain


def blocks(visit: Visit) -> Iterator[Block]:
    try:
        found = explain(visit.index, visit.day(), visit.position)
    except Refusal as refusal:
        yield Panel("Explain a level", (), [], empty=f"{refusal}.", fields=[visit.day_field("Level of", None)])
        return
    note = (
        f"A {'back-tested' if found.is_back_tested else 'published'} level, by methodology version {found.methodology_version}."
        + " It was published while a correction was open, without the data in question." * found.correction_pending
    )
    steps = [(step.name, step.working, figure(step.value)) for step in found.steps]
    title = f"{found.code} on {found.date} is {figure(found.level)}"
    yield Panel(title, ("Step", "Working", ">Value"), steps, note, fields=[visit.day_field("Level of", found.date)])

    versions = [
        (
            figure(v.level),
            badge("published" if v.is_current else "superseded"),
            moment(v.recorded_at),
            *_approval(v.approval),
            event(v.event),
        )
        for v in found.versions
    ]
    yield Panel(
        "Versions of this level",
        (">Level", "State", "Recorded", "Correction", "Proposed by", "Approved by", ">Event"),
        versions,
    )
    if found.constituents:
        rows, called = [], shown.on(found.identifiers, found.date)
        for each in sorted(found.constituents, key=lambda each: called(each.security)):
            source = found.prices.get(each.security)
            carried = f"{source.value} on {source.date}" if source and (each.stale or "bid" in source.value) else ""
            rows.append(
                (
                    *(
                        links.security(each.security, called),
                        figure(each.shares, 6),
                        price(each.price),
                        figure(found.accrued.get(each.security), 6),
                        price(each.fx),
                        percent(each.weight),
                    ),
                    *(Cell("stale price", tone="warn") if each.stale else "", carried),
                    *((source.source, event(source.event)) if source else ("the action that created it", "")),
                )
            )
        yield Panel(
            "Prices",
            ("Security", ">Shares", ">Price", ">Accrued", ">FX", ">Weight", "", "From", "Import", ">Event"),
            rows,
        )
    if found.other_inputs:
        rows = [(each.name, each.value, each.date, each.source, event(each.event)) for each in found.other_inputs]
        yield Panel("Rates and underlying", ("Input", "Value", "Of", "Import", ">Event"), rows)
    yield journal_panel(found.journal, "Actions and changes that day", found.identifiers)
    decisions = [
        (moment(each.recorded_at), each.what, *_approval(each.approval), event(each.event)) for each in found.decisions
    ]
    yield Panel(
        "Decisions in force", ("Recorded", "What", "Proposal", "Proposed by", "Approved by", ">Event"), decisions
    )


def _approval(approval: Approval | None) -> tuple[Cell, str, str]:
    return (
        (links.proposal(approval.proposal), approval.proposer, ", ".join(approval.approvers))
        if approval
        else (Cell(""), "", "")
    )
