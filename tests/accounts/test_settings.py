import runpy

import pytest

from apps.engine.errors import Refusal
from indexadmin import home


def settings_with(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    return runpy.run_path(home.__file__.replace("home.py", "settings.py"))


def test_the_defaults_pass_the_deployment_checks(program):
    done = program("check --deploy --fail-level WARNING", INDEXADMIN_URL="")
    assert (done.status, done.err) == (0, "")


def test_each_installation_makes_a_secret_of_its_own(tmp_path, monkeypatch):
    def key_of(name):
        monkeypatch.setattr(home, "HOME", tmp_path / name)
        return home.secret_key.__wrapped__()

    assert key_of("one") == key_of("one") != key_of("two")
    assert len(key_of("one")) >= 50
    assert (tmp_path / "one/secret_key").stat().st_mode & 0o077 == 0


def test_under_https_everything_but_the_probes_is_redirected(client, settings, monkeypatch, db):
    found = settings_with(
        monkeypatch, INDEXADMIN_URL="https://indices.example.com", INDEXADMIN_HOSTS="a.example, testserver"
    )
    for name in found:
        if name.startswith(("SECURE_", "CSRF_", "ALLOWED_")):
            setattr(settings, name, found[name])
    assert client.get("/admin/login/")["Location"] == "https://testserver/admin/login/"
    assert client.get("/healthz").status_code == 200
    page = client.get("/admin/login/", headers={"X-Forwarded-Proto": "https"})
    assert page["Strict-Transport-Security"].startswith("max-age=31536000")
    assert page.cookies["csrftoken"]["secure"]
    assert client.get("/healthz", headers={"Host": "other.example"}).status_code == 400


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("INDEXADMIN_REQUIRE_TOTP", "true"),
        ("INDEXADMIN_URL", "indices.example.com"),
        ("INDEXADMIN_PROXIES", "yes"),
        ("INDEXADMIN_LEASE_SECONDS", "2m"),
        ("EMAIL_PORT", "x"),
        ("INDEXADMIN_LOG_LEVEL", "loud"),
        ("INDEXADMIN_URL", "https://indices.example.com:port"),
        ("INDEXADMIN_LEASE_SECONDS", "0"),
        ("INDEXADMIN_TASK_SECONDS", "0"),
        ("EMAIL_PORT", "70000"),
        ("REDIS_URL", "localhost:6379"),
        ("REDIS_URL", "redis://localhost:port"),
        ("REDIS_URL", "rediss://localhost?ssl_cert_reqs=yes"),
    ],
)
def test_a_setting_that_is_not_understood_is_refused(monkeypatch, name, value):
    with pytest.raises(Refusal, match=name):
        settings_with(monkeypatch, **{name: value})


def test_a_misspelt_name_is_pointed_out(monkeypatch, capsys):
    settings_with(monkeypatch, INDEXADMIN_REQUIRE_TOPT="1", INDEXADMIN_PORT="tcp://10.0.0.1:80", INDEXADMIN_DEBUG="0 ")
    warning = "warning: INDEXADMIN_REQUIRE_TOPT is not a setting; did you mean INDEXADMIN_REQUIRE_TOTP?\n"
    assert capsys.readouterr().err == warning
