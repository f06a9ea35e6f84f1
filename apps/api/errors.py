"""Every error has one shape: a `detail`, and each of its `faults` where there are several."""

from collections.abc import Iterator
from typing import Any

import pydantic
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.views import exception_handler

from apps.accounts.roles import NotAllowed
from apps.calculation.queries import NoLevel
from apps.engine.bonds.analytics import NoAnalytics
from apps.engine.errors import Refusal
from apps.indices.queries import UnknownIndex
from apps.ledger.errors import KeyReused, StreamMoved

_STATUSES = (
    (NotAllowed, 403),
    (UnknownIndex | NoLevel | NoAnalytics, 404),
    (KeyReused | StreamMoved, 409),
    (Refusal, 422),
)


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refusal):
        faults = str(error).splitlines()
        return Response(
            {"detail": faults[0], "faults": faults},
            next(status for kind, status in _STATUSES if isinstance(error, kind)),
        )
    if isinstance(error, pydantic.ValidationError):
        faults = [f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()]
        return Response({"detail": faults[0], "faults": faults}, 422)
    response = exception_handler(error, context)
    if response is not None:
        faults = (
            list(_lines(error.detail))
            if isinstance(error, exceptions.ValidationError)
            else [str(response.data["detail"])]
        )
        response.data = {"detail": faults[0], "faults": faults}
    return response


def _lines(detail: Any, place: str = "") -> Iterator[str]:
    if isinstance(detail, dict):
        for key, inner in detail.items():
            yield from _lines(inner, place if key == "non_field_errors" else f"{place}{key}: ")
    elif isinstance(detail, list):
        for number, inner in enumerate(detail):
            yield from _lines(inner, f"{place}{number}: " if isinstance(inner, dict) else place)
    else:
        yield f"{place}{detail}"
