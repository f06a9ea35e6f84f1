"""The Content-Security-Policy. No page runs an inline script, or loads anything from another site."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

_EVERYWHERE = {
    "default-src": "'none'",
    "script-src": "'self'",
    "style-src": "'self'",
    "img-src": "'self' data:",  # the authenticator's QR code, and icons in style sheets
    "font-src": "'self'",
    "connect-src": "'self'",
    "form-action": "'self'",
    "base-uri": "'none'",
    "frame-ancestors": "'none'",
}
_IN_THE_ADMIN = _EVERYWHERE | {
    "script-src": "'self' 'unsafe-eval'",  # Unfold is built on Alpine, which compiles its attributes
    "style-src": "'self' 'unsafe-inline'",  # Unfold writes its colours into each page
}

Handler = Callable[[HttpRequest], HttpResponse]


def middleware(get_response: Handler) -> Handler:
    def with_policy(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        policy = _IN_THE_ADMIN if request.path_info.startswith("/admin/") else _EVERYWHERE
        response["Content-Security-Policy"] = "; ".join(f"{name} {sources}" for name, sources in policy.items())
        return response

    return with_policy
