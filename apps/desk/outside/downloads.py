"""The files that anyone may have of a public index: its levels, its factsheet and its rulebook."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import path
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_safe

from apps.accounts.limits import client_address, seconds_to_wait
from apps.calculation import queries
from apps.console.output import Table
from apps.daily.files import workbook
from apps.desk import editions
from apps.desk.outside import factsheet, frame
from apps.desk.panels import Chart, Facts, Panel, figure, moment
from apps.engine.errors import Refusal
from apps.governance.packs import as_csv
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database

_FILES_A_MINUTE = 30  # for one address
_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def _for_anyone(make: Callable[[HttpRequest, Index], HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(make)
    @require_safe
    def view(request: HttpRequest, code: str) -> HttpResponse:
        frame.public_index(code)
        if wait := seconds_to_wait(f"download/{client_address(request)}", _FILES_A_MINUTE, 60):
            refusal = f"Too many files have been asked for from your address. Please try again in {wait} seconds."
            return HttpResponse(refusal, "text/plain", status=429, headers={"Retry-After": str(wait)})
        with database.snapshot():
            return make(request, frame.public_index(code))

    return view


@_for_anyone
def levels_csv(request: HttpRequest, index: Index) -> HttpResponse:
    return _file(f"{index.code}-levels.csv", as_csv(_levels(index)))


@_for_anyone
def levels_xlsx(request: HttpRequest, index: Index) -> HttpResponse:
    about = [
        ("code", index.code),
        ("name", index.name),
        ("description", index.description),
        ("currency", index.currency),
        ("administrator", frame.administrator()),
        *(("notice", notice) for notice in frame.notices(index)),
    ]
    return _file(
        f"{index.code}-levels.xlsx", workbook({"levels": _levels(index), "about": Table(("key", "value"), about)})
    )


def _levels(index: Index) -> Table:
    """The notice is on every row, as rows get copied without their file."""
    notice = " ".join(frame.notices(index))
    levels = queries.levels(index.code).values_list("date", "level")
    rows = [(day, level, frame.kind_of_level(index, day), notice) for day, level in levels]
    return Table(("date", "level", "kind", "notice"), rows)


@_for_anyone
def factsheet_pdf(request: HttpRequest, index: Index) -> HttpResponse:
    last = queries.level_on(index.code)
    lead = f"Factsheet. The level was {figure(last.level)} at the close of {last.date} ({frame.kind_of_level(index, last.date)})."
    content = _pdf(index, index.name, [lead, index.description], factsheet.blocks(index))
    return _file(f"{index.code}-factsheet-{last.date}.pdf", content)


@_for_anyone
def public_rulebook_pdf(request: HttpRequest, index: Index) -> HttpResponse:
    return rulebook_pdf(request, index)


def rulebook_pdf(request: HttpRequest, index: Index) -> HttpResponse:
    """Of any index: the caller has seen to who may have it."""
    standing = indices.standing(index.code)
    try:
        version = editions.chosen(standing, request.GET.get("version"))
    except Refusal as refusal:
        raise Http404 from refusal
    which = f"version-{version.number}" if standing.is_launched else "draft"
    content = _pdf(index, version.methodology.name, [], [editions.edition(standing, version)], which.replace("-", " "))
    return _file(f"{index.code}-rulebook-{which}.pdf", content)


def _pdf(
    index: Index,
    title: str,
    lead: Sequence[str],
    blocks: Iterable[Chart | Panel | Facts | editions.Edition],
    which: str = "factsheet",
) -> bytes:
    from apps.desk.pdf import document  # slow to import, and most processes never write one

    foot = f"{index.code}, {which}, as at {moment(timezone.now())}."
    if administrator := frame.administrator():
        foot += f"\nAdministrator: {administrator}"
    return document.write(title, lead, frame.notices(index), blocks, foot)


def _file(name: str, content: bytes) -> HttpResponse:
    disposition = str(content_disposition_header(True, name))
    return HttpResponse(content, _TYPES[name.rpartition(".")[2]], headers={"Content-Disposition": disposition})


app_name = "download"
urlpatterns = [
    path("indices/<str:code>/levels.csv", levels_csv, name="levels_csv"),
    path("indices/<str:code>/levels.xlsx", levels_xlsx, name="levels_xlsx"),
    path("indices/<str:code>/factsheet.pdf", factsheet_pdf, name="factsheet"),
    path("indices/<str:code>/rulebook.pdf", public_rulebook_pdf, name="rulebook"),
]
