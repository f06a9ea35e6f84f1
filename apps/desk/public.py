"""Pages for anyone, about the indices that are marked public. They show only what is published or announced."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django import forms
from django.conf import settings
from django.contrib.syndication.views import Feed
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import path
from django.utils.feedgenerator import Atom1Feed
from django.utils.html import linebreaks
from django.views.decorators.csrf import csrf_exempt, csrf_protect
from django.views.decorators.http import require_http_methods, require_safe

from apps.accounts.limits import client_address, seconds_to_wait
from apps.calculation import queries
from apps.desk import bodies, editions, links
from apps.desk.outside import consulting, frame
from apps.desk.outside.factsheet import blocks as factsheet_blocks
from apps.desk.pages import base
from apps.desk.pages.records import complaint_fields
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel, badge, figure, moment, paged
from apps.desk.tabs.governance import versions
from apps.engine.errors import Refusal
from apps.governance import announcements, notice_texts, public_comments, records
from apps.governance import statement as statements
from apps.governance.events import ComplaintReceived
from apps.governance.models import Announcement, Consultation
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.marketdata import wording

_COMPLAINTS_AN_HOUR = 5  # from one address
_LARGEST_DOCUMENTS = 10 * 2**20  # bytes
_TOO_MANY = "too many complaints have come from your address; please try again in an hour"


@dataclass
class _List:
    """Each index with its level and its badges."""

    title: str
    rows: Sequence[tuple[Index, str, list[Cell]]]
    template = "public/list.html"


@dataclass
class _Links:
    title: str
    links: Sequence[Cell]
    template = "public/links.html"


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    corrected, rows = queries.with_open_correction(), []
    for index in queries.indices_with_last_level().filter(is_public=True).order_by("name"):
        kind = frame.kind_of_level(index, index.last_date)
        badges = [badge(index.status if kind == "published" else kind)]
        rows.append((index, figure(index.last_level), badges + [badge("correction open")] * (index.code in corrected)))
    return frame.page(request, None, "", [_List("Indices", rows)])


@require_safe
def factsheet(request: HttpRequest, code: str) -> HttpResponse:
    index = frame.public_index(code)
    files = {
        "factsheet": "Factsheet (PDF)",
        "rulebook": "Rulebook (PDF)",
        "levels_csv": "Levels (CSV)",
        "levels_xlsx": "Levels (Excel)",
    }
    downloads = _Links("Downloads", [Cell(text, links.url(f"download:{name}", code)) for name, text in files.items()])
    return frame.page(request, index, "factsheet", [*factsheet_blocks(index), downloads])


@require_safe
def rulebook(request: HttpRequest, code: str) -> HttpResponse:
    index, standing = frame.public_index(code), indices.standing(code)
    try:
        version = editions.chosen(standing, request.GET.get("version"))
    except Refusal as refusal:
        raise Http404 from refusal
    edition = editions.edition(standing, version, lambda number: links.url("public:rulebook", code, version=number))
    if Index.objects.filter(code=index.built_on, is_public=True).exists():
        edition.links.append(Cell(f"Rulebook of {index.built_on}", links.url("public:rulebook", index.built_on)))
    edition.links.append(Cell("Download as PDF", links.url("download:rulebook", code, version=version.number)))
    return frame.page(request, index, "rulebook", [edition, editions.keys(version)])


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

    index = frame.public_index(code)
    return frame.page(
        request, index, "announcements", [paged(request, announcements.published([code]).reverse(), panel)]
    )


@require_safe
def notice(request: HttpRequest, code: str, number: int) -> HttpResponse:
    index, found = frame.public_index(code), announcements.published([code]).filter(position=number).first()
    if found is None:
        raise Http404
    facts = [("Published", moment(found.published_at)), ("Effective", found.effective_date), ("Text", _text_of(found))]
    blocks: list[Block | _Links] = [
        Facts(found.title, [*facts, ("Note", "This has since been retracted." * found.is_retracted)])
    ]
    if consultation := Consultation.objects.filter(position=found.caused_by or 0).first():
        if public_comments.is_open(consultation):
            blocks.append(_Links("It is open", [Cell("Comment on it", links.url("public:consultations", code))]))
        blocks.append(consulting.replies(consultation))
    return frame.page(request, index, "announcements", blocks)


def _text_of(announcement: Announcement) -> str:
    public = Index.objects.filter(code__in=announcement.codes, is_public=True).values_list("code", flat=True)
    return wording.for_people(notice_texts.in_sentences(announcement, among=public))


@require_safe
def statement(request: HttpRequest, code: str) -> HttpResponse:
    index = frame.public_index(code)
    standing = indices.standing(code)
    return frame.page(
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


@csrf_exempt  # until its size has been tested, since the test of the CSRF token reads the whole body
@require_http_methods(["GET", "HEAD", "POST"])
def complain(request: HttpRequest, code: str) -> HttpResponse:
    """A large request counts towards the hour's limit before it is read; a small one, only once it is a complaint."""
    index, size = frame.public_index(code), bodies.declared_size(request)
    is_large = size > bodies.LARGEST_UNSIGNED
    if is_large and _is_one_too_many(request):
        return _refuse_unread(request, index, _TOO_MANY.capitalize(), 429)
    if size > _LARGEST_DOCUMENTS + bodies.LARGEST_UNSIGNED:
        return _refuse_unread(request, index, f"Its documents may come to {_LARGEST_DOCUMENTS >> 20} MB at most", 413)
    return _complaint_form(request, index, is_counted=is_large)


def _is_one_too_many(request: HttpRequest) -> bool:
    return bool(seconds_to_wait(f"complaint/{client_address(request)}", _COMPLAINTS_AN_HOUR, 3600))


def _refuse_unread(request: HttpRequest, index: Index, cause: str, status: int) -> HttpResponse:
    refusal = Panel("Your complaint was not recorded", (), [], empty=f"{cause}. Go back to find what you typed.")
    return frame.page(request, index, "complain", [refusal], status)


@csrf_protect
def _complaint_form(request: HttpRequest, index: Index, *, is_counted: bool) -> HttpResponse:
    def save(data: dict[str, Any]) -> HttpResponse:
        if not is_counted and _is_one_too_many(request):
            raise Refusal(_TOO_MANY)
        documents = data.pop("documents")
        number = records.receive_complaint(ComplaintReceived(code=index.code, named=(), **data), None, documents)
        thanks = "Somebody who was not involved will look into it, and will tell you the outcome."
        return base.done(request, f"Your complaint is recorded, with the number {number}. {thanks}", request.path)

    documents = _Documents(label="Documents", required=False, help_text=f"Up to {_LARGEST_DOCUMENTS >> 20} MB in all.")
    form = base.form_of(complaint_fields() | {"documents": documents}, base.pressed(request, "save"), request.FILES)
    note = "What you send is kept in our records, which are not public. You may ask us to erase it."
    card = FormCard("Make a complaint", form, {"save": "Send"}, note)
    return base.attempt(form, save) or frame.page(request, index, "complain", [card])


class AnnouncementFeed(Feed):  # type: ignore[type-arg]
    feed_type = Atom1Feed

    def get_object(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Index:
        return frame.public_index(kwargs["code"])

    def title(self, index: Index) -> str:
        return _printable(f"{index.name}: announcements")

    def subtitle(self, index: Index) -> str | None:
        return " ".join(frame.notices(index)) or None

    def author_name(self) -> str:
        return _printable(settings.INDEXADMIN_ADMINISTRATOR) or "The index administrator"

    def link(self, index: Index) -> str:
        return links.url("public:announcements", index.code)

    def items(self, index: Index) -> list[tuple[str, Announcement]]:
        latest: QuerySet[Announcement] = announcements.published([index.code]).reverse()[:50]
        return [(index.code, each) for each in latest]

    def item_title(self, item: Any) -> str:
        return _printable(item[1].title)

    def item_description(self, item: Any) -> str:
        return linebreaks(_printable(_text_of(item[1])), autoescape=True)

    def item_link(self, item: Any) -> str:
        return links.url("public:announcement", item[0], item[1].position)

    def item_pubdate(self, item: Any) -> datetime:
        return item[1].published_at  # type: ignore[no-any-return]

    item_updateddate = item_pubdate


def _printable(text: str) -> str:
    """XML cannot hold most control characters."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "", text)


app_name = "public"
urlpatterns = [
    path("", home, name="home"),
    path("indices/<str:code>/", factsheet, name="factsheet"),
    path("indices/<str:code>/rulebook/", rulebook, name="rulebook"),
    path("indices/<str:code>/consultations/", consulting.consultations, name="consultations"),
    path("indices/<str:code>/announcements/", notices, name="announcements"),
    path("indices/<str:code>/announcements.atom", require_safe(AnnouncementFeed()), name="feed"),
    path("indices/<str:code>/announcements/<int:number>/", notice, name="announcement"),
    path("indices/<str:code>/statement/", statement, name="statement"),
    path("indices/<str:code>/complaints/", complain, name="complain"),
]
