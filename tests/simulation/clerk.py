"""After each step, bring the books and the plain calculator up to date with what was sent and decided."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePath

from apps.governance.changes import change_of
from apps.governance.models import Record
from apps.ledger import queries as ledger
from apps.marketdata.models import DataImport
from tests.awkward.sketch import as_csv

from .market import as_rows
from .people import Decision, named
from .sight import Sight, imports_of, outcomes_of
from .story import Fault, listed, now
from .vendor import OTHER

RESTATING = ("correction", "reopening")  # the kinds of decision that can change a published level


@dataclass
class Step:
    """What the oracles judge."""

    before: Sight
    after: Sight
    decision: Decision | None
    is_tick: bool
    changed: dict = field(default_factory=dict)  # by code: the cells whose accepted value has changed
    selected_before: dict = field(default_factory=dict)  # by (code, day): what the rules gave before those changes
    plain_before: dict = field(default_factory=dict)  # by code: the plain calculator's levels before those changes
    newly_fixed: list = field(default_factory=list)  # (code, day) of the selections that stand from now on
    small_revisions: Counter = field(default_factory=Counter)  # by code: those that the policy applied with no vote

    def decided_on(self, code):
        can_restate = self.decision is not None and self.decision.kind in RESTATING
        return can_restate and code in self.decision.proposal.submission.codes


class Clerk:
    def __init__(self, run):
        self.run, self.books, self.story = run, run.books, run.story
        self.launches = {}
        self.position = 0  # of the ledger, when it was last written up
        self.texts_imported = set()

    def open_the_books(self):
        """Once every index is launched."""
        sight = self.run.sight = Sight(self.run.definitions)
        self._follow(Step(sight, sight, None, is_tick=False), published_before={code: {} for code in sight.levels})

    def write_up(self, decision, *, is_tick):
        """Gives None if there is nothing to judge."""
        before, head = self.run.sight, ledger.head().position
        new_imports = DataImport.objects.filter(position__gt=self.position).values_list("name", "position")
        imports = {PurePath(name).name: position for name, position in new_imports}
        has_moved, self.position = head != self.position, head

        fixed_overnight = self._fix_all_announced(before) if before and (has_moved or is_tick) else []
        self._record_files(imports)
        if decision:
            self._record_decision(decision, imports)
        if before is None or not (has_moved or is_tick):
            return None

        step = Step(before, Sight(self.run.definitions), decision, is_tick, newly_fixed=fixed_overnight)
        self.run.sight = step.after
        for entry in Record.objects.filter(position__gt=before.head.position, register="judgement", proposal=None):
            self.story.tell(f"For {listed(entry.codes)}, the register says: {entry.subject}.")
            self.story.count("small revisions applied with no vote")
            step.small_revisions.update(entry.codes)
        self._tell_the_news(step)
        self._follow(step, before.levels)
        return step

    def _record_files(self, imports):
        taken = self.run.vendor.collect_taken()
        spoiled_feeds = {file.feed for file in taken if file.is_garbled}  # a feed's files are taken all or none
        for file in sorted(taken, key=lambda file: imports.get(file.name, 0)):
            if file.name in imports:
                self.books.record(imports[file.name], file.cells, file.sent_at)
                self.texts_imported.add(file.text)
        for file in taken:
            may_be_refused = file.feed in spoiled_feeds or file.feed == OTHER  # its series are under an index's code
            if file.is_garbled and file.name in imports:
                raise Fault("Good conduct", f"{file.name} is garbled, and was imported")
            if file.text not in self.texts_imported and not may_be_refused:
                raise Fault("Good conduct", f"{file.name} is sound and new, and was not imported")
        self._send_again([file for file in taken if file.feed in spoiled_feeds and not file.is_garbled])

    def _send_again(self, rejected):
        """As the runbook says, the files that came with a garbled one are put back."""
        for file in rejected:
            self.story.tell(f"{file.name} was rejected with a garbled file, and is put back.")
            self.run.vendor.write(file.feed, file.name.partition("-")[0], file.text, file.cells)

    def _record_decision(self, decision, imports):
        content = decision.content
        match decision.kind:
            case "launch":
                self.launches[content["code"]] = decision
            case "data":
                name, cells, operator = decision.entry
                self.books.record(imports[name], cells, now(), operator)
                self.texts_imported.update(map(as_csv, as_rows(cells).values()))
            case "disregard":
                brought = self.books.brought_by[content["imported"]]
                row = date.fromisoformat(content["first_date"]), content["security"]
                self.books.disregard([each for each in brought if each.cell[1:3] == row], content["code"])
            case "closure":
                self.run.closures |= {date.fromisoformat(content["closed_date"])}
            case "reopening":
                self.run.closures -= {day := date.fromisoformat(content["closed_date"])}
                for reckoning in self.run.reckonings.values():
                    reckoning.select_again(day)
            case "correction":
                self._record_correction(decision.proposal)

    def _record_correction(self, case):
        first_day = min(version.first_day for version in self.books.versions_in(change_of(case).parts))
        for code, outcome in outcomes_of(case).items():
            self.story.count(f"outcome: {outcome}")
            late = self.books.versions_in(self.run.sight.parts_of(case, code))
            if outcome == "disregard":
                self.books.disregard(late, code)
            elif case.submission.content["reruns_selections"]:
                self.story.count("outcome: selections rerun")
                self.run.reckonings[code].select_again(first_day)

    def _follow(self, step, published_before):
        self.books.await_decisions(step.after.in_cases())
        touched = self.books.take_touched()
        for code, reckoning in self.run.reckonings.items():
            if step.small_revisions[code]:
                step.plain_before[code] = reckoning.levels(step.before.through[code])
            reckoning.follow_calendar(self.run.closures)
            changes = self._changes_for(reckoning, touched)
            if underlying := reckoning.definition.underlying:
                changes |= reckoning.series_changes(published_before[underlying], step.after.levels[underlying])
            step.changed[code] = set(changes)
            self._note_what_was_selected(step, reckoning, changes)
            for cell, value in changes.items():
                reckoning.accept(cell, value)
        step.newly_fixed += self._fix_all_announced(step.after)

    def _changes_for(self, reckoning, touched):
        changes = {}
        for cell in touched:
            if reckoning.reads(cell, self.books.versions[cell][-1].value):
                version = self.books.accepted(cell, reckoning.definition.code)
                changes[cell] = version.value if version else None
        return {cell: value for cell, value in changes.items() if value != reckoning.cells.get(cell)}

    def _note_what_was_selected(self, step, reckoning, changes):
        code = reckoning.definition.code
        first_changed = min((cell.day for cell in changes if cell.day), default=date.max)
        for day in reckoning.announced:
            is_pending = day in reckoning.closes and reckoning.reviews.get(day, day) > step.after.through[code]
            if is_pending and first_changed <= day:
                step.selected_before[code, day] = reckoning.selected_afresh(day)

    def _fix_all_announced(self, sight):
        return [each for reckoning in self.run.reckonings.values() for each in self._fix_announced(sight, reckoning)]

    def _fix_announced(self, sight, reckoning):
        """A selection counts as announced from the next trading day, whether or not a tick has sent its notice yet."""
        code = reckoning.definition.code
        reckoning.work_through(sight.through[code])
        for day in reckoning.reviews:
            if day in reckoning.announced or (code, day) not in sight.selections or day > sight.through[code]:
                continue
            notice_day = next(each for each in reckoning.days if each > day)
            if (code, day) in sight.announced or now().date() >= notice_day:
                reckoning.announce(day)
                yield code, day

    def _tell_the_news(self, step):
        before, after = step.before, step.after
        published = [
            f"{code} {levels[max(levels)]} ({max(levels):%m-%d})"
            for code, levels in after.levels.items()
            if after.through[code] > before.through[code]
        ]
        if published:
            self.story.tell(f"Published: {listed(published)}.")
        for code, levels in after.levels.items():
            if restated := sorted(day for day, _ in before.levels[code].items() - levels.items()):
                self.story.tell(f"{code} is restated on {len(restated)} days from {restated[0]}.")
        for code, hold in after.holds.items():
            if code not in before.holds or before.holds[code].position != hold.position:
                self.story.tell(f"{code} of {hold.date} is held: {'; '.join(words for _, words in hold.findings)}.")
        for (code, day), row in after.selections.items():
            if (code, day) not in before.selections or before.selections[code, day].position != row.position:
                self.story.tell(f"{code} selects {row.components} components for {day}.")
        for code, day in sorted(after.announced - before.announced):
            self.story.tell(f"The selection of {code} for {day} is announced.")
        open_before, open_now = ({case.number for case in sight.cases} for sight in (before, after))
        for case in after.cases:
            if case.number not in open_before:
                self.story.tell(f"A case opens on imports {imports_of(case)}: {named(case)}.")
        for case in before.cases:
            if case.number not in open_now and not (step.decision and step.decision.proposal.number == case.number):
                self.story.tell(f"Proposal {case.number} is no longer open.")
