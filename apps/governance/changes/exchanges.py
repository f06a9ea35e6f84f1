"""Recording that an exchange was closed, and taking that back."""

from collections.abc import Sequence
from datetime import timedelta

from pydantic import Field

from apps.calculation import impact, inputs
from apps.calculation.impact import IndexImpact, Supposition
from apps.engine.rules import Text
from apps.governance.changes.base import Change, Date, Enactment, NotPossible, take_in_late_data
from apps.indices import queries as indices
from apps.marketdata import queries as marketdata
from apps.marketdata.events import ExchangeClosed, ExchangeReopened, calendar_stream


def _calculated_on(calendar: str) -> list[str]:
    return [each.code for each in indices.running() if calendar in each.calendar]


class Closure(Change):
    kind, label = "closure", "Record an unplanned exchange closure"

    calendar: Text = Field(title="Calendar", description="The exchange's MIC, such as XTSE.")
    closed_date: Date = Field(title="Closed on", description="A selection or rebalance on that day moves to the next.")

    def title(self) -> str:
        return f"{self.calendar} is closed on {self.closed_date}"

    def codes(self) -> Sequence[str]:
        return _calculated_on(self.calendar)

    def committee(self) -> None:
        return None

    def check(self) -> None:
        calendar = marketdata.calendar(self.calendar)
        if calendar is None or not calendar.is_open(self.closed_date):
            raise NotPossible(f"no recorded calendar {self.calendar} is open on {self.closed_date}")
        for code in self.codes():
            if (run := inputs.last_run(code)) and run.through_date >= self.closed_date:
                raise NotPossible(f"{code} has been published for {self.closed_date} already; amend the calendar")

    def impact(self) -> Sequence[IndexImpact]:
        closures = [(self.calendar, self.closed_date)]
        return impact.assess(
            self.codes(), Supposition(self.closed_date, self.closed_date + timedelta(4), closures=closures)
        )

    def enact(self, enactment: Enactment) -> None:
        closed = ExchangeClosed(calendar=self.calendar, closed_date=self.closed_date)
        stream = calendar_stream(self.calendar)
        enactment.writer.append(stream, closed, effective_date=self.closed_date, caused_by=enactment.approval)
        body = (
            f"There is no level for {self.closed_date}. A rebalance due on that day takes place after the next close."
        )
        enactment.announce(self.title(), body, self.closed_date)


class Reopening(Change):
    kind, label = "reopening", "Take back an exchange closure"
    is_replayed_on_approval = True

    calendar: Text = Field(title="Calendar", description="The exchange's MIC, such as XTSE.")
    closed_date: Date = Field(
        title="Recorded as closed on", description="That day gets its level, and later ones that change are restated."
    )

    def title(self) -> str:
        return f"{self.calendar} was open on {self.closed_date} after all"

    def codes(self) -> Sequence[str]:
        return _calculated_on(self.calendar)

    def _gone_past(self) -> list[str]:
        """The indices that have published a later day."""
        return [code for code in self.codes() if (run := inputs.last_run(code)) and run.through_date > self.closed_date]

    def committee(self) -> str | None:
        """It is a restatement once any later level is out."""
        return next((indices.standing(code).policy.committee for code in self._gone_past()), None)

    def prepare(self) -> None:
        take_in_late_data(self._gone_past())

    def check(self) -> None:
        calendar = marketdata.calendar(self.calendar)
        if calendar is None or self.closed_date not in calendar.closures:
            raise NotPossible(f"no closure of {self.calendar} is recorded for {self.closed_date}")
        if marketdata.calendar_statuses().get(self.calendar, {}).get(self.closed_date) is False:
            raise NotPossible(
                f"a row of a calendars file closes {self.calendar} on {self.closed_date} too; amend that first"
            )

    def impact(self) -> Sequence[IndexImpact]:
        day = self.closed_date
        supposed = Supposition(day, day, reopenings=[(self.calendar, day)], reruns_selections=True, changes_data=True)
        return impact.assess(self.codes(), supposed)

    def accepts_findings_of(self, code: str) -> bool:
        return True

    def enact(self, enactment: Enactment) -> None:
        if self.committee() and not enactment.proposal.committee:
            raise NotPossible("a later level has been published since, so it is for the committee; amend the proposal")
        reopened = ExchangeReopened(calendar=self.calendar, closed_date=self.closed_date)
        stream = calendar_stream(self.calendar)
        enactment.writer.append(stream, reopened, effective_date=self.closed_date, caused_by=enactment.approval)
        enactment.register("judgement", self.title())
        body = f"Its closure was recorded by mistake. {self.closed_date} has a level, as any other day."
        enactment.announce(self.title(), body, self.closed_date)
        take_in_late_data(self._gone_past())
