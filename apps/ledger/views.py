"""The signed heads and the public keys, for anyone to copy. They say nothing of what is in the log."""

from contextlib import suppress
from itertools import islice
from typing import Any

from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from apps.ledger import heads, keys, statements
from apps.ledger.signing import Abandonment, BadSignature, CannotSign

_PAGE = 500  # lines of the heads file


@require_safe
def signed_heads(request: HttpRequest) -> JsonResponse:
    """`cursor` is the `next_cursor` of the page before. The file only grows, so a cursor stays good."""
    cursor = request.GET.get("cursor", "0")
    try:
        if not (
            cursor.isdecimal() and len(cursor) < 20 and statements.begins_a_line(statements.heads_file(), int(cursor))
        ):
            return JsonResponse({"detail": "The cursor is not one that this file of heads has given."}, status=400)
        return JsonResponse(_keys_and_latest() | _page(int(cursor)))
    except CannotSign:
        return JsonResponse({"detail": "The signed heads cannot be read."}, status=503)


def _keys_and_latest() -> dict[str, Any]:
    latest = heads.last_signed()
    return {
        "public_key": keys.public_key() or (latest.public_key if latest else None),
        "handovers": [each.to_json() for each in keys.handovers()],
        "latest": latest.to_json() if latest and not isinstance(latest, Abandonment) else None,
    }


def _page(cursor: int) -> dict[str, Any]:
    lines = list(islice(statements.lines(statements.heads_file(), cursor), _PAGE))
    page: dict[str, Any] = {"heads": [], "abandonments": [], "next_cursor": cursor + sum(map(len, lines))}
    for line in lines:
        with suppress(BadSignature):  # `verify` reports it
            statement = statements.head_or_abandonment(line)
            page["abandonments" if isinstance(statement, Abandonment) else "heads"].append(statement.to_json())
    return page
