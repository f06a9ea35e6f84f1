import re

import pytest
from django.core.signals import request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections
from hypothesis import given, settings

from tests.api.callers import reads, routes
from tests.api.story import tell


def test_the_schema_has_every_route_and_no_warning(command, client, tmp_path):
    command(f"spectacular --validate --fail-on-warn --file {tmp_path}/schema.yaml")
    paths = client.get("/api/v1/schema/", {"format": "json"}).json()["paths"]
    ours = {name: re.sub(r"<\w+:(\w+)>", r"{\1}", pattern) for name, pattern, _ in routes() if name.startswith("api:")}
    assert {name for name, path in ours.items() if path not in paths} == {"api:schema", "api:docs", "api:no_such_route"}


def test_the_docs_page_loads_only_our_own_files(client):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', client.get("/api/v1/docs/").text)
    assert addresses
    for address in addresses:
        assert address.startswith("/static/")
        assert client.head(address).status_code == 200


@pytest.fixture
def application():
    """It must leave the test's transaction open, as Django's own test client does."""
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield get_wsgi_application()
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


def test_schemathesis_finds_no_server_error_or_mismatch(office, operator, feed, application):
    schemathesis = pytest.importorskip("schemathesis")
    from schemathesis.specs.openapi import checks

    wanted = [checks.status_code_conformance, checks.content_type_conformance, checks.response_schema_conformance]
    wanted.append(schemathesis.checks.not_a_server_error)
    tell(office, "split")
    schema, answered = schemathesis.openapi.from_wsgi("/api/v1/schema/?format=json", application), set()

    def attempt(case):
        caller = feed if case.operation.path.endswith("/quotes/") else operator
        response = case.call(headers={"Authorization": f"Bearer {caller.secret}"})
        case.validate_response(response, checks=wanted)
        if response.status_code == 200:
            answered.add(case.operation.path)

    for operation in (each.ok() for each in schema.get_all_operations()):
        known = {name: value for name, value in (("code", "TINY"), ("number", 1)) if f"{{{name}}}" in operation.path}
        if operation.method == "get":
            attempt(operation.Case(path_parameters=known))
        for mode in schemathesis.GenerationMode:
            cases = operation.as_strategy(
                generation_mode=mode, **({"path_parameters": known} if "code" in known else {})
            )
            if mode.is_positive or not operation.path.endswith("/files/"):  # it has no parameter to get wrong
                settings(max_examples=4)(given(cases)(attempt))()
    readable = {path for path, _ in reads("operator", ["{code}"], numbers=["{number}"])}
    assert readable - answered == {"/api/v1/indices/{code}/analytics/"}
