"""test_browser.py shows that the pages work under it."""

import re


def scripts_allowed(response):
    return re.search("script-src ([^;]*)", response["Content-Security-Policy"])[1]


def test_every_answer_has_a_policy_and_no_page_has_an_inline_script(office, client):
    client.force_login(office.operator)
    for path, allowed in {
        "/": "'self'",
        "/nothing/": "'self'",
        "/api/v1/docs/": "'self'",
        "/api/v1/events/": "'self'",
        "/admin/": "'self' 'unsafe-eval'",
    }.items():
        response = client.get(path)
        assert scripts_allowed(response) == allowed
        assert not re.search("<script(?![^>]* src=)", response.text)
