from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request

from apps.api.authentication import INSIDERS
from apps.api.views.base import Download
from apps.daily import health


@extend_schema(exclude=True)
class Metrics(Download):
    """It needs a token, as it shows that a level is held."""

    roles = {"GET": INSIDERS}

    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(health.metrics(), "text/plain; version=0.0.4; charset=utf-8")
