"""Any table of the admin, as CSV or xlsx.

A table's address is its page's, with `table=NAME.csv` added. The page is made as ever, so its permissions, filters and
notices hold. Each table is offered here as it is drawn, and the one that was asked for is sent instead of the page.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from html import unescape
from tempfile import TemporaryFile
from typing import Any, NamedTuple

from django.contrib.admin.utils import label_for_field, lookup_field
from django.contrib.admin.views.main import ChangeList
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.utils.cache import add_never_cache_headers
from django.utils.html import strip_tags
from django.utils.safestring import SafeString
from django.utils.text import capfirst, slugify

from apps.desk import spreadsheets
from apps.desk.panels import Cell, Panel
from apps.engine.errors import Refusal
from apps.ledger import database

_PARAMETER = "table"
_FORMATS = {
    "csv": ("CSV", "text/csv; charset=utf-8", spreadsheets.write_csv),
    "xlsx": ("xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", spreadsheets.write_xlsx),
}

Handler = Callable[[HttpRequest], HttpResponseBase]


class Offer(NamedTuple):
    title: str
    whole: Callable[[], Panel]
    row_count: int = 0  # if it is known
    notice: str = ""
    subject: str = ""  # what its page is about, for the file's name


@dataclass
class Offers:
    """The tables of one page, by name."""

    query: QueryDict  # of the page's address
    by_name: dict[str, Offer] = field(default_factory=dict)

    def add(self, offer: Offer, tab: str) -> list[Cell]:
        """Gives its links."""
        name = stem = slugify(offer.title) or "table"
        number = 1
        while name in self.by_name:
            number += 1
            name = f"{stem}-{number}"
        self.by_name[name] = offer
        query, links = self.query.copy(), []
        if tab and "tab" in query:
            query["tab"] = tab  # the one that is shown, which need not be the one that was asked for
        for ending, (label, _, _) in _FORMATS.items():
            query[_PARAMETER] = f"{name}.{ending}"
            links.append(Cell(label, f"?{query.urlencode()}"))
        return links


def offer(request: HttpRequest | None, table: Offer, tab: str = "") -> list[Cell]:
    """A table's links. It has none outside the admin, nor on the answer to a form, which has no address of its own."""
    offers: Offers | None = getattr(request, "offered_tables", None)
    return offers.add(table, tab) if offers else []


def middleware(get_response: Handler) -> Handler:
    def with_downloads(request: HttpRequest) -> HttpResponseBase:
        if request.method not in ("GET", "HEAD") or not request.path_info.startswith("/admin/"):
            return get_response(request)
        query = request.GET.copy()
        wanted = query.pop(_PARAMETER, [""])[-1]
        if wanted:
            request.GET = query  # type: ignore[assignment]  # the admin's lists refuse what they do not know
        offers = Offers(query)
        request.offered_tables = offers  # type: ignore[attr-defined]
        page = get_response(request)
        return _download(offers, wanted) if wanted and page.status_code == 200 else page

    return with_downloads


def _download(offers: Offers, wanted: str) -> HttpResponseBase:
    """The file is written to its end before any of it is sent, so a part is never taken for the whole."""
    name, _, ending = wanted.rpartition(".")
    if name not in offers.by_name or ending not in _FORMATS:
        known = ", ".join(offers.by_name) or "none"
        return _refused(f"this page has no {wanted!r}. Its tables that have rows, as .csv or .xlsx, are: {known}", 404)
    table, (_, content_type, write) = offers.by_name[name], _FORMATS[ending]
    file = TemporaryFile()  # noqa: SIM115  # the response closes it
    try:
        if ending == "xlsx":
            spreadsheets.check_fits_a_sheet(table.row_count)
        with database.snapshot():
            write(spreadsheets.values_of(table.whole(), table.notice), file)
    except Refusal as refusal:
        file.close()
        return _refused(str(refusal), 400)
    file.seek(0)
    file_name = "-".join(dict.fromkeys(filter(None, (slugify(table.subject)[:60], name))))
    response = FileResponse(file, as_attachment=True, filename=f"{file_name}.{ending}", content_type=content_type)
    add_never_cache_headers(response)
    return response


def _refused(cause: str, status: int) -> HttpResponse:
    return HttpResponse(f"It cannot be downloaded: {cause}.", "text/plain; charset=utf-8", status=status)


def of_list(listed: ChangeList) -> Offer:
    """One of the admin's own lists, as it has been searched, filtered and sorted."""
    title, model_admin = str(listed.opts.verbose_name_plural), listed.model_admin
    names: list[Any] = [name for name in listed.list_display if name != "action_checkbox"]

    def rows() -> Iterator[Sequence[Any]]:
        for row in listed.queryset.iterator(2000):
            yield [_without_markup(lookup_field(name, row, model_admin)[2]) for name in names]

    def whole() -> Panel:
        return Panel(title, [capfirst(str(label_for_field(name, listed.model, model_admin))) for name in names], rows())

    return Offer(title, whole)


def _without_markup(value: Any) -> Any:
    if isinstance(value, SafeString):
        return unescape(strip_tags(value)).strip()
    return ", ".join(map(str, value)) if isinstance(value, list) else value
