"""Changes to the rules: of a methodology, a policy or a committee; and the periodic reviews."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field

from apps.accounts import roles
from apps.calculation.impact import IndexImpact, first_day_with_data
from apps.console.output import counted
from apps.engine.methodology import Methodology, parse_methodology, parse_rule
from apps.governance import consultations
from apps.governance.changes.base import Change, Date, Enactment, IndexChange, Notice, NotPossible, Prose
from apps.governance.events import CommitteeSet, Electorate, Majority
from apps.governance.models import Committee
from apps.governance.people import sitting
from apps.indices import decisions, documents, rulebook
from apps.indices.decisions import Decision
from apps.indices.operations import record_calendars
from apps.indices.policy import Policy
from apps.ledger.events import Actor

OVERSIGHT = "oversight"
FIXED_KEYS = (
    *("code", "currency", "start_date", "base_level", "calendar", "formula"),
    *("underlying", "hedged_currency", "selections_from", "composition", "underlying_currency", "takeover"),
)


def _in_sentences(old: Sequence[rulebook.Section], new: Sequence[rulebook.Section]) -> Iterator[tuple[str, str]]:
    for difference in rulebook.differences(old, new):
        yield difference.label(), difference.text()


def _overseer() -> str | None:
    """The oversight committee; a second operator while there is none that can reach its quorum."""
    committee = Committee.objects.filter(name=OVERSIGHT).first()
    return OVERSIGHT if committee and len(sitting(each for each, _ in committee.members)) >= committee.quorum else None


class MethodologyChange(IndexChange):
    kind, label = "methodology", "Change the methodology"

    effective_date: Date = Field(title="In force from", description="Earlier levels are untouched.")
    is_material: bool = Field(True, title="Material", description="A material change needs a consultation first.")
    consultation: int | None = Field(
        None, title="Consultation", description="It must have closed, with every comment answered."
    )
    methodology: dict[str, Any]
    replaces: int  # the number of the version that it was written against

    def title(self) -> str:
        return f"Version {self.replaces + 1} of the methodology of {self.code}, from {self.effective_date}"

    def parsed(self) -> Methodology:
        return parse_methodology(self.methodology, self.code)

    def differences(self) -> list[tuple[str, str]]:
        """By key, as its notice records them for programs to read. Pages show `notice_texts.in_sentences` instead."""
        changed = documents.differences(self._replaced().document(), self.parsed().document())
        return [(key, f"{before or '(none)'} → {after or '(none)'}") for key, before, after in changed]

    def _replaced(self) -> Methodology:
        return self.standing().versions[self.replaces - 1].methodology

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        yield from _in_sentences(rulebook.of_methodology(self._replaced()), rulebook.of_methodology(self.parsed()))
        yield from consultations.for_voters(self.consultation)

    def prepare(self) -> None:
        record_calendars(self.parsed(), self.effective_date)

    def check(self) -> None:
        super().check()
        last = self.standing().versions[-1]
        if last.number != self.replaces:
            raise NotPossible(f"the methodology has changed since: it is at version {last.number}")
        old, new = last.methodology.document(), self.parsed().document()
        if fixed := [key for key in FIXED_KEYS if old.get(key) != new.get(key)]:
            raise NotPossible(f"{', '.join(fixed)} cannot change in an index's life; that would be a new index")
        if old == new:
            raise NotPossible("it changes nothing")
        self.check_ahead(self.effective_date, "the effective day")
        if self.effective_date <= last.effective_date:
            raise NotPossible(f"it must come after version {last.number}, of {last.effective_date}")
        if self.is_material or self.consultation:
            changed = [key for key in old.keys() | new.keys() if old.get(key) != new.get(key)]
            if why_not := consultations.why_not_complete(self.consultation, self.code, "methodology", changed):
                raise NotPossible(why_not)

    def notice(self) -> Notice:
        return self.days_notice(self.effective_date, self.standing().policy.methodology_notice_days)

    def impact(self) -> Sequence[IndexImpact]:
        """As if it had been in force for the last year, since the days to come have no data."""
        if (first := first_day_with_data(self.view(), self.parsed())) > self.effective_date:
            raise NotPossible(f"the data that it reads is enough only from {first}, not from {self.effective_date}")
        since = max(self.last_date() - timedelta(365), first)
        as_if = decisions.MethodologyChanged(code=self.code, effective_date=since, methodology=self.parsed().document())
        return self.replayed(since, decisions={self.code: [as_if]}, reruns_selections=True, is_checked=False)

    def enact(self, enactment: Enactment) -> None:
        lines = "\n".join(f"{key}: {change}" for key, change in self.differences())
        document = self.parsed().document()
        changed = decisions.MethodologyChanged(code=self.code, effective_date=self.effective_date, methodology=document)
        enactment.decide(changed, self.effective_date)
        body = f"Version {self.replaces + 1} is in force from {self.effective_date}. Earlier levels do not change.\n\n{lines}"
        enactment.announce(f"{self.code}: change of methodology", body, self.effective_date)


class PolicyChange(IndexChange):
    kind, label = "policy", "Change the policy"

    policy: dict[str, Any]
    replaces: dict[str, Any]

    def title(self) -> str:
        return f"Change the policy of {self.code}"

    def committee(self) -> str | None:
        return _overseer() or super().committee()

    def parsed(self) -> dict[str, Any]:
        return parse_rule(Policy, self.policy, "policy").model_dump(mode="json")

    def details(self) -> Iterator[tuple[str, str]]:
        old, new = (parse_rule(Policy, each, "policy") for each in (self._replaced(), self.policy))
        return _in_sentences(rulebook.of_policy(old), rulebook.of_policy(new))

    def _replaced(self) -> dict[str, Any]:
        """With the defaults of any keys that policies have gained since it was written."""
        return Policy().model_dump(mode="json") | self.replaces

    def check(self) -> None:
        super().check()
        old, new = self.standing().policy.model_dump(mode="json"), self.parsed()
        if self._replaced() != old:
            raise NotPossible("the policy has changed since")
        if old == new:
            raise NotPossible("it changes nothing")
        if new["extraordinary_rebalances"] != old["extraordinary_rebalances"]:
            raise NotPossible("extraordinary_rebalances is part of the guideline, and is settled before the launch")
        if not Committee.objects.filter(name=new["committee"]).exists():
            raise NotPossible(f"there is no {new['committee']} committee")

    def decisions(self) -> Sequence[Decision]:
        return [decisions.PolicyChanged(code=self.code, policy=self.parsed())]

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0])


class Review(IndexChange):
    kind, label = "review", "Record a periodic review"

    subject: Literal["methodology", "statement"] = Field("methodology", title="Of the")
    findings: Prose = Field(title="Findings")

    def title(self) -> str:
        return f"Review of the {'benchmark statement' if self.subject == 'statement' else 'methodology'} of {self.code}"

    def committee(self) -> str | None:
        return _overseer() or super().committee()

    def enact(self, enactment: Enactment) -> None:
        enactment.register("statement" if self.subject == "statement" else "review", self.title(), self.findings)


class CommitteeChange(Change):
    kind, label = "committee", "Set a committee's members and rules"

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9 \-]{0,59}$")] = Field(
        title="Committee",
        description="In lower case. An index's policy names its own, by default “index”; “oversight” is over all.",
    )
    members: tuple[Actor, ...]
    quorum: Annotated[int, Field(ge=1, le=100)] = Field(2, title="Quorum")
    majority: Majority = Field("simple", title="Majority")

    def title(self) -> str:
        return f"Set the {self.name} committee"

    def codes(self) -> Sequence[str]:
        return ()

    def committee(self) -> str | None:
        return _overseer()

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        yield "Members", ", ".join(member.name for member in self.members)

    def check(self) -> None:
        able = sitting(member.id for member in self.members)
        if len(able) != len(self.members):
            raise NotPossible(f"each member must be an active account in the group {roles.MEMBER}, and be listed once")
        if len(able) < self.quorum:
            raise NotPossible(f"{counted(len(able), 'member')} cannot make a quorum of {self.quorum}")

    def impact(self) -> Sequence[IndexImpact]:
        return ()  # it is no input to any replay

    def enact(self, enactment: Enactment) -> None:
        committee = CommitteeSet(committee=Electorate(self.name, self.members, self.quorum, self.majority))
        enactment.writer.append(f"committee/{self.name}", committee, caused_by=enactment.approval)
