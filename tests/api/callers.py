"""Clients of the API, and the routes that they can read."""

from django.test import Client
from django.urls import URLResolver, get_resolver

from apps.api import operations
from apps.api.models import Token


class Caller:
    def __init__(self, account, role, licences="", per_minute=10**6):
        self.token = Token(name="Test", account=account, role=role, licences=licences, per_minute=per_minute)
        self.secret = operations.issue(self.token)
        self.client = Client(headers={"Authorization": f"Bearer {self.secret}"})

    def get(self, route, headers=None, **query):
        """A route under /api/v1/, or a whole address."""
        return self.client.get(route if "/api/v1/" in route else f"/api/v1/{route}", query, headers=headers)

    def rows(self, route, *names, **query):
        """Some fields of each result, or just the one."""
        response = self.get(route, **query)
        assert response.status_code == 200, response.text
        picked = [tuple(row[name] for name in names) for row in response.json()["results"]]
        return [row[0] for row in picked] if len(names) == 1 else picked

    def post(self, route, body, key="key"):
        options = {} if route.startswith("data/") else {"content_type": "application/json"}
        return self.client.post(f"/api/v1/{route}", body, headers={"Idempotency-Key": key} if key else {}, **options)


def routes(patterns=None, prefix="/", namespace=""):
    """Every route in the URL configuration, as (name, pattern, view). One with no name goes by its pattern."""
    for each in get_resolver().url_patterns if patterns is None else patterns:
        pattern = prefix + str(each.pattern)
        if isinstance(each, URLResolver):
            yield from routes(each.url_patterns, pattern, f"{each.namespace}:" if each.namespace else namespace)
        else:
            yield (namespace + each.name if each.name else pattern), pattern, each.callback


def reads(role, codes, days=(), numbers=()):
    """Each GET that a role may make, as (path, query): of each index and proposal, and on each day where it takes one."""
    for name, pattern, view in routes():
        if name.startswith("api:") and role in getattr(getattr(view, "cls", None), "roles", {}).get("GET", ()):
            fields = view.cls.query_class().fields if view.cls.query_class else {}
            paths = {pattern.replace("<str:code>", code) for code in codes}
            if "<int:number>" in pattern:
                paths = {pattern.replace("<int:number>", str(number)) for number in numbers}
            for path in sorted(paths):
                yield path, {"limit": 1000} if "limit" in fields else {}
                yield from ((path, {"on": day}) for day in days if "on" in fields)
                if "from" in fields and name == "api:actions":
                    yield path, {"from": "2024-03-01", "to": "2024-04-01"}
