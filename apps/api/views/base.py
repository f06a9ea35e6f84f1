"""What the routes share: the caller, their query, the moment that they ask about, and the indices that they may see."""

from functools import cached_property
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.middleware.http import ConditionalGetMiddleware
from django.utils.decorators import decorator_from_middleware
from rest_framework import generics
from rest_framework.exceptions import NotFound
from rest_framework.pagination import CursorPagination
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.authentication import Caller
from apps.api.renderers import CsvRenderer
from apps.indices.models import Index
from apps.indices.queries import UnknownIndex
from apps.ledger import queries as ledger

INSIDERS = ("reader", "operator")
READERS = ("consumer", *INSIDERS)


class View(generics.GenericAPIView[Any]):
    roles: ClassVar[dict[str, tuple[str, ...]]] = {"GET": READERS}
    query_class: type[serializers.Shape] | None = serializers.KnownAtQuery
    metadata_class = None

    @classmethod
    def as_view(cls, **options: Any) -> Any:
        """With an ETag, made from the content, so that it changes with nothing that the caller cannot see."""
        return decorator_from_middleware(ConditionalGetMiddleware)(super().as_view(**options))

    def finalize_response(self, request: Request, response: Response, *args: Any, **kwargs: Any) -> Response:
        response["Cache-Control"] = "private, no-cache"
        return super().finalize_response(request, response, *args, **kwargs)

    @property
    def caller(self) -> Caller:
        assert isinstance(self.request.auth, Caller)
        return self.request.auth

    @cached_property
    def query(self) -> dict[str, Any]:
        assert self.query_class
        query = self.query_class(data=self.request.query_params)
        query.is_valid(raise_exception=True)
        return dict(query.validated_data)

    @cached_property
    def position(self) -> int | None:
        is_asked = self.query_class and self.request.query_params and "as_known_at" in self.query
        return ledger.position_at(self.query["as_known_at"]) if is_asked else None

    @property
    def last_position(self) -> int:
        return serializers.LAST_POSITION if self.position is None else self.position

    def visible(self, among: QuerySet[Index] | None = None) -> QuerySet[Index]:
        """To a consumer, an index does not exist until it is launched, whatever moment they ask about."""
        among = Index.objects.all() if among is None else among
        if self.caller.is_insider:
            return among.filter(position__lte=self.last_position)
        return among.filter(code__in=self.caller.licensed, launch_position__lte=self.last_position)

    @cached_property
    def index(self) -> Index:
        code = self.kwargs["code"]
        found = (
            self.visible().filter(code=code).defer("document", "policy", "calendar").first()
            if code.isprintable()
            else None
        )
        if found is None:
            raise UnknownIndex("There is no such index, or none that this token may see.")
        return found

    def within(self, column: str) -> dict[str, Any]:
        return {
            f"{column}__{test}": self.query[name]
            for name, test in (("from", "gte"), ("to", "lte"))
            if name in self.query
        }


class Rows(View):
    """Its rows can be had as CSV too."""

    renderer_classes = (JSONRenderer, CsvRenderer)
    rows_key = "results"

    @property
    def row_class(self) -> Any:
        return self.serializer_class


class Download(View):
    """It makes its own response, whatever the request accepts."""

    query_class = None

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)  # only errors are rendered


class Pages(CursorPagination):
    page_size_query_param = "page_size"
    page_size = max_page_size = 1000

    def get_ordering(self, request: Request, queryset: Any, view: Any) -> tuple[str, ...]:
        return tuple(view.ordering)

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> Any:
        self.page_size = self.max_page_size = getattr(view, "page_size", self.page_size)
        try:
            return super().paginate_queryset(queryset, request, view)
        except (ValueError, OverflowError, ValidationError):  # a cursor that decodes, but is not one of ours
            raise NotFound(self.invalid_cursor_message) from None


class Listed(Rows, generics.ListAPIView[Any]):
    pagination_class = Pages


def unpaged(row: type[serializers.Shape]) -> type[serializers.Shape]:
    """The shape of a short list, which has `results` like a paged one."""
    return type(f"{row.__name__.removesuffix('Serializer')}List", (serializers.Shape,), {"results": row(many=True)})
