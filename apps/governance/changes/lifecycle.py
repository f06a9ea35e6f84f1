"""Launching, suspending, resuming and ending an index."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from django.utils import timezone
from pydantic import Field

from apps.calculation import inputs, queries
from apps.calculation import operations as calculation
from apps.calculation.impact import Assessment, Effect, Found, IndexImpact
from apps.calculation.models import Level
from apps.calculation.publication import EARLY
from apps.engine.rules import Text
from apps.governance import consultations
from apps.governance.changes.base import Date, Enactment, IndexChange, Notice, NotPossible
from apps.governance.changes.exchanges import Closure as Closure
from apps.indices import decisions
from apps.indices import queries as indices
from apps.indices.decisions import Decision
from apps.indices.models import Index

_MOST_DAYS_BEHIND = 5  # calculation days


class Launch(IndexChange):
    kind, label, statuses = "launch", "Launch", ("draft",)
    is_replayed_on_approval = True

    live_date: Date = Field(title="Live from", description="Levels before this day stay marked as back-tested.")
    draft_position: int  # the draft as it stood; a revision needs a new proposal

    def title(self) -> str:
        return f"Launch {self.code} on {self.live_date}"

    def prepare(self) -> None:
        calculation.calculate(self.code, calculation.NO_NEW_DAYS)

    def check(self) -> None:
        super().check()
        view = self.view()
        if indices.index(self.code).decided_position != self.draft_position:
            raise NotPossible(f"the draft of {self.code} has been revised since")
        self.check_ahead(self.live_date, "the live date")
        if self.live_date < view.standing.today():
            raise NotPossible(f"the live date, {self.live_date}, is in the past")
        if (run := inputs.last_run(self.code)) and run.terminated_date:
            raise NotPossible(f"{self.code} reached zero on {run.terminated_date}")
        if (base := view.base) and (status := indices.standing(base).status) != "live":
            raise NotPossible(f"{self.code} is built on {base}, which is {status}, not live")
        data_date = view.last_data_date()
        if len(view.calendar.between(data_date, max(data_date, view.standing.today()))) > _MOST_DAYS_BEHIND:
            raise NotPossible(
                f"the data of {self.code} ends on {data_date}, so its history from then on would be frozen at those "
                "prices; import the later data first"
            )

    def impact(self) -> Sequence[IndexImpact]:
        assessment, last = Assessment.of(self.replayed(date.min)), queries.level_on(self.code)
        assessment.findings += self._findings_on_timing(last)
        assessment.effects.append(Effect(self.code, f"Its history is fixed through {last.date}, at {last.level}"))
        return assessment

    def _findings_on_timing(self, last: Level) -> Iterator[Found]:
        view, now = self.view(), timezone.now()
        standing, policy = view.standing, view.standing.policy
        if now < (policy.deadline(last.date) if last.stale else policy.at(last.date, policy.close_time)):
            yield Found(
                self.code, last.date, EARLY, "the last level was calculated before that day's close was complete"
            )
        data_date = max(last.date, view.last_data_date())
        for day in view.calendar.between(data_date, max(data_date, standing.today())):
            if now >= policy.deadline(day):
                message = f"the data ends on {data_date}; this day's level is not published until more comes, or it is released"
                yield Found(self.code, day, "missing data", message)

    def enact(self, enactment: Enactment) -> None:
        self.prepare()  # the history that is about to be frozen takes in the latest data
        enactment.decide(decisions.Launched(code=self.code, live_date=self.live_date), self.live_date)
        index = indices.index(self.code)
        body = f"{index.name} ({self.code}) is live from {self.live_date}. Its levels before that day are back-tested."
        if takeover := index.methodology.takeover:
            body = (
                f"{index.name} ({self.code}) is live from {self.live_date}. Its levels through {takeover.date} are taken "
                "over from its earlier administrator, and any between those days are back-tested."
            )
        enactment.announce(f"Launch of {self.code}", body, self.live_date)


class Suspension(IndexChange):
    kind, label, statuses = "suspension", "Suspend", ("live", "terminating")

    first_date: Date = Field(title="No levels from", description="It needs no notice.")

    def title(self) -> str:
        return f"Suspend {self.code} from {self.first_date}"

    def check(self) -> None:
        super().check()
        self.check_ahead(self.first_date, "the first day", calculation_day=False)

    def decisions(self) -> Sequence[Decision]:
        return [decisions.Suspended(code=self.code, first_date=self.first_date)]

    def impact(self) -> Sequence[IndexImpact]:
        return self.replayed(self.first_date, self.first_date + timedelta(4))

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0], self.first_date)
        enactment.register("judgement", self.title())
        body = f"No level of {self.code} will be published from {self.first_date} until further notice."
        enactment.announce(f"Suspension of {self.code}", body, self.first_date)


class Resumption(IndexChange):
    kind, label, statuses = "resumption", "Resume", ("suspended",)

    resumed_date: Date = Field(title="Levels again from", description="The days between stay without a level.")

    def title(self) -> str:
        return f"Resume {self.code} on {self.resumed_date}"

    def check(self) -> None:
        super().check()
        self.check_ahead(self.resumed_date, "the first day")
        if self.resumed_date < (self.standing().suspended_from or date.min):
            raise NotPossible(f"the suspension begins only on {self.standing().suspended_from}")

    def decisions(self) -> Sequence[Decision]:
        return [decisions.Resumed(code=self.code, resumed_date=self.resumed_date)]

    def impact(self) -> Sequence[IndexImpact]:
        return self.replayed(self.resumed_date, self.resumed_date)

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0], self.resumed_date)
        enactment.register("judgement", self.title())
        body = f"Levels of {self.code} will be published again from {self.resumed_date}."
        enactment.announce(f"Resumption of {self.code}", body, self.resumed_date)


class Termination(IndexChange):
    kind, label, statuses = "termination", "Terminate", ("live", "suspended")

    final_date: Date = Field(title="Final day", description="The last day with a level.")
    successor: Text | None = Field(None, title="Successor", description="An index that users might move to, if any.")
    consultation: int | None = Field(
        None, title="Consultation", description="It must have closed, with every comment answered."
    )

    def title(self) -> str:
        return f"Terminate {self.code} after {self.final_date}"

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        yield from consultations.for_voters(self.consultation)

    def check(self) -> None:
        super().check()
        if final_date := self.standing().final_date:
            raise NotPossible(f"{self.code} ends on {final_date} already")
        self.check_ahead(self.final_date, "the final day")
        if self.successor == self.code:
            raise NotPossible("an index cannot succeed itself")
        for each in Index.objects.filter(status__in=Index.RUNNING):
            if each.built_on == self.code and (each.final_date or date.max) > self.final_date:
                raise NotPossible(f"{each.code} is built on {self.code}, and would outlive it")
        if why_not := consultations.why_not_complete(self.consultation, self.code, "termination"):
            raise NotPossible(why_not)

    def notice(self) -> Notice:
        return self.days_notice(self.final_date, self.standing().policy.termination_notice_days)

    def decisions(self) -> Sequence[Decision]:
        return [decisions.TerminationScheduled(code=self.code, final_date=self.final_date, successor=self.successor)]

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0], self.final_date)
        enactment.register("judgement", self.title())
        successor = f"Its successor is {self.successor}." if self.successor else "It has no successor."
        body = f"The last level of {self.code} will be that of {self.final_date}. {successor}"
        enactment.announce(f"Termination of {self.code}", body, self.final_date)
