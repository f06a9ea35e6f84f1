"""What the routes share: the caller, their query, the moment that they ask about, and the indices that they may see."""

from collections.abc import Callable, Collection
from contextlib import nullcontext
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from django.core.cache import caches
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.middleware.http import ConditionalGetMiddleware
from django.utils.cache import set_response_etag
from django.utils.decorators import decorator_from_middleware
from rest_framework import generics
from rest_framework.exceptions import ValidationError
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.authentication import INSIDERS, Caller
from apps.api.look_ups import one_row
from apps.api.pages import Pages
from apps.api.renderers import CsvRenderer
from apps.calculation import queries
from apps.desk.bodies import gather_chunks
from apps.engine.market import Identifiers
from apps.indices.models import Index
from apps.indices.queries import UnknownIndex
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.hashing import sha256
from apps.marketdata.events import data_stream

_NO_SUCH_INDEX = "There is no such index, or none that this token may see."
_LAST_OF_STREAM = (
    "COALESCE((SELECT position FROM ledger_event WHERE stream = %s ORDER BY stream_version DESC LIMIT 1), 0)"
)
_ENTRY = f"""
SELECT i.code, i.position, i.launch_position, i.live_date, e.position, e.hash,
    i.decided_position, {_LAST_OF_STREAM}, {_LAST_OF_STREAM},
    CASE WHEN i.underlying = '' AND i.selections_from = '' THEN i.has_withheld_data
        ELSE EXISTS (SELECT 1 FROM indices_index WHERE has_withheld_data) END
FROM indices_index i
LEFT JOIN ledger_event e ON e.position = (SELECT MAX(position) FROM calculation_run WHERE code = %s)
WHERE i.code = %s
"""


class Entry(NamedTuple):
    """What decides who may see an index, and whether its levels have changed."""

    code: str
    position: int
    launch_position: int | None
    live_date: date | None
    run_position: int | None
    run_hash: str | None
    decided_position: int = 0
    actions_position: int = 0
    aliases_position: int = 0
    may_be_corrected: bool = False  # false if no correction can be open on it now

    @property
    def master_position(self) -> int:
        """Of the last event that can have changed what the index calls a security."""
        return max(self.decided_position, self.actions_position, self.aliases_position)


class View(generics.GenericAPIView[Any]):
    roles: ClassVar[dict[str, tuple[str, ...]]] = {"GET": ("consumer", *INSIDERS)}
    query_class: type[serializers.Shape] | None = serializers.KnownAtQuery
    metadata_class = None
    needs_snapshot = True  # or an event could be committed between two of its queries
    query: dict[str, Any]

    @classmethod
    def as_view(cls, **options: Any) -> Any:
        """With an ETag, made from the content, so that it changes with nothing that the caller cannot see."""
        return decorator_from_middleware(ConditionalGetMiddleware)(super().as_view(**options))

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        with database.snapshot() if self.needs_snapshot and request.method != "POST" else nullcontext():
            response = super().dispatch(request, *args, **kwargs)
            if response.status_code == 200 and self.is_under_correction():
                _mark_as_pending(response)
        response["Cache-Control"] = "private, no-cache"
        return response

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        gather_chunks(request._request)
        self.query = self._checked_query() if request.query_params else {}

    def _checked_query(self) -> dict[str, Any]:
        """A parameter that was passed over, such as a mistyped as_known_at, would give a wrong answer that looks right."""
        given, is_read = self.request.query_params.copy(), self.request.method != "POST"
        for name, values in given.lists():
            if len(values) > 1 or not values[0].strip():
                raise ValidationError({name: "Give it once, with a value."})
        for name in ("format", *(("cursor", "page_size") if self.paginator and is_read else ())):
            given.pop(name, None)
        return serializers.checked((is_read and self.query_class) or serializers.Shape, given)

    @property
    def caller(self) -> Caller:
        assert isinstance(self.request.auth, Caller)
        return self.request.auth

    @cached_property
    def position(self) -> int | None:
        return ledger.position_at(self.query["as_known_at"]) if "as_known_at" in self.query else None

    @property
    def last_position(self) -> int:
        return serializers.LAST_POSITION if self.position is None else self.position

    def visible(self, among: QuerySet[Index] | None = None) -> QuerySet[Index]:
        """To a consumer, an index does not exist until it is launched, whatever moment they ask about."""
        among = Index.objects.all() if among is None else among
        if self.caller.is_insider:
            return among.filter(position__lte=self.last_position)
        return among.filter(code__in=self.caller.licensed, launch_position__lte=self.last_position)

    def all_visible(self, codes: Collection[str]) -> list[str]:
        """Those codes in order. One that is not visible is refused, as leaving it out would look like having no data."""
        if self.visible().filter(code__in=codes).count() < len(set(codes)):
            raise UnknownIndex(_NO_SUCH_INDEX)
        return sorted(set(codes))

    def is_under_correction(self) -> bool:
        """Whether the answer gets the header Correction-Pending."""
        return "entry" in vars(self) and self.correction_pending

    @cached_property
    def entry(self) -> Entry:
        """The index in the URL, if it is one of `visible`. What does not exist and what is hidden look the same."""
        code, is_insider = self.kwargs["code"], self.caller.is_insider
        if code.isprintable() and (is_insider or code in self.caller.licensed):
            row = one_row(_ENTRY, *map(data_stream, queries.MASTER_KINDS), code, code)
            found = Entry(*row) if row else None
            if found and self.was_known(found.position if is_insider else found.launch_position):
                return found
        raise UnknownIndex(_NO_SUCH_INDEX)

    @cached_property
    def correction_pending(self) -> bool:
        """Whether a correction is open on the index in the URL, or on what it is built on."""
        entry, position = self.entry, self.position
        if position is not None and not self.was_known(entry.launch_position):
            return False
        return bool(
            (entry.may_be_corrected or position is not None) and queries.is_correction_open(entry.code, position)
        )

    @cached_property
    def index(self) -> Index:
        return Index.objects.get(code=self.entry.code)

    @cached_property
    def identifiers(self) -> Identifiers:
        return queries.identifiers(self.entry.code, self.master_position)

    @property
    def master_position(self) -> int:
        return min(self.entry.master_position, self.last_position)

    def was_known(self, position: int | None) -> bool:
        return position is not None and position <= self.last_position

    def within(self, column: str) -> dict[str, Any]:
        return {
            f"{column}__{test}": self.query[name]
            for name, test in (("from", "gte"), ("to", "lte"))
            if name in self.query
        }

    def kept(self, basis: tuple[Any, ...], answer: Callable[[], Response]) -> HttpResponse:
        """An answer that this process has rendered before, if the request and all else that it depends on are the same."""
        request, bodies = self.request, caches["bodies"]
        key = sha256(ascii((request.build_absolute_uri(), request.accepted_media_type, basis)).encode())
        if (found := bodies.get(key)) is None:
            response = self.finalize_response(request, answer())
            set_response_etag(response.render())
            found = response.content, dict(response.headers)
            bodies.set(key, found)
        return HttpResponse(found[0], headers=found[1])


def _mark_as_pending(response: Any) -> None:
    """The ETag changes too, or a caller who has the same body already would never hear of it."""
    if isinstance(response, Response):
        response.render()
    set_response_etag(response)
    response["Correction-Pending"] = "true"
    if response.has_header("ETag"):
        response["ETag"] = response["ETag"].removesuffix('"') + '-pending"'


class Rows(View):
    """Its rows can be had as CSV too."""

    renderer_classes = (JSONRenderer, CsvRenderer)
    rows_key: str | None = "results"  # None if the answer is itself the one row
    not_in_csv: tuple[str, ...] = ()  # keys that are newer than the route, whose columns never change

    @property
    def row_class(self) -> Any:
        return self.serializer_class

    @property
    def columns(self) -> list[str]:
        return [name for name in self.row_class().fields if name not in self.not_in_csv]


class Download(View):
    """It makes its own response, whatever the request accepts."""

    query_class: type[serializers.Shape] | None = None

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)  # only errors are rendered


class Listed(Rows, generics.ListAPIView[Any]):
    pagination_class = Pages


def unpaged(row: type[serializers.Shape]) -> type[serializers.Shape]:
    """The shape of a short list, which has `results` like a paged one."""
    return type(f"{row.__name__.removesuffix('Serializer')}List", (serializers.Shape,), {"results": row(many=True)})
