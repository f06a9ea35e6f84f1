import datetime
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from rest_framework import exceptions
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response


class Pages(CursorPagination):
    """A view gives its `ordering`, and may give its `page_size`, which is both the default and the most."""

    page_size_query_param = "page_size"
    page_size = 1000

    def get_ordering(self, request: Request, queryset: Any, view: Any) -> tuple[str, ...]:
        return tuple(view.ordering)

    def get_page_size(self, request: Request) -> int:
        asked = request.query_params.get("page_size", str(self.page_size))
        if not (asked.isdecimal() and len(asked) < 20 and int(asked)):
            raise exceptions.ValidationError({"page_size": "It must be a whole number, from 1."})
        return min(int(asked), self.page_size)

    def decode_cursor(self, request: Request) -> Cursor | None:
        cursor = super().decode_cursor(request)
        if cursor and not str(cursor.position).isprintable():
            raise exceptions.NotFound
        return cursor

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> Any:
        self.page_size = self.offset_cutoff = getattr(view, "page_size", self.page_size)
        try:
            return super().paginate_queryset(queryset, request, view)
        except (exceptions.NotFound, ValueError, OverflowError, ValidationError):
            raise exceptions.ValidationError({"cursor": "It is not from this route's next or previous."}) from None


class Place(NamedTuple):
    """A row of a history: its day, and its index or security."""

    date: datetime.date
    name: str


class Stretch(NamedTuple):
    rows: list[dict[str, Any]]
    following: Place | None  # where the next page starts


class Stretches(Pages):
    """Pages that go only forwards. In place of a queryset, the view gives a function that reads a stretch of rows."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> Any:
        self.page_size, self.base_url = view.page_size, request.build_absolute_uri()
        rows, self.following = queryset(self._start(request), self.get_page_size(request))
        return rows

    def _start(self, request: Request) -> Place | None:
        try:
            if (cursor := self.decode_cursor(request)) is None:
                return None
            day, _, name = str(cursor.position).partition(" ")
            return Place(datetime.date.fromisoformat(day), name)
        except (exceptions.NotFound, ValueError):
            raise exceptions.ValidationError({"cursor": "It is not from this route's next."}) from None

    def get_paginated_response(self, data: Any) -> Response:
        position: Any = self.following and f"{self.following.date} {self.following.name}"
        return Response({"next": position and self.encode_cursor(Cursor(0, False, position)), "results": data})

    def get_paginated_response_schema(self, schema: Any) -> dict[str, Any]:
        paged = super().get_paginated_response_schema(schema)
        del paged["properties"]["previous"]
        return paged
