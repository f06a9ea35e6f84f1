import pytest
from django.utils import timezone

from apps.api import operations
from apps.api.models import Token
from tests.stored import WEEK_LEVELS, calculate, calculated, create, record

ROUTES = ["", "TINY/", "TINY/levels/", "TINY/constituents/"]


@pytest.fixture
def get(client, staff):
    calculated()
    secret = operations.issue(Token(role="reader", name="test", account=staff("view_index")))
    return lambda route, **query: client.get(
        f"/api/v1/indices/{route}", query, headers={"Authorization": f"Bearer {secret}"}
    )


def test_indices(get):
    create(code="UNCALCULATED")
    listed = get("").json()["results"]
    assert [(row["code"], row["last_date"], row["last_level"]) for row in listed] == [
        ("TINY", "2024-03-08", "1130.77"),
        ("UNCALCULATED", None, None),
    ]
    assert get("TINY/").json() == listed[0]


def test_levels_are_strings_and_can_be_narrowed_and_paged(get):
    assert [row["level"] for row in get("TINY/levels/").json()["results"]] == WEEK_LEVELS
    page = get("TINY/levels/", **{"from": "2024-03-06", "to": "2024-03-08", "page_size": 2}).json()
    rest = get(page["next"].split("/indices/")[1]).json()
    assert [row["level"] for row in page["results"] + rest["results"]] == WEEK_LEVELS[2:]


def test_constituents_of_any_day(get):
    close = get("TINY/constituents/", on="2024-03-05").json()
    assert (close["level"], close["divisor"]) == ("1050.00", "20.000000")
    assert [(row["security"], row["weight"]) for row in close["constituents"]] == [
        ("A", "0.52380952381"),
        ("B", "0.47619047619"),
    ]
    assert [row["stale"] for row in get("TINY/constituents/").json()["constituents"]] == [False, True]


def test_every_read_can_be_asked_as_known_at(get):
    before, answers = timezone.now().isoformat(), [get(route).json() for route in ROUTES]
    record(prices="date,security,close\n2024-03-08,B,110"), calculate()
    assert [get(route, as_known_at=before).json() for route in ROUTES] == answers
    assert all(get(route).json() != answer for route, answer in zip(ROUTES, answers, strict=True))


@pytest.mark.parametrize(
    ("route", "query", "status"),
    [
        ("NOPE/levels/", {}, 404),
        ("%00/", {}, 404),
        ("TINY/constituents/", {"on": "2024-03-09"}, 404),
        ("TINY/constituents/", {"on": "soon"}, 400),
        ("TINY/levels/", {"as_known_at": "2024-03-08T12:00:00"}, 400),
        ("TINY/", {"as_known_at": "2024-03-08T12:00:00Z"}, 404),
    ],
)
def test_a_bad_request_is_told_so(get, route, query, status):
    assert get(route, **query).status_code == status


@pytest.mark.parametrize("route", ROUTES)
def test_nothing_is_given_without_a_good_token(client, admin_client, staff, command, route):
    calculated()
    url, account = f"/api/v1/indices/{route}", staff("view_index")

    def status(secret):
        return client.get(url, headers={"Authorization": f"Token {secret}"}).status_code

    secret, unentitled = (
        command(f"create_token {each.username}").out.strip() for each in (account, staff(name="other"))
    )
    assert (status(secret), status(unentitled), status("wrong"), admin_client.get(url).status_code) == (
        200,
        403,
        401,
        401,
    )
    assert secret not in str(list(Token.objects.values()))
    Token.objects.update(is_active=False)
    assert status(secret) == 401
