"""The committee's say in what an index holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from apps.calculation import inputs, queries, shown
from apps.calculation.impact import IndexImpact
from apps.engine.arithmetic import exact
from apps.engine.results import Selection
from apps.engine.rules import Number, Text
from apps.engine.selection.caps import percent
from apps.engine.selection.select import SUPPLIED_WEIGHTS_TOLERANCE
from apps.engine.treatments import by_committee
from apps.governance.changes.base import Date, Enactment, IndexChange, Notice, NotPossible
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.indices.decisions import Decision, TreatmentSet
from apps.indices.events import SelectionDecided, index_stream

EARLIEST = "Leave it empty for the first day that the notice allows, counted from the approval."
Weights = Annotated[dict[Text, Annotated[Number, Field(gt=0)]], Field(description="A line for each security: RY 12.5%")]


def worded_weights(weights: Mapping[str, Decimal], called: shown.Called = str) -> str:
    lines = sorted((called(security), weight) for security, weight in weights.items())
    return "\n".join(f"{identifier} {percent(weight)}" for identifier, weight in lines)


def _check_names_hold(change: IndexChange, proposal: Proposal, typed: Iterable[str], day: date) -> None:
    """A proposal with no date moves later while it waits. A name that was voted on must not pass to another security."""
    if not (names := queries.identifiers(change.code)):
        return
    view, run = change.view(), inputs.last_run(change.code, proposal.position)
    policy, calendar = view.standing.policy, view.calendar
    submitted_date, days = policy.local(proposal.submitted_at).date(), policy.extraordinary_notice_days
    earliest = calendar.after(submitted_date, days) if days else calendar.on_or_after(submitted_date)
    meant_day = max(earliest, calendar.after(run.through_date)) if run else earliest
    for name in typed:
        if names.security(name, meant_day) != names.security(name, day):
            raise NotPossible(
                f"it was proposed for {meant_day} and would now take effect on {day}, when {name} means another "
                "security; amend it to have the names of that day"
            )


class Treatment(IndexChange):
    kind, label = "treatment", "Remove a component in a way of its own"
    is_replayed_on_approval = True

    security: Text = Field(title="Security", description="As it is called on the day of its removal.")
    effective_date: Date | None = Field(
        None, title="At the open of", description=f"For an action, its ex-date. {EARLIEST}"
    )
    price: Annotated[Number, Field(ge=0)] | None = Field(
        None, title="At the price of", description="By default its last close."
    )
    into: Text | None = Field(
        None, title="Its value buys", description="The acquirer or a replacement. By default, the index as a whole."
    )

    @classmethod
    def at_zero(cls, code: str, key: str) -> "Treatment":
        """On the first day that the notice allows, and under the name that the security has on that day."""
        change = cls.model_validate({"code": code, "security": key, "price": 0})
        if names := queries.identifiers(code):
            return change.model_copy(update={"security": shown.to_type(key, names, change.notice().effective_date)})
        return change

    def title(self) -> str:
        price = f" at {self.price}" if self.price is not None else ""
        into = f", into {self.into}" if self.into else ""
        day = f", on {self.effective_date}" if self.effective_date else ""
        return f"Remove {self.security} from {self.code}{price}{into}{day}"

    def notice(self) -> Notice:
        return self.trading_days_notice(self.effective_date)

    def check(self) -> None:
        super().check()
        view, day = self.view(), self.notice().effective_date
        if not view.holds_securities:
            raise NotPossible(f"{self.code} holds no securities")
        self.check_ahead(day, "the effective day")
        names = view.recorded.identifiers
        security = names.security(self.security, day)
        if self.into and names.security(self.into, day) == security:
            raise NotPossible("a security cannot replace itself")
        if any(
            names.security(each.security, each.effective_date) == security and each.effective_date > self.last_date()
            for each in view.standing.treatments
        ):
            raise NotPossible(f"{self.code} has a treatment of {self.security} coming already")

    def decisions(self) -> Sequence[Decision]:
        terms = self.model_dump(include={"code", "security", "price", "into"})
        return [TreatmentSet(effective_date=self.notice().effective_date, **terms)]

    def impact(self) -> Sequence[IndexImpact]:
        day = self.notice().effective_date
        impacts = self.replayed(day, day)
        if not any(each.days or each.weights or each.refusal for each in impacts):
            raise NotPossible(
                f"it changes nothing: {self.code} would not hold {self.security} on {day}, or does this anyway"
            )
        return impacts

    def enact(self, enactment: Enactment) -> None:
        decision, day = self.decisions()[0], self.notice().effective_date
        if self.effective_date is None:
            _check_names_hold(self, enactment.proposal, filter(None, (self.security, self.into)), day)
        enactment.decide(decision, day)
        security, into = self._identifier(self.security, day), self.into and self._identifier(self.into, day)
        summary = decision.model_copy(update={"security": security, "into": into}).summary()
        enactment.register("judgement", summary)
        enactment.announce(f"{self.code}: removal of {security}", f"By the committee's decision, {summary}.", day)

    def _identifier(self, name: str, day: date) -> str:
        """The proposer may have typed an alias."""
        names = queries.identifiers(self.code)
        return names.identifier(names.security(name, day), day)


class _Reweighting(IndexChange):
    is_replayed_on_approval = True

    weights: Weights

    def selection(self) -> Selection:
        raise NotImplementedError

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        yield "Weights", worded_weights(self.weights) or "None yet: amend the proposal to give them."

    def check(self) -> None:
        super().check()
        if base := self.standing().methodology.built_on():
            raise NotPossible(f"{self.code} makes no selection of its own; see {base}")
        if not self.view().holds_securities:
            raise NotPossible(f"{self.code} holds no securities")
        with exact():
            total = sum(self.weights.values(), Decimal(0))
        if abs(total - 1) > SUPPLIED_WEIGHTS_TOLERANCE * max(len(self.weights), 1):  # each may be rounded
            raise NotPossible(f"the weights sum to {percent(total)}, not 100%")
        self.check_ahead(self.selection().rebalance_date, "the rebalance day")

    def impact(self) -> Sequence[IndexImpact]:
        if not self.weights:
            return super().impact()
        selection = self.selection()
        through = self.view().calendar.after(selection.rebalance_date)
        return self.replayed(selection.selection_date, through, selections={self.code: selection})

    def enact(self, enactment: Enactment) -> None:
        selection = self.selection()
        decided, day = SelectionDecided.of(self.code, selection), selection.selection_date
        enactment.writer.append(index_stream(self.code), decided, effective_date=day, caused_by=enactment.approval)
        enactment.register("judgement", self.title())
        body = f"By the committee's decision, these weights apply after the close of {selection.rebalance_date}:\n\n"
        weights = worded_weights(selection.weights, shown.on(queries.identifiers(self.code), day))
        enactment.announce(f"{self.code}: rebalance", body + weights, selection.rebalance_date)

    def _completed(self, selection: Selection) -> Selection:
        view = self.view()
        earlier = [
            each for each in view.selections(None) if each.weights and each.selection_date < selection.selection_date
        ]
        methodology = view.standing.version_on(selection.selection_date).methodology
        return by_committee(methodology, view.market(), selection, self.weights, earlier[-1] if earlier else None)


class ExtraordinaryRebalance(_Reweighting):
    kind, label = "extraordinary", "Rebalance between reviews"

    effective_date: Date | None = Field(None, title="After the close of", description=EARLIEST)

    def title(self) -> str:
        return f"Extraordinary rebalance of {self.code}"

    def notice(self) -> Notice:
        return self.trading_days_notice(self.effective_date)

    def check(self) -> None:
        view, day = self.view(), self.notice().effective_date
        if not view.standing.policy.extraordinary_rebalances:
            raise NotPossible(f"the methodology of {self.code} allows no extraordinary rebalance")
        super().check()
        schedule = getattr(view.standing.version_on(day).methodology, "schedule", None)
        taken = {each.selection_date for each in indices.selections(self.code, after=self.last_date())}
        if day in taken or (schedule and schedule.latest(view.recorded, view.calendar, day).selection_date == day):
            raise NotPossible(f"{self.code} has a selection on {day} already")

    def selection(self) -> Selection:
        day = self.notice().effective_date
        return self._completed(Selection(day, day, {}))

    def enact(self, enactment: Enactment) -> None:
        if self.effective_date is None:
            _check_names_hold(self, enactment.proposal, self.weights, self.notice().effective_date)
        super().enact(enactment)


class CompleteSelection(_Reweighting):
    kind, label = "selection", "Complete a selection"

    selection_date: Date = Field(title="Selection day")
    effective_date: Date | None = Field(
        None,
        title="After the close of",
        description="Leave it empty for its own rebalance day, or the first after that the notice allows.",
    )

    def title(self) -> str:
        return f"Complete the selection of {self.code} on {self.selection_date}"

    def referred(self) -> Selection:
        made = indices.selections(self.code, after=self.selection_date - timedelta(1))
        if not made or made[0].selection_date != self.selection_date or made[0].weights:
            raise NotPossible(f"{self.code} has no selection of {self.selection_date} that waits for the committee")
        if any(later.weights and later.selection_date <= self.last_date() for later in made[1:]):
            raise NotPossible(f"a later selection of {self.code} has overtaken it")
        return made[0]

    def notice(self) -> Notice:
        first = self.trading_days_notice(None)
        return first._replace(
            effective_date=self.effective_date or max(first.effective_date, self.referred().rebalance_date)
        )

    def selection(self) -> Selection:
        return self._completed(replace(self.referred(), rebalance_date=self.notice().effective_date))


class Disruption(IndexChange):
    kind, label = "disruption", "Carry on through a disruption"
    needs_voters_reason = True

    what: Text = Field(title="Disruption")

    def title(self) -> str:
        return f"{self.code}: carry on, though {self.what}"

    def enact(self, enactment: Enactment) -> None:
        enactment.register("judgement", self.title())
