"""Proposals about data: what each value was, and what it becomes."""

from collections.abc import Iterator, Sequence

from django.http import HttpRequest

from apps.calculation import inputs
from apps.console.output import counted
from apps.desk import links
from apps.desk.briefs.base import Brief, Fact, Reading
from apps.desk.long_tables import ROWS, leafed
from apps.desk.panels import Cell, Panel, badge, event, moment, signed_percent
from apps.engine.errors import Refusal
from apps.governance.changes.correction import Correction
from apps.governance.changes.data import DataEntry, Disregard
from apps.governance.changes.sources import MappingChange
from apps.marketdata import comparison, wording
from apps.marketdata.comparison import Comparison, Line
from apps.marketdata.files import advice
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

OUTCOMES = {
    "restate": "Restate: publish the corrected levels as new versions",
    "apply_from_now": "Apply from now: history stays, and the next level is on the corrected path",
    "disregard": "Disregard: the index stays on its published path, without it",
}
_SUBJECTS = {"fx": "Pair", "series": "Series", "withholding": "Country", "calendars": "Calendar", "aliases": "Alias"}


def entry(change: DataEntry, reading: Reading) -> Brief:
    tables = [
        table(reading.request, f"rows-{number}", title, lines)
        for number, (title, lines) in enumerate(by_kind(change.files, reading.position), 1)
    ]
    return Brief([], tables, replaces_details=True)


def by_kind(files: Sequence[DataFile], position: int) -> Iterator[tuple[str, Comparison]]:
    """Files of one kind are taken together, or the bad row could be on top of the 82nd table."""
    for name in dict.fromkeys(file.kind.name for file in files):
        own = [file for file in files if file.kind.name == name]
        title = own[0].name if len(own) == 1 else f"{len(own):,} files of {wording.kind_name(name)}"
        yield title, comparison.of_files(own, position)


def correction(change: Correction, reading: Reading) -> Brief:
    runs = (inputs.last_run(code, reading.position) for code in change.outcomes)
    through = max((run.through_date for run in runs if run), default=change.first_date)
    causes, tables = [], []
    for imported in DataImport.objects.filter(position__in=change.imports).order_by("position"):
        parts = [part for part in change.parts if part.position == imported.position]
        lines = comparison.of_import(imported, parts or [Exclusion(imported.position, last_date=through)])
        causes += [("Late data", _source(imported)), ("Its largest change", _in_words(lines[0]) if lines else "")]
        tables.append(table(reading.request, f"rows-{imported.position}", imported.described, lines))
    others = [fact for fact in reading.details_but(*change.outcomes) if not fact[0].startswith("Import ")]
    outcomes = [(f"Outcome for {code}", OUTCOMES[outcome]) for code, outcome in change.outcomes.items()]
    return Brief([*outcomes, *causes, *others], tables, replaces_details=True)


def disregard(change: Disregard, reading: Reading) -> Brief:
    imported = DataImport.objects.get(position=change.imported)
    part = Exclusion(change.imported, change.first_date, change.through_date, change.security)
    facts: list[Fact] = [
        ("Index", links.index(change.code)),
        ("Data", _source(imported)),
        *reading.details_but("Import"),
        ("Effect", "This index alone goes on with what it had before these values came."),
    ]
    lines = comparison.of_import(imported, [part])
    return Brief(facts, [table(reading.request, "rows", "What is set aside", lines, new="Set aside")])


def mapping(change: MappingChange, reading: Reading) -> Brief:
    """The feed's last file of each kind, read the new way, shows what would become of its next."""
    imports, faults, tables = change.last_imports(reading.position), [], []
    for imported in imports:
        try:
            file = change.read(imported)
        except Refusal as refusal:
            faults.append((imported.name, badge("rejected"), advice.on_a_page(str(refusal).splitlines()[0])))
            continue
        faults += [(imported.name, Cell("faulty row", tone="warn"), advice.on_a_page(row.fault)) for row in file.faulty]
        lines, title = comparison.of_file(file, reading.position), f"Its last {imported.name}, read the new way"
        tables.append(table(reading.request, f"rows-{imported.position}", title, lines, new="Would be"))

    def panel(some: Sequence[Sequence[object]]) -> Panel:
        return Panel("What it could not read", ("File", "Outcome", "Why"), some, "Of the last file of each kind.")

    facts = [*reading.details, ("To try it on", "No feed of that name has sent a file yet" * (not imports))]
    return Brief(facts, [leafed(reading.request, "faults", faults, panel), *tables] if faults else tables)


def table(request: HttpRequest, key: str, title: str, lines: Comparison, new: str = "Becomes") -> Panel:
    kind, wanted = lines.kind, request.GET.get("find", "").replace("\0", "").strip()
    changed, added, same = lines.counts()
    is_of_actions = kind is ACTIONS
    note = f"{counted(len(lines), 'action' if is_of_actions else 'value')}: {changed:,} changed, {added:,} new"
    note += f", {same:,} as before." if same else "."
    if is_of_actions and len(lines) > comparison.MOST_ACTIONS_PRICED:
        note += " They are too many to price, so the largest do not come first."
    elif len(lines) > 1:
        note += " The largest moves come first."
    numeric = "" if is_of_actions else ">"
    columns = (
        *("Ex-date" if is_of_actions else "Date", _SUBJECTS.get(kind.name, "Security"), "What"),
        *(">Last price" if is_of_actions else ">Last before that day", f"{numeric}Was", f"{numeric}{new}"),
        ">Effect on the price" if is_of_actions else ">Move",
    )
    is_long = len(lines) > ROWS and request.method != "POST"
    search = [{"name": "find", "label": "Find", "type": "search", "value": wanted}] * is_long
    if wanted and is_long:
        lines = lines.about(wanted)
        note += f" Shown: only the {len(lines):,} that match “{wanted}”."

    def panel(some: Sequence[Line]) -> Panel:
        return Panel(title, columns, list(_rows(some, is_of_actions)), note, fields=search)

    return leafed(request, key, lines, panel)


def _rows(lines: Sequence[Line], is_of_actions: bool) -> Iterator[Sequence[object]]:
    for line in lines:
        last = line.base if is_of_actions or line.was is None else None
        move = "" if line.was == line.becomes else _move(line)
        yield line.day, line.subject, line.what, last, line.was or "none", line.becomes or "none", move


def _move(line: Line) -> str:
    move = line.move
    return "" if move is None or not move.is_finite() else signed_percent(move)


def _in_words(line: Line) -> str:
    day, move = f" on {line.day}" if line.day else "", _move(line)
    return f"{line.subject}{day}: {line.what} {line.was or 'none'} → {line.becomes or 'none'}" + f" ({move})" * bool(
        move
    )


def _source(imported: DataImport) -> Cell:
    what = (
        f"{wording.sentence(wording.kind_name(imported.kind))} in {imported.described}, {moment(imported.recorded_at)}"
    )
    return Cell(what, event(imported.position).url)
