"""Whether an event is what a proposal proposed. It reads the proposal as stored, so it holds for earlier releases' too."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from apps.calculation.events import LevelReleased
from apps.calculation.impact import Found
from apps.engine.methodology import parse_methodology
from apps.governance.events import (
    CommentErased,
    CommitteeSet,
    ComplaintErased,
    ConsultationOpened,
    FeedAdmitted,
    ProposalSubmitted,
)
from apps.indices import decisions
from apps.indices.events import SelectionDecided
from apps.indices.policy import Policy
from apps.ledger.events import Payload
from apps.ledger.models import Event
from apps.marketdata.arrays import from_parquet, rows
from apps.marketdata.events import DataImported, ExchangeClosed, ExchangeReopened, MappingSet


class Proposed(NamedTuple):
    event: Event
    submission: ProposalSubmitted
    findings: tuple[Found, ...] = ()  # that its last impact showed

    @property
    def terms(self) -> dict[str, Any]:
        return self.submission.content

    def most_uses(self) -> int:
        """How many events of one type it can give one stream."""
        return max(1, len(self.submission.documents))


Match = Callable[[Proposed, Event], bool]


def is_as_proposed(proposed: Proposed, effect: Event) -> bool:
    if isinstance(effect.body, decisions.FindingsAccepted):  # any kind of proposal may have findings
        shown = {(each.code, each.day, each.check, each.message, each.level) for each in proposed.findings}
        return all((effect.body.code, *each) in shown for each in effect.body.findings)
    matches = AS_PROPOSED.get((proposed.submission.kind, type(effect.body)))
    return matches is not None and matches(proposed, effect)


def same(*names: str) -> Match:
    """The effect's fields of these names are the proposal's."""

    def matches(proposed: Proposed, effect: Event) -> bool:
        done = _terms(effect)
        return all(done[name] == proposed.terms.get(name) for name in names)

    return matches


def _terms(effect: Event) -> dict[str, Any]:
    return effect.body.model_dump(mode="json")


def _methodology(proposed: Proposed, effect: Event) -> bool:
    """The effect has every default written out."""
    changed = effect.body_as(decisions.MethodologyChanged)
    asked, done = (
        parse_methodology(each, changed.code) for each in (proposed.terms["methodology"], changed.methodology)
    )
    return same("code", "effective_date")(proposed, effect) and asked.document() == done.document()


def _policy(proposed: Proposed, effect: Event) -> bool:
    asked, done = (Policy.model_validate(each["policy"]) for each in (proposed.terms, _terms(effect)))
    return same("code")(proposed, effect) and asked.model_dump() == done.model_dump()


def _treatment(proposed: Proposed, effect: Event) -> bool:
    price = proposed.terms.get("price")
    is_at_its_price = effect.body_as(decisions.TreatmentSet).price == (None if price is None else Decimal(price))
    is_on_its_day = proposed.terms.get("effective_date") in (None, _terms(effect)["effective_date"])
    return same("code", "security", "into")(proposed, effect) and is_at_its_price and is_on_its_day


def _selection(proposed: Proposed, effect: Event) -> bool:
    """A proposal may call a security by another of its names. Then only the weights themselves are compared."""
    decided, terms = effect.body_as(SelectionDecided), proposed.terms
    asked, done = {name: Decimal(weight) for name, weight in terms["weights"].items()}, decided.weights
    has_its_weights = asked == done if asked.keys() == done.keys() else sorted(asked.values()) == sorted(done.values())
    is_its_selection = terms.get("selection_date") in (None, decided.selection_date.isoformat())
    is_on_its_day = terms.get("effective_date") in (None, decided.rebalance_date.isoformat())
    return decided.code == terms["code"] and has_its_weights and is_its_selection and is_on_its_day


def _disregard(proposed: Proposed, effect: Event) -> bool:
    exclusion, terms = effect.body_as(decisions.DataDisregarded).exclusion, proposed.terms
    asked = (terms["imported"], terms["first_date"], terms["through_date"], terms.get("security"))
    done = (exclusion.position, str(exclusion.first_date), str(exclusion.last_date), exclusion.security)
    return same("code")(proposed, effect) and asked == done


def _recalculation(proposed: Proposed, effect: Event) -> bool:
    decided = effect.body_as(decisions.CorrectionDecided)
    only_restates = decided.outcome == "restate" and not decided.imports
    reruns_as_asked = decided.reruns_selections == proposed.terms.get("reruns_selections", False)
    return same("code", "first_date")(proposed, effect) and only_restates and reruns_as_asked


def _correction(proposed: Proposed, effect: Event) -> bool:
    done, terms = _terms(effect), proposed.terms
    as_a_variant = "apply_from_now" if "apply_from_now" in terms["outcomes"].values() else None
    is_concerned = done["code"] in (*terms["outcomes"], *proposed.submission.codes)
    has_its_outcome = is_concerned and terms["outcomes"].get(done["code"], as_a_variant) == done["outcome"]
    return has_its_outcome and (done["imports"], done["parts"]) == (terms["imports"], terms.get("parts", []))


def _one_of_the_releases(proposed: Proposed, effect: Event) -> bool:
    released = effect.body_as(LevelReleased)
    return released.code in proposed.terms["held"] and released.date.isoformat() <= proposed.terms["through_date"]


def _committee(proposed: Proposed, effect: Event) -> bool:
    asked = [proposed.terms[name] for name in ("name", "members", "quorum", "majority")]
    return bool(_terms(effect)["committee"] == asked)


def _data(proposed: Proposed, effect: Event) -> bool:
    kind, original = effect.body_as(DataImported).kind, effect.blob_hashes["original"]
    return any(
        _has_the_rows(proposed.event, f"rows-{number}", effect)
        for number, (_, proposed_kind, _) in enumerate(proposed.terms["described"], 1)
        if (proposed_kind, proposed.event.blob_hashes[f"document-{number}"]) == (kind, original)
    )


def _has_the_rows(submission: Event, attachment: str, effect: Event) -> bool:
    """The same rows need not give the same bytes. Before them may stand copies, under their securities' other names."""
    if submission.blob_hashes[attachment] == effect.blob_hashes["rows"]:
        return True
    asked, done = from_parquet(submission.attachment(attachment)), from_parquet(effect.attachment("rows"))
    copies = done.num_rows - asked.num_rows
    if copies < 0 or not done.slice(copies).equals(asked):
        return False
    others = [name for name in asked.column_names if name != "security"]
    return not copies or set(rows(done.slice(0, copies), others)) <= set(rows(asked, others))


# For each kind of proposal, the events that it can approve.
AS_PROPOSED: dict[tuple[str, type[Payload]], Match] = {
    ("launch", decisions.Launched): same("code", "live_date"),
    ("suspension", decisions.Suspended): same("code", "first_date"),
    ("resumption", decisions.Resumed): same("code", "resumed_date"),
    ("termination", decisions.TerminationScheduled): same("code", "final_date", "successor"),
    ("methodology", decisions.MethodologyChanged): _methodology,
    ("policy", decisions.PolicyChanged): _policy,
    ("treatment", decisions.TreatmentSet): _treatment,
    ("extraordinary", SelectionDecided): _selection,
    ("selection", SelectionDecided): _selection,
    ("disregard", decisions.DataDisregarded): _disregard,
    ("recalculation", decisions.CorrectionDecided): _recalculation,
    ("correction", decisions.CorrectionDecided): _correction,
    ("release", LevelReleased): same("code", "hold_position"),
    ("releases", LevelReleased): _one_of_the_releases,
    ("closure", ExchangeClosed): same("calendar", "closed_date"),
    ("reopening", ExchangeReopened): same("calendar", "closed_date"),
    ("committee", CommitteeSet): _committee,
    ("data", DataImported): _data,
    ("mapping", MappingSet): same("name", "options"),
    ("erasure", ComplaintErased): same("complaint"),
    ("erasure", CommentErased): same("comment"),
    ("feed", FeedAdmitted): same("account", "token"),
    ("consultation", ConsultationOpened): same("code", "subject", "text", "keys"),
}
