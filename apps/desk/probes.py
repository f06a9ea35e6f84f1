"""A load balancer or an orchestrator probes each process at its IP address, which no setting can name beforehand."""

from contextlib import suppress
from ipaddress import ip_address

from django.http import HttpRequest
from django.http.request import split_domain_port
from django.utils.deprecation import MiddlewareMixin


class AdmitProbes(MiddlewareMixin):
    """It goes before the host is checked. These two answers hold no address, so a false one can mislead nobody."""

    def process_request(self, request: HttpRequest) -> None:
        if request.path_info in ("/healthz", "/readyz"):
            host = request.META.get("HTTP_HOST")
            name = split_domain_port(host)[0] if host else request.META.get("SERVER_NAME", "")
            with suppress(ValueError):
                ip_address(name.strip("[]"))
                request.META["HTTP_HOST"] = "localhost"
