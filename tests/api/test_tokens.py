import hashlib

import pytest
from django.contrib.auth.models import Group, User
from django.core.cache import cache
from django.core.management import CommandError

from apps.accounts import roles
from apps.api.models import Token
from tests.api.callers import Caller
from tests.servers import needs_redis

LEVELS = "indices/TINY/levels/"


def test_only_a_hash_is_kept_and_only_the_secret_will_do(office, command, client, admin_client):
    secret = command("create_token auditor --per-minute 5").out.strip()
    token = Token.objects.get()
    assert (token.role, token.per_minute, token.digest) == ("reader", 5, hashlib.sha256(secret.encode()).hexdigest())
    assert secret[9:] not in str([*Token.objects.values(), *Token.history.values()])
    for header, status in [
        *((f"Bearer {secret}", 200), (f"token {secret}", 200), (f"Basic {secret}", 401)),
        *((f"Bearer {token.digest}", 401), (f"Bearer {token.prefix}", 401), ("Bearer", 401), ("Bearer \0é", 401)),
    ]:
        assert client.get("/api/v1/indices/", headers={"Authorization": header}).status_code == status, header
    signed_in = admin_client.get("/api/v1/indices/")
    assert (signed_in.status_code, signed_in["WWW-Authenticate"]) == (401, "Bearer")


def test_the_command_makes_no_token_that_would_not_work(office, command):
    for line, fault in [
        ("consumer", "consumer does not have that role"),
        ("auditor --role operator", "auditor does not have that role"),
        ("auditor --role reader --index TINY", "Only a consumer's"),
        ("auditor --per-minute -1", "per_minute"),
    ]:
        with pytest.raises(CommandError, match=fault):
            command(f"create_token {line}")
    command("create_token consumer --index TINY,TWIN --index HUSH")
    assert list(Token.objects.values_list("role", "licences")) == [("consumer", "TINY TWIN HUSH")]


@pytest.mark.parametrize(
    ("withdraw", "status"),
    [
        (lambda: Token.objects.update(is_active=False), 401),
        (lambda: User.objects.filter(username="consumer").update(is_active=False), 401),
        (lambda: Group.objects.get(name=roles.CONSUMER).user_set.clear(), 403),
        (lambda: Token.objects.update(licences="TINY2 TIN"), 404),
    ],
    ids=["token", "account", "role", "licence"],
)
def test_what_is_withdrawn_stops_the_very_next_request(office, consumer, withdraw, status):
    office.live()
    etag = consumer.get(LEVELS)["ETag"]
    withdraw()
    assert [consumer.get(LEVELS, headers).status_code for headers in ({}, {"If-None-Match": etag})] == [status] * 2


def test_a_token_has_no_more_than_its_role_or_its_account(office, admin_user):
    assert Caller(admin_user, "consumer").get("proposals/").status_code == 403
    assert Caller(office.consumer, "reader").get("proposals/").status_code == 403
    assert Caller(office.auditor, "operator").post("proposals/", {}).status_code == 403


def test_a_revoked_token_stays_revoked(consumer, admin_client):
    def save(**more):
        form = {"name": "Test", "licences": "TINY", "per_minute": 60, **more}
        assert admin_client.post(f"/admin/api/token/{consumer.token.pk}/change/", form).status_code == 302
        return consumer.get("indices/").status_code

    assert [save(is_active=True, role="reader"), save(), save(is_active=True)] == [200, 401, 401]
    assert Token.objects.get().role == "consumer"


def use_up_a_limit(office, between=lambda: None):
    limited, other = (Caller(office.auditor, "reader", per_minute=2) for _ in range(2))
    office.at("2024-03-05", "10:00:00")
    answers = [between() or limited.get("indices/") for _ in range(3)]
    assert [each.status_code for each in (*answers, other.get("indices/"))] == [200, 200, 429, 200]
    office.at("2024-03-05", "10:00:45")
    assert 0 < int(limited.get("indices/")["Retry-After"]) <= 15
    office.at("2024-03-05", "10:01:00")
    assert limited.get("indices/").status_code == 200


def test_each_token_has_its_limit_for_a_minute(office):
    use_up_a_limit(office)


def test_the_limit_holds_while_redis_is_away(office, settings, tmp_path):
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    use_up_a_limit(office)


@needs_redis
def test_processes_share_the_count_in_redis(servers, office, settings):
    servers.start_redis()
    settings.REDIS_URL = servers.variables["REDIS_URL"]
    use_up_a_limit(office, between=cache.clear)  # as if each request met a new process
