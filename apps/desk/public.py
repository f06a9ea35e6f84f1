"""Pages for anyone, about the indices that are marked public. They show only what is published or announced."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from django import forms
from django.contrib.syndication.views import Feed
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path
from django.utils.feedgenerator import Atom1Feed
from django.utils.html import linebreaks
from django.views.decorators.http import require_http_methods, require_safe

from apps.accounts.limits import client_address, seconds_to_wait
from apps.calculation import queries, shown
from apps.calculation.inputs import View
from apps.desk import links
from apps.desk.pages import base
from apps.desk.pages.records import complaint_fields
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel, badge, figure, moment, paged, percent
from apps.desk.tabs.governance import versions
from apps.desk.tabs.performance import chart_and_returns
from apps.engine.errors import Refusal
from apps.governance import announcements, records
from apps.governance import statement as statements
from apps.governance.events import ComplaintReceived
from apps.governance.models import Announcement, Comment, Consultation
from apps.indices import queries as indices
from apps.indices.models import Index

_COMPLAINTS_AN_HOUR = 5  # from one address
_LARGEST_DOCUMENTS = 10 * 2**20  # bytes
_MOST_COMPARED = 4
_CORRECTION_OPEN = "A correction is being considered. Until it is decided, these levels stand as published."


def _public(code: str) -> Index:
    index = Index.objects.filter(code=code, is_public=True).first() if code.isprintable() else None
    if index is None:
        raise Http404
    return index


def _page(
    request: HttpRequest, index: Index | None, tab: str, blocks: Iterable[Block], status: int = 200
) -> HttpResponse:
    names = {
        "factsheet": "Factsheet",
        "announcements": "Announcements",
        "statement": "Benchmark statement",
        "complain": "Complaints",
    }
    tabs = [(name, label, links.url(f"public:{name}", index.code)) for name, label in names.items()] if index else []
    last = queries.levels(index.code).last() if index else None
    is_back_tested = last and index and index.live_date and last.date < index.live_date
    context = {
        "index": index,
        "tabs": tabs,
        "current": tab,
        "blocks": list(blocks),
        "last": last,
        "is_back_tested": is_back_tested,
        "notices": [Cell(_CORRECTION_OPEN, tone="warn")] if index and queries.is_correction_open(index.code) else [],
    }
    return render(request, "public/page.html", context | {"last_level": last and figure(last.level)}, status=status)


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    corrected = queries.with_open_correction()
    rows = [
        (
            *(
                Cell(index.name, links.url("public:factsheet", index.code)),
                index.code,
                index.currency,
                figure(index.last_level),
            ),
            *(index.last_date, badge("back-tested" if index.last_date < index.live_date else index.status)),
            badge("correction open") if index.code in corrected else "",
        )
        for index in queries.indices_with_last_level().filter(is_public=True).order_by("name")
    ]
    return _page(
        request,
        None,
        "",
        [
            Panel(
                "Indices",
                ("Name", "Code", "Currency", ">Level", "Of", "Status", "Note"),
                rows,
                empty="No index is public.",
            )
        ],
    )


@require_safe
def factsheet(request: HttpRequest, code: str) -> HttpResponse:
    index = _public(code)

    def blocks() -> Iterator[Block]:
        family = {code, index.built_on} - {""}
        near = Index.objects.filter(Q(code__in=family) | Q(selections_from__in=family) | Q(underlying__in=family))
        others = near.filter(is_public=True).exclude(code=code).order_by("code").values_list("code", flat=True)
        yield from chart_and_returns(index, None, list(others[:_MOST_COMPARED]), index.live_date)
        close = queries.close(index)
        if close.constituents:
            terms, day = View.of(code, close.run.known_position).terms(), close.level.date
            called = shown.on(queries.identifiers(code), day)
            largest = sorted(close.constituents, key=lambda each: (-each.weight, called(each.security)))[:10]
            rows = [
                (called(each.security), terms.text(each.security, "name", day), percent(each.weight, 2))
                for each in largest
            ]
            yield Panel(
                "Largest components",
                ("Security", "Name", ">Weight"),
                rows,
                f"Of {len(close.constituents)}, at the close of {day}.",
            )
        facts = [("Code", code), *index.methodology.labelled_identifiers()]
        facts += [("Currency", index.currency), ("Return", index.return_type), ("Status", index.status)]
        base_level = f"{index.methodology.base_level} on {index.start_date}"
        yield Facts(
            "Facts", [*facts, ("Base", base_level), ("Live from", index.live_date), ("Final day", index.final_date)]
        )

    return _page(request, index, "factsheet", blocks())


@require_safe
def notices(request: HttpRequest, code: str) -> HttpResponse:
    def panel(rows: Iterable[Announcement]) -> Panel:
        lines = [
            (
                moment(a.published_at),
                Cell(a.title, links.url("public:announcement", code, a.position)),
                a.effective_date,
            )
            for a in rows
        ]
        return Panel(
            "Announcements",
            ("Published", "Announcement", "Effective"),
            lines,
            more=Cell("Atom feed", links.url("public:feed", code)),
        )

    index = _public(code)
    return _page(request, index, "announcements", [paged(request, announcements.published([code]).reverse(), panel)])


@require_safe
def notice(request: HttpRequest, code: str, number: int) -> HttpResponse:
    index, found = _public(code), announcements.published([code]).filter(position=number).first()
    if found is None:
        raise Http404
    facts = [("Published", moment(found.published_at)), ("Effective", found.effective_date), ("Text", found.body)]
    blocks: list[Block] = [
        Facts(found.title, [*facts, ("Note", "This has since been retracted." * found.is_retracted)])
    ]
    if consultation := Consultation.objects.filter(position=found.caused_by or 0).first():
        answered = Comment.objects.filter(consultation=consultation.position).exclude(reply="").order_by("position")
        blocks.append(
            Panel(
                "Our replies to comments",
                ("Reply",),
                [[each.reply] for each in answered],
                "The comments themselves are not published.",
            )
        )
    return _page(request, index, "announcements", blocks)


@require_safe
def statement(request: HttpRequest, code: str) -> HttpResponse:
    index = _public(code)
    standing = indices.standing(code)
    return _page(
        request,
        index,
        "statement",
        [Facts("Benchmark statement", statements.sections(index, standing)), *versions(standing, with_events=False)],
    )


class _Documents(base.ManyFiles):
    def clean(self, data: Any, initial: Any = None) -> dict[str, bytes]:
        """Their size is tested before they are read into memory."""
        if sum(each.size for each in data or ()) > _LARGEST_DOCUMENTS:
            raise forms.ValidationError(f"They may come to {_LARGEST_DOCUMENTS >> 20} MB at most.")
        return super().clean(data, initial)


@require_http_methods(["GET", "HEAD", "POST"])
def complain(request: HttpRequest, code: str) -> HttpResponse:
    index = _public(code)

    def save(data: dict[str, Any]) -> HttpResponse:
        if seconds_to_wait(f"complaint/{client_address(request)}", _COMPLAINTS_AN_HOUR, 3600):
            raise Refusal("too many complaints have come from your address; please try again in an hour")
        documents = data.pop("documents")
        number = records.receive_complaint(ComplaintReceived(code=code, named=(), **data), None, documents)
        thanks = "Somebody who was not involved will look into it, and will tell you the outcome."
        return base.done(request, f"Your complaint is recorded, with the number {number}. {thanks}", request.path)

    fields = complaint_fields() | {"documents": _Documents(label="Documents", required=False)}
    form = base.form_of(fields, base.pressed(request, "save"), request.FILES)
    card = FormCard(
        "Make a complaint", form, {"save": "Send"}, "What you send is kept in a permanent record, which is not public."
    )
    return base.attempt(form, save) or _page(request, index, "complain", [card])


class AnnouncementFeed(Feed):  # type: ignore[type-arg]
    feed_type = Atom1Feed

    def get_object(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Index:
        return _public(kwargs["code"])

    def title(self, index: Index) -> str:
        return _printable(f"{index.name}: announcements")

    def link(self, index: Index) -> str:
        return links.url("public:announcements", index.code)

    def items(self, index: Index) -> list[tuple[str, Announcement]]:
        latest: QuerySet[Announcement] = announcements.published([index.code]).reverse()[:50]
        return [(index.code, each) for each in latest]

    def item_title(self, item: Any) -> str:
        return _printable(item[1].title)

    def item_description(self, item: Any) -> str:
        return linebreaks(_printable(item[1].body), autoescape=True)

    def item_link(self, item: Any) -> str:
        return links.url("public:announcement", item[0], item[1].position)

    def item_pubdate(self, item: Any) -> datetime:
        return item[1].published_at  # type: ignore[no-any-return]

    item_updateddate = item_pubdate
    author_name = "The index administrator"


def _printable(text: str) -> str:
    """XML cannot hold most control characters."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "", text)


app_name = "public"
urlpatterns = [
    path("", home, name="home"),
    path("indices/<str:code>/", factsheet, name="factsheet"),
    path("indices/<str:code>/announcements/", notices, name="announcements"),
    path("indices/<str:code>/announcements.atom", require_safe(AnnouncementFeed()), name="feed"),
    path("indices/<str:code>/announcements/<int:number>/", notice, name="announcement"),
    path("indices/<str:code>/statement/", statement, name="statement"),
    path("indices/<str:code>/complaints/", complain, name="complain"),
]
