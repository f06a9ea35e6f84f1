"""What the people make of holds and cases. They can find out the truth, but do not always act on it."""

from apps.governance import voting
from apps.governance.changes import change_of
from apps.governance.changes.data import Disregard
from apps.governance.changes.exchanges import Closure
from apps.governance.changes.gate import Releases

from .market import close_of, rate_of
from .sight import outcomes_of

OUTCOMES = ("restate", "apply_from_now", "disregard")


class Desk:
    def __init__(self, run):
        self.run, self.people, self.rng = run, run.people, run.rng

    def attend(self, *, thoroughly=False):
        """Go once through what is open. Unless they are thorough, some of it is left for later."""
        self._release_several()
        for number in [proposal.number for proposal in self.run.sight.proposals]:
            proposal = next((each for each in self.run.sight.proposals if each.number == number), None)
            if proposal is None or (not thoroughly and self.rng.random() < 0.2):
                continue
            if proposal.kind == "release":
                self._see_to_hold(proposal)
            elif proposal.kind == "correction":
                self._see_to_case(proposal, thoroughly)
            else:
                self.people.approve(proposal)

    # Holds

    def _release_several(self):
        holds = self.run.sight.holds.values()
        on_open_days = all(hold.date not in self.run.market.closed_days for hold in holds)
        if len(holds) > 1 and on_open_days and self.rng.random() < 0.3:
            self.run.story.count("releases of several holds")
            self.people.decide(Releases.of_all_held())

    def _see_to_hold(self, release):
        code = release.submission.content["code"]
        hold = self.run.sight.holds.get(code)
        if hold is None:
            return
        if hold.date in self.run.market.closed_days:
            if self.people.decide(Closure(calendar="XTSE", closed_date=hold.date)):
                self.run.tick()
                return
        elif (wrong := self._wrong_cells(code, hold.date)) and self._mend(code, wrong):
            self.run.tick()
            return
        self.people.approve(release)

    def _wrong_cells(self, code, day):
        definition = self.run.definitions[code]
        cells = [close_of(security, day) for security in definition.universe]
        cells += [rate_of(day), rate_of(day, "forward_1m")] * definition.needs_rates
        cells += self.run.gate.interest(code, day)
        accepted = self.run.reckonings[code].cells
        return [cell for cell in cells if self.run.market.value(cell) not in (None, accepted.get(cell))]

    def _mend(self, code, wrong):
        """Gives whether they have done something other than release the level."""
        truth = {cell: self.run.market.value(cell) for cell in wrong if cell.kind == wrong[0].kind}
        version = self.run.books.accepted(wrong[0], code)
        remedy = self.rng.choices(["enter", "ask the vendor", "disregard", "release"], [4, 3, 3, 1])[0]
        if remedy == "enter":
            entry = self.people.enter_by_hand(truth)
            return entry is not None and self.people.approve(entry)
        if remedy == "ask the vendor":
            self.run.send(truth, "On being asked, the vendor sends")
            return True
        if remedy == "disregard" and version and version.cell.kind == "prices":
            days = {"first_date": version.cell.day, "through_date": version.cell.day}
            return self.people.decide(
                Disregard(code=code, imported=version.imported, security=version.cell.name, **days)
            )
        return False

    # Cases

    def _see_to_case(self, case, thoroughly):
        has_nobody_left = not voting.awaited(case)
        if has_nobody_left or (case.revision == 1 and not case.votes and self.rng.random() < 0.6):
            case = self._amend(case) or case
        voters = sorted(voting.awaited(case), key=str)
        if voters and not thoroughly and self.rng.random() < 0.06:
            self.people.vote(case, self.rng.choice(voters), in_favour=False, reason="I am not convinced")
        else:
            self.people.approve(case, most_votes=6 if thoroughly or self.rng.random() < 0.5 else 1)

    def _amend(self, case):
        """Mostly one outcome for all its indices."""
        shared = self.rng.choice(OUTCOMES)
        outcomes = {
            code: shared if self.rng.random() < 0.8 else self.rng.choice(OUTCOMES) for code in outcomes_of(case)
        }
        terms = {"outcomes": outcomes, "reruns_selections": self.rng.random() < 0.25}
        amended = self.people.propose(change_of(case).model_copy(update=terms), amends=case)
        if amended:
            self.run.story.tell(f"It now reads: {terms}.")
        return amended
