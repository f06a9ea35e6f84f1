"""The bodies of requests: those that come in chunks, and how much a stranger may send.

Django's own limit leaves files out, and its CSRF test reads them all.
"""

import tempfile
import weakref
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.exceptions import SuspiciousOperation, TooManyFilesSent
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.views import defaults

LARGEST_UNSIGNED = 2**19  # bytes; room for any form that has no file
_LARGEST_CHUNKED = 2**30  # bytes
_PIECE = 2**16


class LengthRequired(SuspiciousOperation):
    """The body would be read if it declared its length."""


def declared_size(request: HttpRequest) -> int:
    """Django reads no further than this, and reads nothing of a request that declares none."""
    try:
        return int(request.META.get("CONTENT_LENGTH") or 0)
    except ValueError:
        return 0


def gather_chunks(request: HttpRequest, is_known: Callable[[], bool] = lambda: True) -> None:
    """Django takes a chunked body for an empty one. This reads it aside, and gives it a length."""
    if "chunked" not in request.headers.get("Transfer-Encoding", "").lower() or declared_size(request):
        return
    if not request.META.get("wsgi.input_terminated"):
        raise LengthRequired("This server reads no chunked body. Send it with a Content-Length.")
    most = _LARGEST_CHUNKED if is_known() else LARGEST_UNSIGNED
    body = tempfile.SpooledTemporaryFile(LARGEST_UNSIGNED)  # noqa: SIM115  (it lasts as long as the request)
    weakref.finalize(request, body.close)
    while piece := _next_piece(request):
        if body.tell() + len(piece) > most:
            raise LengthRequired(f"A chunked body may be {most >> 10:,} KiB at most. Send it with a Content-Length.")
        body.write(piece)
    request.META["CONTENT_LENGTH"] = str(body.tell())
    body.seek(0)
    request._stream = body  # type: ignore[assignment]


def _next_piece(request: HttpRequest) -> bytes:
    try:
        piece: bytes = request.META["wsgi.input"].read(_PIECE)
    except Exception as error:  # each server has its own
        raise SuspiciousOperation("The chunked body is cut short or malformed.") from error
    return piece


def too_many_files() -> str:
    most = settings.DATA_UPLOAD_MAX_NUMBER_FILES
    return f"One request may have {most} files at most. Send them in several, or use the watched folder."


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, TooManyFilesSent):
        return HttpResponse(too_many_files(), "text/plain", status=400)
    return defaults.bad_request(request, exception)


class LimitStrangers(MiddlewareMixin):
    """It goes before the CSRF middleware. A view that is exempt from that tests its caller or its size itself."""

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *arguments: Any) -> HttpResponse | None:
        if not hasattr(view, "cls"):  # the API gathers them itself, once it knows its caller
            try:
                gather_chunks(request, lambda: request.user.is_authenticated)
            except LengthRequired as error:
                return HttpResponse(str(error), "text/plain", status=411)
        is_limited = declared_size(request) > LARGEST_UNSIGNED and not getattr(view, "csrf_exempt", False)
        if is_limited and not request.user.is_authenticated:
            refusal = f"Without signing in, a request may be {LARGEST_UNSIGNED >> 10} KiB at most."
            return HttpResponse(refusal, "text/plain", status=413)
        return None
