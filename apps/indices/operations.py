"""Defining indices."""

from collections.abc import Sequence

import pyarrow.compute as pc

from apps.engine.errors import InvalidMethodology, Refusal
from apps.engine.methodology import Methodology, Overlay
from apps.indices import documents
from apps.indices.events import IndexCreated, index_stream
from apps.indices.models import Index
from apps.ledger.events import Actor
from apps.ledger.operations import writing
from apps.marketdata import holidays
from apps.marketdata import operations as marketdata
from apps.marketdata import queries as market
from apps.marketdata.kinds import SERIES


class CodeTaken(Refusal):
    """Another index has that code."""


def create_index(
    methodology: Methodology, actor: Actor, reason: str = "", underlying_overrides: Sequence[str] = ()
) -> list[Index]:
    """Record a draft, and before it what it is built on, if that is shipped and not yet known. Gives those it created.

    Creating the very same index again does nothing.
    """
    code, start = methodology.code, methodology.start_date
    with writing(actor, reason) as writer:
        if taken := Index.objects.filter(code__iexact=code).first():
            if taken.methodology == methodology:
                return []
            raise CodeTaken(
                f"{taken.code} exists already, with another methodology; choose a new code with --set code=…"
            )
        created = []
        if base := methodology.built_on():
            _refuse_a_cycle(code, base)
            if _only_shipped(base):
                created = create_index(documents.load(base, underlying_overrides), actor, reason)
            if not isinstance(methodology, Overlay):
                lead = Index.objects.filter(code=base).first()
                if lead is None or lead.built_on:
                    raise InvalidMethodology(f"{code}: selections_from: {base} is not a stored index that selects")
        try:
            holidays.check_known(name for name in methodology.calendars() if not market.calendar(name))
        except Refusal as refusal:
            raise InvalidMethodology(f"{code}: {refusal}") from None
        marketdata.record_calendars(
            methodology.calendars(), holidays.years_needed(methodology, writer.recorded_at.date())
        )
        for name in methodology.calendar:
            if not (calendar := market.calendar(name)) or not calendar.is_open(start):
                raise InvalidMethodology(f"{code}: start_date: calendar {name} is closed on {start}")
        event = IndexCreated(code=code, methodology=methodology.document())
        writer.append(index_stream(code), event, effective_date=start, expected_version=0)
        return [*created, Index.objects.get(code=code)]


def _refuse_a_cycle(code: str, underlying: str) -> None:
    chain = [code, underlying]
    while chain[-1] != code and (below := Index.objects.filter(code=chain[-1]).first()) and below.built_on:
        chain.append(below.built_on)
    if chain[-1] == code:
        raise InvalidMethodology(f"{code}: the indices would form a cycle: {' → '.join(chain)}")


def _only_shipped(name: str) -> bool:
    if name not in documents.shipped_codes() or Index.objects.filter(code=name).exists():
        return False
    return name not in pc.unique(market.table(SERIES)["series"]).to_pylist()
