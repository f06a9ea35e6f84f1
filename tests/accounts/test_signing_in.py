from base64 import b32decode

import pytest
from django.contrib.auth.models import User
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

PASSWORD, ASK, PAGE = "a long phrase 1", "/admin/second-factor/", "/admin/indices/index/"


@pytest.fixture(autouse=True)
def _a_password(office):
    office.operator.set_password(PASSWORD)
    office.operator.save()


def sign_in(client, password=PASSWORD, name="operator", **more):
    return client.post("/admin/login/", {"username": name, "password": password}, **more).status_code


def signed_in():
    client = Client()
    assert sign_in(client) == 302
    return client


def lock(client, **more):
    assert [sign_in(client, "wrong", **more) for _ in range(5)] == [200] * 4 + [429]


def test_five_wrong_passwords_lock_the_account_for_a_quarter_of_an_hour(office, client):
    lock(client)
    office.at("2024-03-04", "18:14")
    assert sign_in(client) == 429
    assert client.get(PAGE).status_code == 302
    assert sign_in(client, "wrong", name="auditor") == 200
    office.at("2024-03-04", "18:30")
    assert sign_in(client) == 302


def test_a_right_password_starts_the_count_again():
    for _ in range(2):
        assert [sign_in(Client(), password) for password in [*["wrong"] * 4, PASSWORD]] == [200] * 4 + [302]


def test_an_administrator_or_the_command_unlocks(office, client, admin_client, command):
    unlock = {"action": "unlock", "_selected_action": office.operator.pk}
    lock(client)
    (auditor := Client()).force_login(office.auditor)
    auditor.post("/admin/auth/user/", unlock)
    assert sign_in(client) == 429
    admin_client.post("/admin/auth/user/", unlock)
    assert sign_in(client) == 302
    lock(client := Client())
    command("axes_reset_username operator")
    assert sign_in(client) == 302


@pytest.mark.parametrize(("proxies", "from_elsewhere"), [(0, 429), (1, 302)])
def test_only_our_own_proxy_is_believed_about_an_address(client, settings, proxies, from_elsewhere):
    settings.INDEXADMIN_PROXIES = proxies
    lock(client, headers={"X-Forwarded-For": "192.0.2.1"})
    assert sign_in(client, headers={"X-Forwarded-For": "192.0.2.9, 192.0.2.1"}) == 429
    assert sign_in(client, headers={"X-Forwarded-For": "192.0.2.2"}) == from_elsewhere


def code(key):
    return f"{totp(key):06}"


def set_up(client):
    key = b32decode(client.get(ASK).context["key"])
    assert client.post(ASK, {"code": code(key)})["Location"] == "/admin/"
    return key


def test_an_authenticator_is_optional_until_it_is_set_up(office):
    first, second = signed_in(), signed_in()
    first.get(ASK), first.post(ASK, {"code": "x"})
    assert (second.get(PAGE).status_code, TOTPDevice.objects.count()) == (200, 0)
    key = set_up(first)
    assert (first.get(PAGE).status_code, "is set up" in first.get(ASK).text) == (200, True)

    asked = second.get(PAGE)["Location"]
    assert "key" not in second.get(asked).context
    office.at("2024-03-04", "18:05")
    session = second.session.session_key
    assert second.post(asked, {"code": code(key)})["Location"] == PAGE
    assert (second.get(PAGE).status_code, second.session.session_key != session) == (200, True)


def test_a_code_works_once_and_a_wrong_one_brings_a_wait(office):
    key, client = set_up(signed_in()), signed_in()
    assert client.post(ASK, {"code": code(key)}).status_code == 200
    for minute in range(1, 7):
        office.at("2024-03-04", f"18:0{minute}")
        assert client.post(ASK, {"code": "x"}).status_code == 200
    assert client.post(ASK, {"code": code(key)}).status_code == 200  # seven wrong ones: 64 seconds
    assert client.get(PAGE).status_code == 302
    office.at("2024-03-04", "18:10")
    assert client.post(f"{ASK}?next=//example.invalid/", {"code": code(key)})["Location"] == "/admin/"


def test_a_key_that_was_shown_to_someone_else_is_never_the_one_set_up(office, settings):
    settings.INDEXADMIN_REQUIRE_TOTP = True
    other = signed_in()
    seen = b32decode(other.get(ASK).context["key"])
    assert set_up(signed_in()) != seen
    office.at("2024-03-04", "18:05")
    assert (other.post(ASK, {"code": code(seen)}).status_code, other.get(PAGE).status_code) == (200, 302)


def test_a_forgotten_authenticator_must_be_set_up_again(office, admin_client, settings):
    set_up(client := signed_in())
    admin_client.post("/admin/auth/user/", {"action": "reset_second_factor", "_selected_action": office.operator.pk})
    settings.INDEXADMIN_REQUIRE_TOTP = True
    assert client.get(PAGE, follow=True).context["key"]


def test_only_active_staff_sign_in(client):
    User.objects.filter(username="operator").update(is_staff=False)
    assert sign_in(client) == 200
    User.objects.filter(username="operator").update(is_staff=True, is_active=False)
    assert sign_in(client) == 200


def test_an_auditor_sees_no_hash_of_a_password_or_a_token(office, client, command):
    command("create_token auditor")
    client.force_login(office.auditor)
    token, account = office.auditor.token_set.get(), office.operator
    for table, row in (("auth/user", account), ("api/token", token)):
        for page in ("change/", "history/", f"history/{row.history.latest().pk}/"):
            response = client.get(f"/admin/{table}/{row.pk}/{page}")
            assert response.status_code == 200
            assert not [each for each in (account.password.rpartition("$")[2], token.digest) if each in response.text]
