from typing import Any

from django.core.exceptions import ValidationError
from rest_framework import exceptions
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request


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
