"""A mail server and a Redis that do not answer, Redis over TLS, and PostgreSQL behind pgbouncer."""

import os
import signal
import socket
import socketserver
import threading
from datetime import UTC, datetime, timedelta

import psycopg
import pytest
import redis
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from django.contrib.auth.models import User
from django.db import connection
from django.utils import timezone
from kombu import Connection

from apps.daily import latest, schedule
from apps.governance import mail
from apps.governance.models import Letter
from apps.ledger import database
from indexadmin import environment
from tests.api.callers import Caller
from tests.backlog import Backlog
from tests.servers import free_port, needs_postgresql, needs_redis, wait_for
from tests.stored import WEEK, WEEK_LEVELS, create, record, stored_levels
from tests.tampering import execute


class MailServer(socketserver.ThreadingTCPServer):
    """It takes calls, and says nothing until `answers` is set. It has no mailbox named nobody."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.answers, self.calls, self.subjects = threading.Event(), 0, []

    def finish_request(self, request, address):
        self.calls += 1
        self.answers.wait()
        request.sendall(b"220 ready\r\n")
        lines = request.makefile("rb")
        for line in lines:
            if line.upper().startswith(b"DATA"):
                request.sendall(b"354 go on\r\n")
                text = list(iter(lines.readline, b".\r\n"))
                self.subjects += [each.decode().split()[-1] for each in text if each.startswith(b"Subject:")]
            request.sendall(b"550 unknown\r\n" if b"<nobody@" in line else b"250 ok\r\n")


@pytest.fixture
def mail_server(settings, monkeypatch):
    monkeypatch.setattr(socket, "getfqdn", lambda: "localhost")
    with MailServer() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        settings.EMAIL_BACKEND, settings.EMAIL_USE_TLS = "django.core.mail.backends.smtp.EmailBackend", False
        settings.EMAIL_HOST, settings.EMAIL_PORT = server.server_address
        yield server
        server.answers.set(), server.shutdown()


def write_letters(*names):
    for name in names:
        mail.notify(name, [User(email=f"{name}@example.invalid")], name, "")


def test_a_close_is_published_while_the_mail_server_keeps_a_letter_waiting(transactional_db, mail_server, settings):
    host, settings.EMAIL_HOST, settings.EMAIL_TIMEOUT = settings.EMAIL_HOST, "", 120
    backend, settings.EMAIL_BACKEND = settings.EMAIL_BACKEND, "django.core.mail.backends.dummy.EmailBackend"
    backlog = Backlog(2)
    settings.EMAIL_HOST, settings.EMAIL_BACKEND = host, backend
    write_letters("first", "second"), wait_for(lambda: mail_server.calls)
    schedule.tick(timezone.now())
    assert (backlog.is_cleared(), mail_server.calls, mail_server.subjects) == (True, 1, [])
    if not database.is_embedded():  # on SQLite, the close could not have been written
        idle = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state LIKE 'idle in%%'"
        assert execute(idle) == [(0,)]
    mail_server.answers.set()
    mail._postman(os.getpid()).submit(int).result(60)
    assert (mail_server.subjects[:2], len(set(mail_server.subjects))) == (
        ["first", "second"],
        len(mail_server.subjects),
    )
    assert not Letter.objects.filter(sent_at=None).exists()


def test_a_silent_mail_server_is_tried_once_a_minute_and_a_refused_letter_holds_up_no_other(
    office, mail_server, settings
):
    Letter.objects.all().delete()
    settings.EMAIL_TIMEOUT = 0.2
    write_letters("first", "nobody", "third")
    assert (mail.send_letters(), write_letters("fourth"), mail.send_letters(), mail_server.calls) == (0, None, 0, 1)
    settings.EMAIL_TIMEOUT = 60
    mail_server.answers.set(), office.at("2024-03-04", "18:02")
    assert (mail.send_letters(), mail_server.subjects) == (3, ["third", "fourth", "first"])


def test_a_refused_letter_is_tried_ever_less_often_and_one_for_nobody_is_logged(office, mail_server, caplog):
    Letter.objects.all().delete(), mail_server.answers.set(), office.at("2024-03-05", "01:00")
    write_letters("nobody"), mail.notify("unaddressed", [User()], "Subject", "")
    calls = []
    for time in ("01:00", "01:41", "01:50", "01:52", "09:00", "09:59", "10:01"):
        office.at("2024-03-05", time), mail.send_letters(), calls.append(mail_server.calls)
    assert calls == [1, 2, 2, 3, 4, 4, 5]  # it waits 10 minutes at the age of 41, and never more than 60
    assert caplog.text.count("nobody whom it is for has an address") == 1


def test_a_letter_whose_sender_died_is_sent_when_its_claim_runs_out(office, mailoutbox):
    Letter.objects.all().delete(), write_letters("first"), Letter.objects.update(claimed_at=timezone.now())
    assert mail.send_letters() == 0
    office.at("2024-03-04", "18:03")
    assert (mail.send_letters(), mail.send_letters()) == (1, 0)


@needs_redis
def test_nothing_waits_for_ever_for_a_redis_that_has_stopped(servers, client, settings):
    backlog, broker = Backlog(2), servers.start_redis()
    reader = Caller(User.objects.get(username="auditor"), "reader")
    settings.REDIS_URL = servers.variables["REDIS_URL"]
    assert (reader.get("indices/").status_code, client.get("/readyz").status_code) == (200, 200)
    servers.variables["INDEXADMIN_LEASE_SECONDS"] = "1"
    worker = servers.start_worker()
    broker.send_signal(signal.SIGSTOP)
    commands = [servers.start("indexadmin", *line.split()) for line in ("tick", "calculate TINY --through 2020-01-01")]
    assert (reader.get("indices/").status_code, client.get("/readyz").json()["redis"]) == (200, "unreachable")
    assert [each.wait(90) for each in commands] == [0, 0]
    assert "a task was not sent" in servers.log()
    assert "REDIS_URL cannot be reached" in servers.log()
    broker.send_signal(signal.SIGCONT)
    servers.tick_until(backlog.is_cleared, 90)
    assert worker.poll() is None


def make_certificate(folder):
    """For the name localhost alone, and signed by itself."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=localhost")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return folder / "cert.pem", folder / "key.pem"


@needs_redis
def test_plain_rediss_works_and_checks_the_certificate_and_the_host_s_name(servers, program, monkeypatch):
    def answers(url):
        """To our own client, and to Celery's."""
        monkeypatch.setenv("REDIS_URL", url)
        url, found = environment.redis_url(), []
        for ping in (latest.client.__wrapped__(url).ping, lambda: Connection(url).channel().client.ping()):
            try:
                found.append(ping())
            except redis.ConnectionError as error:
                found.append("refused" if "CERTIFICATE_VERIFY_FAILED" in str(error) else error)
        return found

    (certificate, key), port = make_certificate(servers.folder), free_port()
    tls = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    servers.start_redis("--bind", "127.0.0.1", "--tls-port", str(port), *tls)
    plain = f"rediss://localhost:{port}/0"
    assert answers(plain) == ["refused"] * 2
    assert answers(f"{plain}?ssl_ca_certs={certificate}&ssl_cert_reqs=CERT_REQUIRED") == [True] * 2
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert answers(f"rediss://127.0.0.1:{port}/0") == ["refused"] * 2
    servers.variables["REDIS_URL"] = plain
    record(WEEK), create(), servers.start_worker()
    done = program("calculate TINY", **servers.variables)
    assert ("this process calculates" in done.err, stored_levels()) == (False, WEEK_LEVELS)


@pytest.fixture
def pooled(servers):
    """This process's database, through pgbouncer, which has three sessions to give out in turn."""
    direct = dict(connection.settings_dict)
    port = servers.start_pgbouncer(direct)
    others = [psycopg.connect(host="127.0.0.1", port=port, dbname=direct["NAME"]) for _ in range(3)]
    [each.execute("SELECT 1") for each in others], [(each.commit(), each.close()) for each in others]
    connection.close(), connection.settings_dict.update(HOST="127.0.0.1", PORT=port)
    yield
    connection.close(), connection.settings_dict.update(direct)


@needs_redis
@needs_postgresql
def test_behind_pgbouncer_nothing_counts_on_a_session(pooled, command, tmp_path):
    assert len({execute("SELECT pg_backend_pid()")[0] for _ in range(3)}) == 3
    backlog = Backlog(2)
    command("tick"), command(f"backup {tmp_path}/backup.zip"), command("rebuild"), backlog.check()
    here = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    assert execute(f"SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND {here}") == [(0,)]
    reader = Caller(User.objects.get(username="auditor"), "reader")
    assert [reader.get("indices/TINY/levels/latest/").status_code for _ in range(4)] == [200] * 4
    assert len(list(User.objects.iterator(2))) == 8  # as the admin's forms read their choices
    assert [execute("SHOW TimeZone") for _ in range(3)] == [[("UTC",)]] * 3


@needs_postgresql
def test_with_no_pool_a_connection_knows_that_it_may_prepare_statements(db):
    assert connection.has_own_session()
