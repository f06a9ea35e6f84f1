"""Where a webhook may go: over HTTPS to a public address, or to a network that the settings name."""

import re
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings

from apps.engine.errors import Refusal

_PORTS = {"https": 443, "http": 80}
_PRINTABLE = re.compile(r"[!-~]+")
_GLOBAL_UNICAST = ip_network("2000::/3")  # which leaves out most ways of writing an IPv4 address as an IPv6 one
# Python's own list has changed between its releases. These are for protocols and tunnels.
_NOT_PUBLIC = [ip_network(each) for each in ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "2002::/16")]


class BadAddress(Refusal):
    """Nothing may be sent there."""


class Target(NamedTuple):
    is_https: bool
    host: str
    port: int
    path: str
    ips: tuple[str, ...] = ()  # the connection is made to one of these, so that a second look-up cannot lead elsewhere


def checked(url: str) -> Target:
    """Every address of the host must pass."""
    target = parsed(url)
    try:
        ips = resolve(target.host, target.port)
    except (OSError, UnicodeError):
        ips = []
    if not ips:
        raise BadAddress(f"The host {target.host} was not found.")
    for ip in map(ip_address, ips):
        if any(ip in network for network in settings.INDEXADMIN_WEBHOOK_NETWORKS):
            continue
        if not target.is_https:
            raise BadAddress("The address must begin with https://, unless it is in INDEXADMIN_WEBHOOK_NETWORKS.")
        if not _is_public(ip):
            raise BadAddress(f"{target.host} is at {ip}, which is neither public nor in INDEXADMIN_WEBHOOK_NETWORKS.")
    return target._replace(ips=tuple(ips))


def resolve(host: str, port: int) -> list[str]:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


def parsed(url: str) -> Target:
    malformed = BadAddress("The address should look like https://fund.example.com/hooks, in ASCII and with no spaces.")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise malformed from None
    if not _PRINTABLE.fullmatch(url) or parts.scheme not in _PORTS or not parts.hostname or port == 0:
        raise malformed
    if "@" in parts.netloc:
        raise BadAddress("The address may not hold a name or password. The signature shows who is calling.")
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return Target(parts.scheme == "https", parts.hostname, port or _PORTS[parts.scheme], path)


def _is_public(ip: IPv4Address | IPv6Address) -> bool:
    is_unicast = ip in _GLOBAL_UNICAST if ip.version == 6 else not ip.is_multicast
    return is_unicast and ip.is_global and not any(ip in network for network in _NOT_PUBLIC)
