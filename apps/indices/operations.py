"""Drafting indices. Once one is launched, only an approved proposal changes it."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pyarrow.compute as pc

from apps.engine.calendars import Calendar
from apps.engine.errors import InvalidMethodology, Refusal
from apps.engine.formulas.overlay import check_currency
from apps.engine.methodology import Methodology, Overlay
from apps.indices import documents, queries
from apps.indices.decisions import DraftRevised, IndexCreated
from apps.indices.documents import Definition
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.indices.policy import Policy
from apps.indices.standing import Standing
from apps.ledger.events import Actor
from apps.ledger.operations import Writer, writing
from apps.marketdata import holidays
from apps.marketdata import operations as marketdata
from apps.marketdata import queries as market
from apps.marketdata.kinds import SERIES


class CodeTaken(Refusal):
    """Another index has that code."""


class NotADraft(Refusal):
    """The index has been launched."""


class RevisedMeanwhile(Refusal):
    """The draft is no longer the one that was read."""


def create_index(
    methodology: Methodology,
    actor: Actor,
    reason: str = "",
    underlying_overrides: Sequence[str] = (),
    policy: Policy | None = None,
    earlier_editions: Sequence[Definition] = (),
) -> list[Index]:
    """Record a draft, and before it what it is built on, if that is shipped and not yet known. Gives those it created.

    Creating the very same index again does nothing. Nor does creating one that is stored in an earlier edition.
    """
    code = methodology.code
    with writing(actor, reason) as writer:
        if taken := Index.objects.filter(code__iexact=code).first():
            standing = queries.standing(taken.code)
            methodologies = [methodology, *(each.methodology for each in earlier_editions)]
            if standing.methodology not in methodologies:
                raise CodeTaken(f"{taken.code} exists already, with another methodology; choose a new code")
            if policy and not _has_a_policy_of(standing, [Definition(methodology, policy), *earlier_editions]):
                raise CodeTaken(f"{taken.code} exists already, with another policy; change that in the admin")
            return []
        created = []
        if (base := methodology.built_on()) and _only_shipped(base):
            shipped = documents.read(base, underlying_overrides)
            created = create_index(shipped.methodology, actor, reason, underlying_overrides, shipped.policy)
        _record(writer, IndexCreated, methodology, policy or Policy())
        return [*created, Index.objects.get(code=code)]


def not_yet_adopted(name: str, overrides: Sequence[str] = ()) -> list[tuple[str, str, str]]:
    """Where a stored index still follows an earlier edition of a shipped code: each key, with its old and new values.

    A live index adopts a methodology and a policy by separate proposals, so each is looked at by itself.
    """
    earlier = documents.earlier_editions(name, overrides)
    if not earlier:
        return []
    shipped = documents.read(name, overrides)
    if not Index.objects.filter(code=shipped.methodology.code).exists():
        return []
    standing = queries.standing(shipped.methodology.code)
    editions = [each.methodology for each in (shipped, *earlier)]
    followed = [version.methodology for version in standing.versions if version.methodology in editions]
    if not followed:
        return []
    changes = documents.differences(followed[-1].document(), shipped.methodology.document())
    if _has_a_policy_of(standing, earlier):
        old, new = standing.policy.model_dump(mode="json"), _whole(shipped.policy, shipped.methodology)
        changes += documents.differences({"policy": old}, {"policy": new})
    return changes


def revise_draft(
    methodology: Methodology, policy: Policy, actor: Actor, reason: str = "", *, seen_position: int | None = None
) -> None:
    """Give a draft another definition. Its next calculation starts from the beginning.

    `seen_position` is the draft's `decided_position` when it was read, so that a revision made meanwhile is not lost.
    """
    with writing(actor, reason) as writer:
        index = queries.index(methodology.code)
        if index.status != Index.Status.DRAFT:
            raise NotADraft(f"{index.code} is {index.status}; propose a change of methodology instead")
        if seen_position not in (None, index.decided_position):
            raise RevisedMeanwhile(f"{index.code} has been saved elsewhere since this was opened")
        if methodology.built_on() and Index.objects.filter(selections_from=index.code).exists():
            raise InvalidMethodology(f"{index.code}: other indices share its selections, so it must make them itself")
        _record(writer, DraftRevised, methodology, policy)


def record_calendars(methodology: Methodology, through: date) -> None:
    try:
        holidays.check_known(name for name in methodology.calendars() if not market.calendar(name))
    except Refusal as refusal:
        raise InvalidMethodology(f"{methodology.code}: {refusal}") from None
    marketdata.record_calendars(methodology.calendars(), holidays.years_needed(methodology, through))


def _record(writer: Writer, event: type[IndexCreated], methodology: Methodology, policy: Policy) -> None:
    code, start = methodology.code, methodology.start_date
    if base := methodology.built_on():
        _refuse_a_cycle(code, base)
        lead = Index.objects.filter(code=base, currency=methodology.currency).first()
        if not isinstance(methodology, Overlay) and (lead is None or lead.built_on):
            raise InvalidMethodology(
                f"{code}: selections_from: {base} is not a stored index that selects, in this currency"
            )
    _check_currencies(methodology)
    record_calendars(methodology, writer.recorded_at.date())
    for name in methodology.calendar:
        if not (calendar := market.calendar(name)) or not calendar.is_open(start):
            raise InvalidMethodology(f"{code}: start_date: calendar {name} is closed on {start}")
        _refuse_a_closed_takeover_day(methodology, calendar)
    payload = event(code=code, methodology=methodology.document(), policy=_whole(policy, methodology))
    writer.append(index_stream(code), payload, effective_date=start)


def _refuse_a_closed_takeover_day(methodology: Methodology, calendar: Calendar) -> None:
    if not calendar.is_open(day := methodology.own_start_date):
        raise InvalidMethodology(f"{methodology.code}: takeover.date: calendar {calendar.name} is closed on {day}")


def _check_currencies(methodology: Methodology) -> None:
    """Against its underlying, and against the indices on it. An imported series has no currency to check."""
    pairs = [(each.methodology, methodology) for each in Index.objects.filter(underlying=methodology.code)]
    if isinstance(methodology, Overlay):
        pairs += [(methodology, each.methodology) for each in Index.objects.filter(code=methodology.underlying)]
    for overlay, underlying in pairs:
        if not _is_a_series(underlying.code):
            check_currency(overlay, underlying)


def _whole(policy: Policy, methodology: Methodology) -> dict[str, Any]:
    """As it is recorded. The time zone is by default that of the first calendar."""
    if "time_zone" not in policy.model_fields_set:
        policy = policy.model_copy(update={"time_zone": holidays.time_zone(methodology.calendar[0])})
    return policy.model_dump(mode="json")


def _has_a_policy_of(standing: Standing, editions: Sequence[Definition]) -> bool:
    stored = standing.policy.model_dump(mode="json")
    return any(_whole(each.policy, each.methodology) == stored for each in editions)


def _refuse_a_cycle(code: str, base: str) -> None:
    chain = [code, base]
    while chain[-1] != code and (below := Index.objects.filter(code=chain[-1]).first()) and below.built_on:
        chain.append(below.built_on)
    if chain[-1] == code:
        raise InvalidMethodology(f"{code}: the indices would form a cycle: {' → '.join(chain)}")


def _only_shipped(name: str) -> bool:
    if name not in documents.shipped_codes() or Index.objects.filter(code=name).exists():
        return False
    return not _is_a_series(name)


def _is_a_series(name: str) -> bool:
    return name in pc.unique(market.table(SERIES)["series"]).to_pylist()
