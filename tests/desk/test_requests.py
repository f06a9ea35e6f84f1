"""Requests as real clients send them: in chunks, with many files, and to an IP address."""

import socket

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

from apps.marketdata.models import DataImport
from tests.api.callers import Caller
from tests.servers import post


def files(count):
    rows = (f"date,security,close\n2024-03-04,S{n},10\n".encode() for n in range(count))
    return [SimpleUploadedFile(f"prices-{n}.csv", content) for n, content in enumerate(rows)]


@pytest.mark.parametrize(
    ("path", "host", "status"),
    [
        ("/healthz", "10.1.2.3:8000", 200),
        ("/readyz", "[fd00::7]:8000", 200),
        ("/healthz", "10.1.2.3.example", 400),
        ("/admin/login/", "10.1.2.3:8000", 400),
    ],
)
def test_only_the_probes_answer_to_any_ip_address(client, db, path, host, status):
    assert client.get(path, headers={"Host": host}).status_code == status


def test_a_request_may_have_hundreds_of_files_and_is_told_of_the_limit(office, client, settings):
    feed = Caller(office.vendor, "feed")
    assert len(feed.post("data/", {"file": files(101), "dry_run": True}).json()["files"]) == 101
    refused = feed.post("data/", {"file": files(801)})
    assert (refused.status_code, "800 files at most" in refused.json()["detail"]) == (400, True)
    refused = client.post("/admin/login/", {"file": files(801)})
    assert (refused.status_code, "800 files at most" in refused.text) == (400, True)


def test_a_server_that_reads_no_chunks_says_so(office):
    sent = {"HTTP_TRANSFER_ENCODING": "chunked", "CONTENT_LENGTH": ""}
    answer = Caller(office.vendor, "feed").client.post("/api/v1/data/", **sent)
    assert (answer.status_code, "Content-Length" in answer.json()["detail"]) == (411, True)


def test_gunicorn_takes_a_chunked_body_whole_or_not_at_all(servers, office):
    feed = Caller(office.vendor, "feed")
    servers.variables["REDIS_URL"] = ""
    servers.start("indexadmin", "serve", "--port", "0", "--workers", "1")
    address, body = servers.address(), encode_multipart(BOUNDARY, {"file": files(2)})
    headers = {"Authorization": f"Bearer {feed.secret}", "Idempotency-Key": "key", "Content-Type": MULTIPART_CONTENT}

    with socket.create_connection(("127.0.0.1", int(address.rsplit(":", 1)[1])), 60) as cut_short:
        lines = ["POST /api/v1/data/ HTTP/1.1", "Host: localhost", "Transfer-Encoding: chunked"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        cut_short.sendall("\r\n".join([*lines, "", f"{len(body):x}", ""]).encode() + body + b"\r\n")  # no last chunk
        cut_short.shutdown(socket.SHUT_WR)
        assert (cut_short.recv(12), DataImport.objects.count()) == (b"HTTP/1.1 400", 0)
    status, text = post(f"{address}/api/v1/data/", iter([body[:50], body[50:]]), headers)
    assert (status, DataImport.objects.count()) == (201, 2), text
    quotes = iter([b'{"quotes": [{"name": "A",', b' "value": "1"}]}'])
    assert post(f"{address}/api/v1/quotes/", quotes, headers | {"Content-Type": "application/json"})[0] == 204
    assert post(f"{address}/admin/login/", iter([bytes(2**19 + 1)]), {})[0] == 411
