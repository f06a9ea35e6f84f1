"""Decisions about levels that have been published."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from pydantic import Field

from apps.calculation import impact, inputs
from apps.calculation.impact import Effect, IndexImpact, Supposition
from apps.engine import revision
from apps.engine.errors import Refusal
from apps.governance import cases, hands
from apps.governance.changes import calendars
from apps.governance.changes.base import Change, Date, Enactment, IndexChange, NotPossible, take_in_late_data
from apps.indices import queries as indices
from apps.indices.decisions import CorrectionDecided, Decision, EngineUpgraded, Outcome
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import previews
from apps.marketdata.kinds import CALENDARS
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

_ROWS_SHOWN = 20
_RERUN = "Otherwise the rebalances that have been announced stand."


class Recalculation(IndexChange):
    """For when the data was right and the calculation was not, as after a fault in the program has been mended."""

    kind, label = "recalculation", "Calculate again, and restate"
    is_replayed_on_approval = True

    first_date: Date = Field(
        title="From",
        description="Levels that now come out differently are restated, unless a decision kept them.",
    )
    reruns_selections: bool = Field(False, title="Rerun selections", description=_RERUN)

    def title(self) -> str:
        return f"Calculate {self.code} again from {self.first_date}"

    def check(self) -> None:
        super().check()
        if self.first_date > self.last_date():
            raise NotPossible(f"{self.code} has no level on or after {self.first_date}")

    def decisions(self) -> Sequence[Decision]:
        terms = {**self.model_dump(include={"first_date", "reruns_selections"}), "through_date": self.last_date()}
        return [CorrectionDecided(code=self.code, imports=(), outcome="restate", **terms)]

    def impact(self) -> Sequence[IndexImpact]:
        return self.replayed(self.first_date, reruns_selections=self.reruns_selections, changes_data=True)

    def accepts_findings_of(self, code: str) -> bool:
        return True

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0], self.first_date)
        enactment.register("judgement", self.title())
        take_in_late_data([self.code])


class Correction(Change):
    kind, label = "correction", "Decide a correction"
    is_replayed_on_approval = True

    imports: tuple[int, ...]  # the positions of its causes: imports, and upgrades of the engine
    outcomes: dict[str, Outcome]  # for each index that withholds them; an index built on one of those follows it
    first_date: Date = Field(title="First level affected")
    is_recent: bool
    reruns_selections: bool = Field(False, title="Rerun selections", description=_RERUN)
    parts: tuple[Exclusion, ...] = ()  # of the imports; by default all that is withheld of them

    def title(self) -> str:
        codes = list(self.outcomes)
        which = ", ".join(codes) if len(codes) <= 4 else f"{len(codes)} indices"
        outcomes = " and ".join(sorted({outcome.replace("_", " ") for outcome in self.outcomes.values()}))
        cause = ", after the engine's upgrade" if self.upgrades() else ""
        subjects = sorted({each.security or "" for each in self.parts})
        cause += f", for {subjects[0]}" if len(subjects) == 1 and subjects[0] else ""
        return f"Correction of {which} from {self.first_date}{cause}: {outcomes}"

    def upgrades(self) -> list[EngineUpgraded]:
        events = Event.objects.filter(position__in=self.imports, type=EngineUpgraded.event_type)
        return [event.body_as(EngineUpgraded) for event in events.order_by("position")]

    def reaches(self) -> date:
        """The first day that its causes could touch."""
        if self.upgrades():
            return date.min
        earliest = {each.position: each.earliest_date or date.min for each in self._imported()}
        parts = self.parts or [Exclusion(position) for position in earliest]
        return min(max(earliest[each.position], each.first_date) for each in parts)

    def codes(self) -> Sequence[str]:
        return [each.code for each in indices.with_dependents(self.outcomes, indices.running())]

    def _imported(self) -> list[DataImport]:
        return list(DataImport.objects.filter(position__in=self.imports).order_by("position"))

    def barred(self) -> Sequence[str]:
        return sorted(hands.in_imports(self.imports))

    def committee(self) -> str | None:
        for code, outcome in self.outcomes.items():
            policy = indices.standing(code).policy
            routine = (outcome == "restate" and policy.always_restate) or (
                self.is_recent and outcome != "apply_from_now"
            )
            if not routine or self.reruns_selections:
                return policy.committee
        return next(
            (indices.standing(code).policy.committee for code in filter(self._reopens_kept_days, self.outcomes)), None
        )

    def _reopens_kept_days(self, code: str) -> bool:
        kept_through = indices.standing(code).voted_kept_through or date.min
        return self.outcomes[code] == "restate" and self.first_date <= kept_through

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        for code in filter(self._reopens_kept_days, self.outcomes):
            yield (
                f"{code} and an earlier decision",
                f"The committee left its levels through {indices.standing(code).voted_kept_through} as published. "
                "Those that this restates take in that earlier correction too.",
            )
        yield (
            "Found",
            "within the days in which an operator may restate"
            if self.is_recent
            else "later than an operator may restate",
        )
        yield from self._upgrade_details()
        yield from self.causes()
        yield from ((code, outcome.replace("_", " ")) for code, outcome in self.outcomes.items())

    def causes(self) -> Iterator[tuple[str, str]]:
        """Each import, with what it changed."""
        through = max(run.through_date for code in self.outcomes if (run := inputs.last_run(code)))
        for each in self._imported():
            parts = [part for part in self.parts if part.position == each.position]
            lines = list(previews.changes_of(each, through, _ROWS_SHOWN + 1, parts))
            yield (
                f"Import {each.position}: {each.described}",
                "\n".join(lines[:_ROWS_SHOWN] + ["and more"] * (len(lines) > _ROWS_SHOWN)),
            )

    def _upgrade_details(self) -> Iterator[tuple[str, str]]:
        upgrades = self.upgrades()
        for number in sorted({n for each in upgrades for n in range(each.earlier_revision + 1, each.revision + 1)}):
            yield f"Cause: the upgrade of the engine to revision {number}", revision.CHANGES[number]
        for each in upgrades:
            more = ["and more"] * (len(each.holdings) > _ROWS_SHOWN)
            after = [f"After the close of {each.through_date}:"] * bool(each.holdings)
            found = f"On the same data, {each.found()}."
            yield f"{each.code}, replayed", "\n".join([found, *after, *each.holdings[:_ROWS_SHOWN], *more])
        for code in self.outcomes:
            upgrade = indices.standing(code).set_aside_upgrade
            if upgrade and upgrade.position not in self.imports and self.reaches() <= upgrade.through_date:
                yield (
                    f"{code} and the engine's upgrade",
                    f"What revision {upgrade.revision} changes was disregarded. Only today's engine can correct those "
                    "days, so the corrected levels have its differences in them too.",
                )

    def prepare(self) -> None:
        with suppress(Refusal):  # the replay will say what is wrong
            take_in_late_data(self.outcomes)

    def check(self) -> None:
        if not any(case.is_about(self.imports, self.parts, self.outcomes) for case in cases.current()):
            raise NotPossible("the case has changed since: more data has arrived on its cells, or it has been settled")
        for code, outcome in self.outcomes.items():
            standing = indices.standing(code)
            if outcome == "apply_from_now" and standing.policy.always_restate:
                raise NotPossible(f"the policy of {code} is always to restate")
            if outcome == "disregard" and (upgrade := standing.set_aside_upgrade) and not upgrade.has_workings:
                raise NotPossible(f"{code} cannot stay as published: the earlier engine's holdings were not restored")
        if any(each.kind == CALENDARS.name for each in self._imported()):
            position = ledger.head().position
            for code, (decision,) in self.decisions(self.outcomes).items():
                if decision.outcome != "disregard" and not decision.reruns_selections:
                    decided = indices.standing(code, position, [decision])
                    calendars.check_selections_stay(inputs.View.of(code, position), decided, self.reaches())

    def decisions(self, outcomes: dict[str, Outcome]) -> dict[str, list[CorrectionDecided]]:
        imported = self._imported()
        terms = {
            "imports": self.imports,
            "parts": self.parts,
            "first_date": self.reaches(),
            "reruns_selections": self.reruns_selections or any(each.kind == "compositions" for each in imported),
        }
        if terms["reruns_selections"]:  # a variant shares the new selections, and keeps its history as its lead does
            variants = [each for each in indices.running() if outcomes.get(each.selections_from) == "apply_from_now"]
            kept = {each.code: outcomes[each.selections_from] for each in variants if not each.settings.always_restate}
            outcomes = kept | outcomes
        runs = {code: run for code in outcomes if (run := inputs.last_run(code))}
        return {
            code: [CorrectionDecided(code=code, outcome=outcomes[code], through_date=run.through_date, **terms)]
            for code, run in runs.items()
        }

    def impact(self) -> Sequence[IndexImpact]:
        """Published against corrected, whichever outcome is proposed."""
        restated = self.decisions(dict.fromkeys(self.outcomes, "restate"))
        first = next(iter(restated.values()))[0]
        supposed = Supposition(first.first_date, decisions=restated, reruns_selections=first.reruns_selections)
        assessment = impact.assess(self.outcomes, replace(supposed, changes_data=bool(self._imported())))
        assessment.effects += [Effect("", f"The data now reads: {line}") for line in self._values_now()]
        return assessment

    def _values_now(self) -> list[str]:
        imported = {each.position: each for each in self._imported()}
        parts = [part for part in self.parts if part.position in imported]
        lines = (line for part in parts for line in previews.values_now(imported[part.position], part, _ROWS_SHOWN))
        return list(dict.fromkeys(lines))[:_ROWS_SHOWN]

    def accepts_findings_of(self, code: str) -> bool:
        accepting = [each for each, outcome in self.outcomes.items() if outcome != "disregard"]
        return any(each.code == code for each in indices.with_dependents(accepting, indices.running()))

    def enact(self, enactment: Enactment) -> None:
        for code, (decision,) in self.decisions(self.outcomes).items():
            enactment.decide(decision, self.first_date)
            if decision.outcome == "apply_from_now":
                cause = "A correction to the calculation" if self.upgrades() else "Corrected data"
                body = (
                    f"{cause} affects {code} from {self.first_date}. Published levels stay as they are; "
                    "the next level will be on the corrected path."
                )
                enactment.announce(f"{code}: correction applied from now", body, None, [code])
        take_in_late_data(self.outcomes)  # restated here, in the same transaction; the notices follow from the runs
        if disregarding := [code for code, outcome in self.outcomes.items() if outcome == "disregard"]:
            imports = ", ".join(str(each.position) for each in self._imported())
            subjects = sorted({each.security for each in self.parts if each.security})
            causes = [f"The late rows{' on ' * bool(subjects)}{', '.join(subjects)} of import {imports}"] * bool(
                imports
            )
            causes += ["What the engine's upgrade changes"] * bool(self.upgrades())
            enactment.register("disregarded", f"{'; '.join(causes)}, for {', '.join(disregarding)}")
        if enactment.proposal.committee:
            enactment.register("judgement", self.title())
