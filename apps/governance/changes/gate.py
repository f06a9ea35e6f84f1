"""Decisions that take a level through the gate: releasing what is held, and closing without the wait."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import Self

from django.db.models import QuerySet
from pydantic import Field

from apps.calculation import backlog, inputs, queries
from apps.calculation import operations as calculation
from apps.calculation.events import LevelHeld, LevelReleased
from apps.calculation.impact import DayImpact, IndexImpact
from apps.calculation.inputs import View
from apps.calculation.models import Hold
from apps.calculation.publication import EARLY
from apps.engine.errors import Refusal
from apps.engine.rules import Text
from apps.governance import hands
from apps.governance.changes.base import Change, Date, Enactment, IndexChange, NotPossible
from apps.governance.models import Concern, Proposal
from apps.indices import queries as indices
from apps.indices.events import index_stream
from apps.ledger import queries as ledger
from apps.ledger.dispatch import after_commit

_MOST_NAMED = 4  # indices, in a title


def _held() -> QuerySet[Hold]:
    return Hold.objects.filter(released_position=None).current()


def _barred(codes: Sequence[str], through: date) -> list[str]:
    """A conflict that is declared on one way through the gate holds for the others."""
    waiting = Proposal.objects.filter(
        status=Proposal.Status.OPEN, kind__in=(Release.kind, Releases.kind, EarlyClose.kind)
    )
    conflicts = waiting.filter(number__in=Concern.numbers(Proposal, *codes)).values_list("recused", flat=True)
    return sorted(set().union(*conflicts, *(hands.in_levels(code, through) for code in codes)))


def _release(enactment: Enactment, hold: Hold) -> None:
    released = LevelReleased(code=hold.code, date=hold.date, hold_position=hold.position)
    enactment.writer.append(index_stream(hold.code), released, effective_date=hold.date, caused_by=enactment.approval)
    _publish_through(hold.code, hold.date)


def _publish_through(code: str, day: date) -> None:
    for each in indices.with_dependents([code], indices.running()):
        after_commit("calculation.calculate", code=each.code, through=day.isoformat())


class Release(IndexChange):
    kind, label = "release", "Release a held level"
    needs_voters_reason = is_replayed_on_approval = True

    hold_position: int

    def hold(self) -> Hold:
        return Hold.objects.get(code=self.code, position=self.hold_position)

    def is_of_a_selection(self) -> bool:
        return ledger.body(self.hold_position, LevelHeld).of_selection

    def title(self) -> str:
        what = "selection" if self.is_of_a_selection() else "level"
        return f"Release the {what} of {self.code} for {self.hold().date}"

    def committee(self) -> None:
        return None

    def barred(self) -> Sequence[str]:
        return _barred([self.code], self.hold().date)

    def details(self) -> Iterator[tuple[str, str]]:
        yield "Level, already published" if self.is_of_a_selection() else "Level", str(self.hold().level)
        yield from ((check.capitalize(), message) for check, message in self.hold().findings)

    def prepare(self) -> None:
        """If its data has changed since, it is held anew or published, and this proposal lapses."""
        if hold := _held().filter(code=self.code, position=self.hold_position).first():
            with suppress(Refusal):
                calculation.calculate_alone(self.code, hold.date)

    def check(self) -> None:
        super().check()
        hold = Hold.objects.filter(code=self.code, position=self.hold_position).current().first()
        if hold is None or hold.released_position:
            raise NotPossible("that level is no longer held")

    def impact(self) -> Sequence[IndexImpact]:
        """The replay that tripped the check gave the level; it is set beside the last one published."""
        if self.is_of_a_selection():
            return backlog.held_selection(self.code)
        hold = self.hold()
        last = queries.levels(self.code).filter(date__lt=hold.date).last()
        return [
            IndexImpact(
                self.code, 1, hold.level, (DayImpact(hold.date, last.level if last else None, hold.level, False),)
            )
        ]

    def enact(self, enactment: Enactment) -> None:
        _release(enactment, self.hold())
        enactment.register("judgement", self.title())


class Releases(Change):
    """After a stop, or a wild day in the market. It looks ahead to the days that wait behind each held one."""

    kind, label = "releases", "Release all that is held"
    needs_voters_reason = is_replayed_on_approval = True

    held: tuple[Text, ...] = Field(min_length=1)  # the codes of the indices
    through_date: Date = Field(title="Through", description="Later days that are waiting are shown, and released too.")

    @classmethod
    def of_all_held(cls) -> Self:
        codes = sorted(_held().values_list("code", flat=True))
        if not codes:
            raise NotPossible("nothing is held")
        return cls(held=tuple(codes), through_date=max(indices.standing(code).today() for code in codes))

    def title(self) -> str:
        which = ", ".join(self.held) if len(self.held) <= _MOST_NAMED else f"{len(self.held)} indices"
        return f"Release the levels of {which} through {self.through_date}"

    def codes(self) -> Sequence[str]:
        return [each.code for each in indices.with_dependents(self.held, indices.running())]

    def committee(self) -> None:
        return None

    def barred(self) -> Sequence[str]:
        return _barred(self.codes(), self.through_date)

    def _holds(self) -> QuerySet[Hold]:
        return _held().filter(code__in=self.held, date__lte=self.through_date).order_by("code")

    def prepare(self) -> None:
        for hold in self._holds():
            with suppress(Refusal):
                calculation.calculate_alone(hold.code, hold.date)

    def check(self) -> None:
        for code in self.held:
            indices.index(code)
        if not self._holds().exists():
            raise NotPossible(f"none of those indices is held on or before {self.through_date}")

    def impact(self) -> Sequence[IndexImpact]:
        return backlog.of(self.held, self.through_date)

    def accepts_findings_of(self, code: str) -> bool:
        return True

    def enact(self, enactment: Enactment) -> None:
        assert enactment.proposal.impact
        shown = {(each.code, each.day, each.level) for each in enactment.proposal.impact.findings}
        for hold in self._holds():
            if (hold.code, hold.date, hold.level) in shown:
                _release(enactment, hold)
        enactment.register("judgement", self.title())


class EarlyClose(IndexChange):
    kind, label, statuses = "early", "Publish a close without waiting", ("live", "terminating")
    needs_voters_reason = is_replayed_on_approval = True

    closing_date: Date = Field(
        title="Day", description="The next that has no level. It is calculated on the data so far."
    )

    @classmethod
    def of(cls, code: str) -> Self:
        last = inputs.last_run(code)
        if last is None:
            raise NotPossible(f"{code} has not been calculated")
        return cls(code=code, closing_date=View.of(code, ledger.head().position).calendar.after(last.through_date))

    def title(self) -> str:
        return f"Publish {self.code} for {self.closing_date} without waiting"

    def committee(self) -> None:
        return None

    def barred(self) -> Sequence[str]:
        return _barred([self.code], self.closing_date)

    def prepare(self) -> None:
        calculation.calculate_alone(self.code, calculation.NO_NEW_DAYS)

    def check(self) -> None:
        super().check()
        if self.closing_date != (next_date := self.of(self.code).closing_date):
            raise NotPossible(f"the next day with no level is {next_date}")
        if self.closing_date > self.standing().today():
            raise NotPossible(f"{self.closing_date} has not begun")
        if (last := inputs.last_run(self.code)) and last.deferred_date:
            raise NotPossible(f"the selection of {last.deferred_date} comes first")

    def impact(self) -> Sequence[IndexImpact]:
        assessment = backlog.next_close(self.code)
        if not assessment[0].days:
            raise NotPossible(f"{self.code} has no level for {self.closing_date} without what it is waiting for")
        if not any(each.check == EARLY for each in assessment.findings):
            raise NotPossible(f"{self.code} is not waiting for anything")
        return assessment

    def accepts_findings_of(self, code: str) -> bool:
        return True

    def enact(self, enactment: Enactment) -> None:
        enactment.register("departure", self.title())
        calculation.calculate_alone(self.code, self.closing_date)
        _publish_through(self.code, self.closing_date)
