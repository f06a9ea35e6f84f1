"""The guard, with a stubbed resolver. No socket can be opened here."""

import socket

import pytest

from apps.engine.errors import Refusal
from apps.push import addresses, posting
from indexadmin import environment

URL, PUBLIC = "https://fund.invalid/hook", "11.1.1.1"


@pytest.fixture(autouse=True)
def dialled(monkeypatch):
    asked = []

    def refuse(address, timeout):
        asked.append(address)
        raise ConnectionRefusedError(111, "Connection refused")

    monkeypatch.setattr(socket, "create_connection", refuse)
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr(socket, "getaddrinfo", None)
    return asked


@pytest.fixture
def dns(monkeypatch):
    """Each look-up takes the next answer."""
    answers = []
    monkeypatch.setattr(addresses, "resolve", lambda host, port: answers.pop(0))
    return answers


def test_a_host_with_any_address_that_is_not_public_is_refused(dns, dialled):
    for ip in (
        *("127.0.0.1", "10.0.0.1", "172.16.0.1", "192.168.0.1", "169.254.1.1", "100.64.0.1", "0.0.0.0", "224.0.0.1"),
        *("192.0.0.100", "240.0.0.1", "::1", "::", "fe80::1", "fd00::1", "ff0e::1", "fec0::1"),
        *("::ffff:10.0.0.1", "::10.0.0.1", "64:ff9b::10.0.0.1", "2002:a00:1::1", "2001::1"),
    ):
        dns.append([PUBLIC, ip])
        assert "neither public nor" in posting.post(URL, {}, b"").words, ip
    assert dialled == []


def test_what_is_not_a_plain_https_address_is_refused(dns, dialled):
    for url in (
        "ftp://a.invalid",
        "https://",
        "https://a.invalid:x",
        "https://[::1",
        "https://a.invalid/\r\nX: y",
        "a",
    ):
        assert "should look like" in posting.post(url, {}, b"").words
    assert "name or password" in posting.post("https://me:pass@fund.invalid/", {}, b"").words
    dns += [[PUBLIC], []]
    assert "must begin with https://" in posting.post("http://fund.invalid/", {}, b"").words
    assert posting.post(URL, {}, b"").words == "The host fund.invalid was not found."
    assert dialled == []


def test_each_delivery_looks_up_once_and_dials_what_it_checked(dns, dialled, monkeypatch):
    monkeypatch.setenv("https_proxy", "http://proxy.invalid:3128")
    dns += [["2a00::1", PUBLIC], ["10.0.0.1"]]
    assert posting.post(URL, {}, b"").words == "The connection failed: Connection refused."
    assert "is at 10.0.0.1" in posting.post(URL, {}, b"").words
    assert dialled == [("2a00::1", 443), (PUBLIC, 443)]


def test_the_setting_allows_only_its_networks(dns, settings, monkeypatch):
    monkeypatch.setenv("NETWORKS", "10.20.0.0/16, fd00::/8")
    settings.INDEXADMIN_WEBHOOK_NETWORKS = environment.networks("NETWORKS")
    dns += [["10.20.3.4"], ["10.21.3.4"]]
    assert addresses.checked("http://fund.invalid:81?a=1") == (False, "fund.invalid", 81, "/?a=1", ("10.20.3.4",))
    with pytest.raises(addresses.BadAddress, match="neither public"):
        addresses.checked(URL)
    monkeypatch.setenv("NETWORKS", "1")
    with pytest.raises(Refusal, match="NETWORKS should list networks"):
        environment.networks("NETWORKS")
