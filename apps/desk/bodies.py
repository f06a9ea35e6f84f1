"""How much a stranger may send. Django's own limit leaves files out, and its CSRF test reads them all."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

LARGEST_UNSIGNED = 2**19  # bytes; room for any form that has no file


def declared_size(request: HttpRequest) -> int:
    """Django reads no further than this, and reads nothing of a request that declares none."""
    try:
        return int(request.META.get("CONTENT_LENGTH") or 0)
    except ValueError:
        return 0


class LimitStrangers(MiddlewareMixin):
    """It goes before the CSRF middleware. A view that is exempt from that tests its caller or its size itself."""

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *arguments: Any) -> HttpResponse | None:
        is_limited = declared_size(request) > LARGEST_UNSIGNED and not getattr(view, "csrf_exempt", False)
        if is_limited and not request.user.is_authenticated:
            refusal = f"Without signing in, a request may be {LARGEST_UNSIGNED >> 10} KiB at most."
            return HttpResponse(refusal, "text/plain", status=413)
        return None
