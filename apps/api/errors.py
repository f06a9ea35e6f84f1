"""Every error has one shape: a `detail`, and each of its `faults` where there are several."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import pydantic
from django.core.exceptions import RequestDataTooBig, SuspiciousOperation, TooManyFilesSent
from django.db import OperationalError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from redis import RedisError
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.views import exception_handler

from apps.accounts.roles import NotAllowed
from apps.calculation.queries import NoLevel
from apps.desk import bodies
from apps.engine.bonds.analytics import NoAnalytics
from apps.engine.errors import Refusal
from apps.indices.queries import UnknownIndex
from apps.ledger.errors import DatabaseUnusable, KeyReused, LedgerDamaged, StreamMoved, UnreadableEvent

logger = logging.getLogger(__name__)

_OUR_FAULT = (RedisError, OperationalError, DatabaseUnusable, LedgerDamaged, UnreadableEvent)
_NOT_FOUND = (UnknownIndex, NoLevel, NoAnalytics)
_STATUSES = (
    (NotAllowed, 403),
    (_NOT_FOUND, 404),
    ((KeyReused, StreamMoved), 409),
    (Refusal, 422),
    (bodies.LengthRequired, 411),
    (RequestDataTooBig, 413),
    (SuspiciousOperation, 400),
)


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    # The engine says why it stopped, and that can name a coming component or a price that is held.
    is_telling = isinstance(error, Refusal) and not isinstance(error, _NOT_FOUND)
    if isinstance(error, _OUR_FAULT) or (is_telling and getattr(context["request"].auth, "role", "") == "consumer"):
        logger.error("a request could not be answered", exc_info=error)
        return Response(_body(["This cannot be answered at present. Try again later."]), 503)
    if isinstance(error, TooManyFilesSent):
        return Response(_body([bodies.too_many_files()]), 400)
    if status := next((status for kind, status in _STATUSES if isinstance(error, kind)), None):
        return Response(_body(str(error).splitlines() or ["It is refused."]), status)
    if isinstance(error, pydantic.ValidationError):
        return Response(_body([f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()]), 422)
    response = exception_handler(error, context)
    if response is not None:
        is_invalid = isinstance(error, exceptions.ValidationError)
        response.data = _body(list(_lines(response.data if is_invalid else response.data["detail"])))
    return response


@csrf_exempt
def no_such_route(request: HttpRequest) -> JsonResponse:
    return JsonResponse(_body(["There is no such route; /api/v1/docs/ lists them."]), status=404)


def _body(faults: Sequence[str]) -> dict[str, Any]:
    return {"detail": faults[0], "faults": faults}


def _lines(detail: Any, place: str = "") -> Iterator[str]:
    if isinstance(detail, dict):
        for key, inner in detail.items():
            yield from _lines(inner, place if key == "non_field_errors" else f"{place}{key}: ")
    elif isinstance(detail, list):
        for number, inner in enumerate(detail):
            yield from _lines(inner, f"{place}{number}: " if isinstance(inner, dict) else place)
    else:
        yield f"{place}{detail}"
