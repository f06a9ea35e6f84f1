"""The desk is not kept waiting, nor troubled for nothing, and an approval does what it showed."""

from decimal import Decimal

from apps.governance.changes import change_of

from .indices import DEADLINE, NOTICE_DAYS
from .people import named
from .sight import imports_of, outcomes_of
from .story import Fault, at, listed, now

RULE = "Good conduct"


class Conduct:
    def __init__(self, run):
        self.run = run

    def check(self, step):
        if step.is_tick:
            self._check_that_nothing_is_stuck(step)
        self._check_releases(step.after)
        known = {hold.position for hold in step.before.holds.values()}
        for hold in step.after.holds.values():
            if hold.position not in known and any(check == "late action" for check, _ in hold.findings):
                self._check_that_an_action_was_late(hold)
            if hold.position not in known and any(check == "missing rate" for check, _ in hold.findings):
                self._check_that_it_has_waited(hold)
        for case in step.after.cases:
            self._check_that_it_has_a_cause(step.after, case)
            if case.number not in {each.number for each in step.before.cases}:
                self._check_a_new_case(case)
        for case in step.before.cases:
            if case.votes and step.is_tick:
                self._check_that_votes_stand(step, case)
        if step.decision and step.decision.kind == "correction":
            self._check_the_effect(step)

    def _check_that_nothing_is_stuck(self, step):
        sight = step.after
        for code, through in sight.through.items():
            underlying = self.run.definitions[code].underlying
            if underlying and sight.through[underlying] > step.before.through[underlying]:
                continue  # it may follow at the next tick
            if sight.has_ended(code):
                continue
            day = next(each for each in self.run.reckonings[code].days if each > through)
            if code not in sight.holds and not self.run.gate.is_waiting(code, day):
                raise Fault(RULE, f"{code} of {day} is due, and is neither published nor held")

    def _check_releases(self, sight):
        asked_for = {
            each.submission.content["hold_position"]: each for each in sight.proposals if each.kind == "release"
        }
        held = {hold.position: hold for hold in sight.holds.values()}
        for position in asked_for.keys() - held.keys():
            raise Fault(RULE, f"{named(asked_for[position])} is open, and that level is not held")
        for position, hold in held.items():
            if hold.date in self.run.closures:
                raise Fault(RULE, f"{hold.code} of {hold.date} is held, though the exchange was closed")
            if position not in asked_for:
                raise Fault(RULE, f"{hold.code} of {hold.date} is held, and nobody is asked to release it")

    def _check_that_an_action_was_late(self, hold):
        reckoning = self.run.reckonings[hold.code]
        eve = max(day for day in reckoning.days if day < hold.date)
        for cell, action in reckoning.cells.items():
            if cell.kind == "actions" and eve < action.ex_date <= hold.date:
                last_day_of_notice = [day for day in reckoning.days if day < action.ex_date][-NOTICE_DAYS]
                if self.run.books.accepted(cell, hold.code).sent_at.date() > last_day_of_notice:
                    return
        raise Fault(RULE, f"{hold.code} of {hold.date} is held for a late action, but every file came in time")

    def _check_that_it_has_waited(self, hold):
        if now() < at(hold.date, DEADLINE) and (awaited := self.run.gate.awaited(hold.code, hold.date)):
            raise Fault(RULE, f"{hold.code} of {hold.date} is held before its deadline, for want of {listed(awaited)}")

    def _check_that_it_has_a_cause(self, sight, case):
        for code in outcomes_of(case):
            late = self.run.books.versions_in(sight.parts_of(case, code))
            read = [each for each in late if self.run.reckonings[code].reads(each.cell, each.value)]
            if all(code in each.disregarded_by for each in read):
                raise Fault(
                    RULE, f"{named(case)} is open, but nothing has come for {code} that was not decided already"
                )

    def _check_a_new_case(self, case):
        versions = self.run.books.versions_in(change_of(case).parts)
        subjects = {version.subject for version in versions}
        if len(subjects) > 1 and self._came_in_files_of_their_own(case):
            raise Fault(RULE, f"{named(case)} binds together errors on {listed(sorted(subjects))}")

        for code, outcome in outcomes_of(case).items():
            reckoning = self.run.reckonings[code]
            latest = {version.cell: version.value for version in versions if version.cell.column == "close"}
            for cell, value in latest.items():
                was_true = cell in reckoning.cells and reckoning.cells[cell] == self.run.market.value(cell)
                is_held = cell.day in reckoning.closes and cell.name in reckoning.closes[cell.day].holdings
                is_gross = was_true and Decimal(value) > 50 * Decimal(reckoning.cells[cell])
                if outcome != "disregard" and is_gross and is_held and cell.day > reckoning.start:
                    raise Fault(RULE, f"{named(case)} recommends that {code} accept {value} for {cell}")

    def _came_in_files_of_their_own(self, case):
        return all(
            len({version.subject for version in self.run.books.brought_by[each]}) == 1 for each in imports_of(case)
        )

    def _check_that_votes_stand(self, step, case):
        books = self.run.books
        its_cells = {version.cell for version in books.versions_in(change_of(case).parts)}
        is_touched = any(books.versions[cell][-1].imported > step.before.head.position for cell in its_cells)
        still = next((each for each in step.after.cases if each.number == case.number), None)
        if is_touched or any(is_other_advice(each, case) for each in step.after.cases):
            return
        if still and set(still.impact.findings) - set(case.impact.findings):
            return  # the voters have not seen that finding, so they must vote again
        if still is None or still.votes != case.votes:
            raise Fault(RULE, f"{named(case)} has lost its votes, though nothing new has come for its cells")

    def _check_the_effect(self, step):
        proposal = step.decision.proposal
        if set(outcomes_of(proposal).values()) != {"restate"}:
            return
        for impact in proposal.impact.impacts:
            shown = {each.day: each.after for each in impact.days if each.is_published and each.after != each.before}
            before, after = step.before.levels[impact.code], step.after.levels[impact.code]
            done = {day: after.get(day) for day, _ in before.items() ^ after.items()}
            if shown != done:
                day = min(day for day, _ in shown.items() ^ done.items())
                difference = f"{shown.get(day, 'no change')} for {day}, and it became {after.get(day)}"
                raise Fault(RULE, f"{named(proposal)} showed {impact.code} at {difference}")


def is_other_advice(new, old):
    """Votes do not carry over to another question: the same cells, now to be disregarded or with selections rerun."""
    new, old = change_of(new), change_of(old)
    is_now_in_doubt = "disregard" in new.outcomes.values() and "disregard" not in old.outcomes.values()
    return new.parts == old.parts and (is_now_in_doubt or new.reruns_selections > old.reruns_selections)
