"""One gate: nothing early, stale or grossly wrong becomes public unless an independent person has accepted it."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.calculation.models import Hold

from .indices import CLOSE_TIME, DEADLINE
from .market import IN_DOLLARS, OVERNIGHT, Cell, close_of, interest_of, rate_of
from .story import Fault, at, listed, now

RULE = "One gate"
LARGEST_RISE, LARGEST_FALL = Decimal("1.45"), Decimal("0.6")  # well beyond the product's own limits
LARGEST_STEP = 2  # of the overnight rate, in percentage points


class Suspicion(NamedTuple):
    words: str
    cells: tuple


class Gate:
    def __init__(self, run):
        self.run = run
        self.releases = {}  # by (code, day, level)
        self.early_closes = set()  # (code, day)
        self.selections_passed = set()  # (code, day); one that is rerun is part of a restatement

    def check(self, step):
        self._note(step)
        for code, levels in step.after.levels.items():
            for day, level in sorted(levels.items() - step.before.levels[code].items()):
                if day > step.before.through[code]:
                    self._check_the_hour(code, day)
                    self._require(self.releases.get((code, day, level)), code, day, self.suspicions(code, day))
                else:
                    self._check_restatement(step, code, day)
        for code, day in step.newly_fixed:
            if (code, day) not in self.selections_passed:
                self._check_selection(code, day)
                self.selections_passed.add((code, day))

    def check_launch(self, code, launch):
        self.selections_passed.update((code, day) for day in self.run.reckonings[code].closes)
        for day in self.run.sight.levels[code]:
            self._require(launch if launch.showed_a_finding(code, day) else None, code, day, self.suspicions(code, day))

    def _note(self, step):
        if step.decision is None:
            return
        for hold in Hold.objects.filter(released_position__gt=step.before.head.position):
            self.releases[hold.code, hold.date, hold.level] = step.decision
        if step.decision.kind in ("releases", "early", "reopening"):
            for finding in step.decision.proposal.impact.findings:
                self.releases[finding.code, finding.day, finding.level] = step.decision
        if step.decision.kind == "early":
            content = step.decision.content
            self.early_closes.add((content["code"], date.fromisoformat(content["closing_date"])))

    def _check_selection(self, code, day):
        """As it is announced, or takes effect unannounced."""
        reckoning = self.run.reckonings[code]
        missing = self.missing_candidates(code, day)
        suspicions = [Suspicion(f"its selection lacks {listed(missing)}", ())] * bool(missing)
        bought = reckoning.closes[day].selected.keys() - reckoning.closes[day].holdings.keys()
        moves = (self._gross_move(reckoning, close_of(security, day)) for security in sorted(bought))
        suspicions += filter(None, moves)
        acceptances = [decision for key, decision in self.releases.items() if key[:2] == (code, day)]
        self._require(acceptances[-1] if acceptances else None, code, day, suspicions)

    def _check_the_hour(self, code, day):
        if (code, day) in self.early_closes:
            return
        if now() < at(day, CLOSE_TIME):
            raise Fault(RULE, f"{code} of {day} was published before its close time")
        if now() < at(day, DEADLINE) and (awaited := self.awaited(code, day)):
            raise Fault(RULE, f"{code} of {day} was published before its deadline, without {listed(awaited)}")

    def _check_restatement(self, step, code, day):
        decision = step.decision
        if not step.decided_on(code):
            raise Fault(RULE, f"{code} of {day} was restated, and nobody decided that")
        new = [each for each in self.suspicions(code, day) if step.changed[code].intersection(each.cells)]
        self._require(decision if decision.showed_a_finding(code, day) else None, code, day, new)

    def _require(self, acceptance, code, day, suspicions):
        for suspicion in suspicions:
            published = f"{code} of {day} was published though {suspicion.words}"
            if acceptance is None:
                raise Fault(RULE, f"{published}, and nobody accepted a finding")
            if not all(acceptance.reasons.values()):
                raise Fault(RULE, f"{published}, on an approval with no reason")
            versions = filter(None, (self.run.books.accepted(cell, code) for cell in suspicion.cells))
            its_own = [each for each in versions if each.first_day == day or each.cell in self.interest(code, day)]
            entered_by = {version.entered_by for version in its_own}
            if acceptance.reasons.keys() <= entered_by:
                raise Fault(RULE, f"{published}, on the word of whoever entered that")
            self.run.story.count("suspect levels published after acceptance")

    # The simulator's own view of a day's data

    def awaited(self, code, day):
        """What the day's close needs and lacks. It does not wait through a halt, or for what two people set aside."""
        reckoning = self.run.reckonings[code]
        eve = max(each for each in reckoning.days if each < day)
        needed = [close_of(each, day) for each in self._priced(code, day) if close_of(each, eve) in reckoning.cells]
        needed += self._rates(code, day) + self.interest(code, day)
        lacking = [cell for cell in needed if cell not in reckoning.cells]
        return [cell for cell in lacking if not self.run.books.is_disregarded(cell, code)]

    def is_waiting(self, code, day):
        """Whether the day's close may yet wait, for its hour or for its data."""
        reckoning = self.run.reckonings[code]
        underlying = reckoning.definition.underlying
        if now() < at(day, CLOSE_TIME) or (underlying and self.run.sight.through[underlying] < day):
            return True
        needed = [close_of(security, day) for security in self._priced(code, day)]
        has_no_close = needed and not any(cell in reckoning.cells for cell in needed)
        return now() < at(day, DEADLINE) and bool(has_no_close or self.awaited(code, day))

    def missing_candidates(self, code, day):
        reckoning = self.run.reckonings[code]
        eve = max(each for each in reckoning.days if each < day)
        trading = [each for each in reckoning.definition.universe if close_of(each, eve) in reckoning.cells]
        needed = [close_of(each, day) for each in trading] + [rate_of(day)] * (IN_DOLLARS in trading)
        lacking = [cell for cell in needed if cell not in reckoning.cells]
        # A volume with no close says that the security did not trade.
        return [cell for cell in lacking if not self.run.books.accepted(cell._replace(column="volume"), code)]

    def may_await_its_universe(self, step, code, day):
        """Only a tick need take the selection up again."""
        return not step.is_tick or (now() < at(day, DEADLINE) and bool(self.missing_candidates(code, day)))

    def suspicions(self, code, day):
        reckoning = self.run.reckonings[code]
        if day <= reckoning.start:
            return []
        watched = [close_of(security, day) for security in self._priced(code, day)] + self._rates(code, day)
        if underlying := reckoning.definition.underlying:
            watched.append(Cell("series", day, underlying, "value"))
        moves = (self._gross_move(reckoning, cell) for cell in watched)
        return list(
            filter(None, (self._staleness(code, day), self._old_rate(code, day), self._step(code, day), *moves))
        )

    def _priced(self, code, day):
        reckoning = self.run.reckonings[code]
        reckoning.work_through(day)
        return sorted({*reckoning.closes[day].holdings, *reckoning.closes[day].joiners})

    def _rates(self, code, day):
        formula = self.run.definitions[code].rules["formula"]
        if formula == "hedged":
            return [rate_of(day), rate_of(day, "forward_1m")]
        return [rate_of(day)] if formula == "currency" or IN_DOLLARS in self._priced(code, day) else []

    def interest(self, code, day):
        """The rate that the day's level earns, if any."""
        reckoning = self.run.reckonings[code]
        return [interest_of(reckoning.last_level_day(day))] if reckoning.definition.earns_interest else []

    def _old_rate(self, code, day):
        """Of an index that rests on a single one."""
        reckoning = self.run.reckonings[code]
        needed = self.interest(code, day) + [rate_of(day)] * (reckoning.definition.rules["formula"] == "currency")
        lacking = [cell for cell in needed if cell not in reckoning.cells]
        return Suspicion(f"it lacks {listed(lacking)}", ()) if lacking else None

    def _step(self, code, day):
        rates = self.run.reckonings[code].series(OVERNIGHT)
        for cell in self.interest(code, day):
            before = max(each for each in rates if each < cell.day)
            if cell.day in rates and abs(rates[cell.day] - rates[before]) > LARGEST_STEP:
                return Suspicion(f"{cell} is {rates[cell.day]}, after {rates[before]}", (interest_of(before), cell))
        return None

    def _staleness(self, code, day):
        reckoning = self.run.reckonings[code]
        closes = tuple(close_of(security, day) for security in reckoning.closes[day].holdings)
        if not closes:
            return None
        if not any(cell in reckoning.cells for cell in closes):
            return Suspicion("none of its components has a close of that day", ())

        def value(cell):
            version = self.run.books.accepted(cell, code)
            return version and version.value

        eve = max(each for each in reckoning.days if each < day)
        with_volumes = (*closes, *(cell._replace(column="volume") for cell in closes))
        if all(value(cell) and value(cell) == value(cell._replace(day=eve)) for cell in with_volumes):
            return Suspicion("its closes and volumes are all those of the day before", closes)
        return None

    def _gross_move(self, reckoning, cell):
        earlier_cells = (cell._replace(day=day) for day in reversed(reckoning.days) if day < cell.day)
        earlier = next((each for each in earlier_cells if each in reckoning.cells), None)
        if cell not in reckoning.cells or earlier is None:
            return None
        before, after = Decimal(reckoning.cells[earlier]), Decimal(reckoning.cells[cell])
        splits = self._splits(reckoning, cell.name, earlier.day, cell.day)
        move = after / before * 2 ** len(splits)
        if LARGEST_FALL < move < LARGEST_RISE:
            return None
        return Suspicion(f"{cell} is {after}, after {before} and {len(splits)} splits", (earlier, cell, *splits))

    def _splits(self, reckoning, security, after: date, through: date):
        actions = ((cell, action) for cell, action in reckoning.cells.items() if cell.kind == "actions")
        return [
            cell
            for cell, action in actions
            if (action.security, action.type, action.status) == (security, "split", "")
            and after < action.ex_date <= through
        ]
