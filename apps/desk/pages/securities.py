"""Search, and one security's page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from django.db.models import OuterRef, Q, Subquery
from django.http import Http404, HttpRequest, HttpResponse

from apps.accounts import roles
from apps.calculation import shown
from apps.calculation.models import Constituent
from apps.calculation.queries import with_open_correction
from apps.desk import finding, links
from apps.desk.market_tables import MarketTable
from apps.desk.names import names_of
from apps.desk.narrowing import Narrowing
from apps.desk.pages import base
from apps.desk.panels import Block, Cell, Chart, Facts, Panel, badge, event, first_of, percent
from apps.indices.models import Index
from apps.ledger import database
from apps.marketdata import master, versions
from apps.marketdata import queries as marketdata
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import ACTIONS, PRICES, REFERENCE, SECURITIES, Kind
from apps.marketdata.listing import Listing, Wanted

_FOUND, _HOLDERS, _LATEST, _PRICES = 50, 30, 10, 25  # the most that are shown
_LABELS = {"isin": "ISIN"}


def label(term: str) -> str:
    return _LABELS.get(term) or term.replace("_", " ").capitalize()


@base.needs(roles.READ)
def search(request: HttpRequest) -> HttpResponse:
    listed, asked = finding.directory(), Narrowing(request)
    text = asked.search("Ticker, name or ISIN", suggests_securities=True)

    def securities(keys: Sequence[str]) -> Panel:
        lines = [
            (
                links.security(key, listed.called),
                *(listed.term(key, name) for name in ("name", "type", "exchange", "isin")),
                ", ".join(sorted({each.name for each in names_of(key, listed.names)} - {listed.called(key)})),
            )
            for key in keys
        ]
        columns = ("Security", "Name", "Type", "Exchange", "ISIN", "Other names")
        return Panel("Securities", columns, lines, fields=asked.fields)

    def indices(found: Sequence[Index]) -> Panel:
        lines = [(links.index(each.code), each.name, badge(each.status)) for each in found]
        return Panel("Indices", ("Code", "Name", "Status"), lines)

    named = Index.objects.filter(Q(code__icontains=text) | Q(name__icontains=text)).order_by("code")
    blocks = [first_of(listed.matching(text), _FOUND, securities), first_of(named if text else [], _FOUND, indices)]
    return base.page(request, "Search", blocks)


def asked_for(request: HttpRequest, listed: finding.Directory) -> str:
    """The key of the security that an address names."""
    key = listed.key(request.GET.get("id", ""))
    if key not in listed.market.securities:
        raise Http404
    return key


@base.needs(roles.READ)
def security(request: HttpRequest) -> HttpResponse:
    with database.snapshot():
        listed = finding.directory()
        key = asked_for(request, listed)
        blocks = list(_History(request, listed, key).blocks())
    to_type = shown.to_type(key, listed.names, listed.today)
    buttons = [
        Cell("Enter an action", links.url("desk:action", security=to_type)),
        Cell("Enter a price", links.url("desk:price", security=to_type)),
        Cell("Edit its terms", links.url("desk:edit_security", id=key)),
    ]
    may_enter, lead = request.user.has_perm(roles.OPERATE), listed.term(key, "name") or ""
    return base.page(request, listed.called(key), blocks, lead=lead, buttons=buttons * may_enter)


class _History:
    """All that is known of one security, under whatever names it came."""

    def __init__(self, request: HttpRequest, listed: finding.Directory, key: str) -> None:
        self.request, self.listed, self.key = request, listed, key
        self.wanted = Wanted(securities=frozenset({key}), names=listed.names)
        self.own_names = names_of(key, listed.names)
        self.has_other_names = len(self.own_names) > 1 or self.own_names[0].last_date is not None

    def blocks(self) -> Iterator[Block]:
        prices = Listing(PRICES, self.wanted).every_version()
        yield from self._chart(prices)
        yield Facts("Terms", [(label(name), value) for name, value in self.listed.terms(self.key).items()])
        yield self._latest("Actions", ACTIONS)
        yield self._held_by()
        if self.has_other_names:
            yield Panel("Identifiers and aliases", ("Name", "Kind", "From", "Through"), self.own_names)
        yield self._prices()
        yield self._reference()
        if corrections := [*_changes(PRICES, prices), *_changes(SECURITIES, self._listed_rows())]:
            yield first_of(sorted(corrections, key=lambda each: -each[-1]), _LATEST, _corrections)

    def _table(self, title: str, listing: Listing) -> MarketTable:
        return MarketTable(
            self.request, title, listing, self.listed, is_of_one_security=True, shows_names=self.has_other_names
        )

    def _list_of(self, kind: Kind) -> str:
        name = shown.to_type(self.key, self.listed.names, self.listed.today)
        return links.url("desk:market_data", tab=kind.name, q=name)

    def _latest(self, title: str, kind: Kind) -> Panel:
        return self._table(title, Listing(kind, self.wanted)).first(_LATEST, self._list_of(kind))

    def _chart(self, prices: pa.Table) -> Iterator[Chart]:
        """A bond that has no closes is drawn by its bids."""
        latest = master.merged(PRICES, versions.latest(PRICES, prices), self.listed.names).sort_by("date")
        column = "close" if latest["close"].null_count < latest.num_rows else "bid"
        points = [(str(day), value) for day, value in rows(latest, ("date", column)) if value is not None]
        if not points:
            return
        actions = pa.concat_tables([versions.no_versions(ACTIONS), *Listing(ACTIONS, self.wanted).whole()])
        marks = [(str(day), "action") for day, status in rows(actions, ("ex_date", "status")) if status != "cancelled"]
        title = f"{column.capitalize()}s, not adjusted for actions"
        yield Chart(title, {self.listed.called(self.key): points}, marks)

    def _held_by(self) -> Panel:
        """Live indices first. A draft's holding is a back-test's, and a terminated index's is that of its last day."""
        status = Index.objects.filter(code=OuterRef("code")).values("status")
        holdings = Constituent.objects.filter(security=self.key).annotate(status=Subquery(status))
        order = [*Index.RUNNING, Index.Status.DRAFT, Index.Status.TERMINATED]
        found = sorted(holdings, key=lambda each: (order.index(each.status), each.code))
        corrected = with_open_correction()

        def panel(some: Sequence[Any]) -> Panel:
            lines = [
                (
                    *(links.index(each.code), badge(each.status), percent(each.weight), each.date),
                    badge("correction open") if each.code in corrected else "",
                )
                for each in some
            ]
            return Panel("Held by", ("Index", "Status", ">Weight", "At the close of", "Note"), lines, empty="No index.")

        return first_of(found, _HOLDERS, panel)

    def _prices(self) -> Panel:
        asked = Narrowing(self.request)
        first_date, last_date = asked.period()
        listing = Listing(PRICES, replace(self.wanted, first_date=first_date, last_date=last_date))
        asked.fields.append({"name": "id", "type": "hidden", "value": self.key})
        return asked.applied("Latest prices", lambda: self._table("Latest prices", listing).paged(size=_PRICES))

    def _reference(self) -> Panel:
        """Each field's last value. The list has the earlier ones."""
        listing = Listing(REFERENCE, self.wanted)
        given = pa.concat_tables([versions.no_versions(REFERENCE), *listing.whole()])
        history = master.merged(REFERENCE, given, self.listed.names).sort_by("date")
        last = {field: (label(field), day, value) for field, day, value in rows(history, ("field", "date", "value"))}
        more = Cell(f"All {given.num_rows:,} values", self._list_of(REFERENCE)) if given.num_rows > len(last) else None
        return Panel("Reference data", ("Field", "From", "Value"), sorted(last.values()), more=more)

    def _listed_rows(self) -> pa.Table:
        stored = pa.concat_tables([versions.no_versions(SECURITIES), *marketdata.segments(SECURITIES).values()])
        return stored.filter(pc.field("security").isin([self.key, self.listed.listed_as(self.key)]))


def _changes(kind: Kind, every_version: pa.Table) -> Iterator[tuple[str, str, Any, Any, int]]:
    """Each value that a later version replaced: what it is, of which day, what it was and became, and the event."""
    names = [*kind.columns, "position"]
    before: dict[tuple[Any, ...], dict[str, Any]] = {}
    for values in rows(every_version, names):
        row = dict(zip(names, values, strict=True))
        key = tuple(row[name] for name in kind.key)
        earlier, before[key] = before.get(key), row
        if earlier is None:
            continue
        for name in kind.columns:
            is_only_added = kind is PRICES and earlier[name] is None
            if earlier[name] != row[name] and not is_only_added:
                yield label(name), row.get("date", "every day"), earlier[name], row[name], row["position"]


def _corrections(changes: Sequence[Sequence[Any]]) -> Panel:
    lines = [(*change, event(position)) for *change, position in changes]
    return Panel("Corrected prices and terms", ("What", "Of", "Was", "Became", ">Event"), lines)
