"""One POST, to a server on the loopback."""

import ssl
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from apps.push import addresses, posting
from tests.push.receivers import listening


def test_a_redirect_is_not_followed_and_no_proxy_is_used(server, monkeypatch):
    with listening() as other:
        monkeypatch.setenv("http_proxy", other.url), monkeypatch.setenv("no_proxy", "")
        server.answers += [f"HTTP/1.1 307 There\r\nLocation: {other.url}\r\n\r\n".encode(), b"nonsense\r\n", b""]
        assert [posting.post(server.url, {}, b"{}")[:2] for _ in range(4)] == [
            (False, "It answered 307, and redirects are not followed."),
            (False, "Its answer was not HTTP."),
            (False, "The connection failed: it was closed with no answer."),
            (True, "It answered 204."),
        ]
        assert other.got == []


def certificate(path, host):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string(f"CN={host}")
    unsigned = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    signed = unsigned.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), False).sign(key, hashes.SHA256())
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    path.write_bytes(signed.public_bytes(Encoding.PEM) + private)
    return path


def test_https_checks_the_host_s_name_and_cuts_off_an_answer_that_drips(server, monkeypatch, tmp_path):
    pem, theirs = certificate(tmp_path / "fund.pem", "fund.invalid"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    theirs.load_cert_chain(pem)
    monkeypatch.setattr(addresses, "resolve", lambda host, port: ["127.0.0.1"])
    with listening(theirs) as fund:
        url = f"https://fund.invalid:{fund.server_port}/hook?a=1"
        assert "certificate was refused" in posting.post(url, {}, b"{}").words
        monkeypatch.setenv("SSL_CERT_FILE", str(pem)), monkeypatch.setattr(posting, "tls", posting.tls.__wrapped__)
        assert "Hostname mismatch" in posting.post(url.replace("fund", "other"), {}, b"{}").words
        assert posting.post(url, {}, b"{}").is_received
        assert [(each.path, each.headers["Host"]) for each in fund.got] == [
            ("/hook?a=1", f"fund.invalid:{fund.server_port}")
        ]
        fund.answers.append("drip"), monkeypatch.setattr(posting, "TIME_LIMIT", 0.5)
        assert posting.post(url, {}, b"{}")[:2] == (False, "It did not answer within 0.5 seconds.")
