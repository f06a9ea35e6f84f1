"""One level, explained."""

from collections.abc import Iterator
from decimal import Decimal

from apps.calculation import shown
from apps.desk import links
from apps.desk.panels import Block, Cell, Panel, badge, event, figure, moment, percent, price
from apps.desk.tabs.visit import Visit
from apps.desk.tabs.workings import journal_panel
from apps.engine.errors import Refusal
from apps.governance.explanation import Approval, Explanation, explain


def blocks(visit: Visit) -> Iterator[Block]:
    try:
        found = explain(visit.index, visit.day(), visit.position)
    except Refusal as refusal:
        yield Panel("Explain a level", (), [], empty=f"{refusal}.", fields=[visit.day_field("Level of", None)])
        return
    steps = [(step.name, step.working, figure(step.value)) for step in (*found.conversions, *found.steps)]
    title, day_field = f"{found.code} on {found.date} is {figure(found.level)}", visit.day_field("Level of", found.date)
    yield Panel(title, ("Step", "Working", ">Value"), steps, _what_it_is(found), fields=[day_field])
    if found.contributions:
        yield _why_it_moved(found)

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
        yield Panel(
            "Source" if found.is_taken_over else "Rates and underlying",
            ("Input", "Value", "Of", "Import", ">Event"),
            rows,
        )
    yield journal_panel(found.journal, "Actions and changes that day", found.identifiers)
    decisions = [
        (moment(each.recorded_at), each.what, *_approval(each.approval), event(each.event)) for each in found.decisions
    ]
    yield Panel(
        "Decisions in force", ("Recorded", "What", "Proposal", "Proposed by", "Approved by", ">Event"), decisions
    )


def _what_it_is(found: Explanation) -> str:
    if found.is_taken_over:
        return "A level that was taken over from the index's earlier administrator. It was not calculated here."
    kind = "back-tested" if found.is_back_tested else "published"
    notes = [f"A {kind} level, by methodology version {found.methodology_version}."]
    if found.correction_pending:
        notes.append("It was published while a correction was open, without the data in question.")
    if found.conversions:
        notes.append("Every rate in the hedge is quoted as in the first lines; the day's imports are listed below.")
    return " ".join(notes)


def _why_it_moved(found: Explanation) -> Panel:
    assert found.previous
    (previous_date, previous), called = found.previous[:2], shown.on(found.identifiers, found.date)
    change, places = found.level - previous, max(-int(each.points.as_tuple().exponent) for each in found.contributions)

    def share(points: Decimal) -> str:
        return percent(points / previous) if previous else ""

    rows = [
        (
            links.security(each.name, called) if each.is_a_security else each.name,
            "" if each.move is None else percent(each.move, 2),
            figure(each.points, places),
            share(each.points),
        )
        for each in found.contributions
    ]
    rows.append(("The day's change", "", figure(change, places), share(change)))
    note = f"From {figure(previous)} on {previous_date}."
    if found.constituents:
        note += " A component's move is in the index's currency, from its last price as adjusted for the day's actions."
    return Panel("Why it moved", ("Cause", ">Its move", ">Points", ">Of the level"), rows, note)


def _approval(approval: Approval | None) -> tuple[Cell, str, str]:
    return (
        (links.proposal(approval.proposal), approval.proposer, ", ".join(approval.approvers))
        if approval
        else (Cell(""), "", "")
    )
