"""A licence for one index gives no level of the index that it is built on."""

import pytest

from apps.governance.models import Announcement
from tests.api.callers import Caller, reads
from tests.api.story import MONTHLY, PUBLIC
from tests.api.test_secrets import text_of
from tests.office import LENIENT

DAYS = ("2024-03-04", "2024-03-05", "2024-03-06")
FX = "date,base,quote,spot,forward_1m\n{},CAD,USD,0.75,0.76"
# TINY's levels, with that of the 5th before and after its restatement.
SECRETS = ("7777", "8165.85", "8243.62", "8554.7")
BUILT_ON_TINY = {
    "decrement": {"formula": "decrement", "underlying": "TINY", "percent_per_year": 5},
    "hedged": {"formula": "hedged", "underlying": "TINY", "hedged_currency": "USD"},
    "variant": {"rules": 'selections_from = "TINY"', "return_type": "PR"},
}


def secrets_in(answers):
    return {secret for answer in answers for text in [text_of(answer)] for secret in SECRETS if secret in text}


@pytest.mark.parametrize("kind", BUILT_ON_TINY)
def test_no_route_file_or_public_page_gives_the_levels_of_what_it_is_built_on(office, client, kind):
    first_closes = "date A B\n2024-02-06 100 100\n2024-03-04 100 100"
    office.live(first_closes, MONTHLY, LENIENT, {"fx": FX.format(DAYS[0])}, base_level=7777)
    office.live("", policy=PUBLIC, code="OVER", **BUILT_ON_TINY[kind])
    office.close("date A B\n2024-03-05 110 100", fx=FX.format(DAYS[1]))
    office.close("date A B\n2024-03-06 120 100", fx=FX.format(DAYS[2]))
    office.feed(prices="date,security,close\n2024-03-05,A,112"), office.approve(office.open("correction"))

    alone = Caller(office.consumer, "consumer", "OVER")
    assert secrets_in(alone.get(path, **query) for path, query in reads("consumer", ["OVER", "TINY"], DAYS)) == set()
    notices = [f"announcements/{number}/" for number in Announcement.objects.values_list("position", flat=True)]
    pages = ["", "statement/", "announcements/", "announcements.atom", *notices]
    assert secrets_in([client.get("/"), *(client.get(f"/indices/OVER/{page}") for page in pages)]) == set()
    if kind != "variant":
        explained = alone.get("indices/OVER/explanation/").json()
        assert explained["inputs"][-1]["value"] == "not licensed"
        assert explained["steps"][-1]["value"] == explained["level"]
        assert "Unrounded level" not in [step["name"] for step in explained["steps"]]
        for entitled in (Caller(office.consumer, "consumer", "OVER TINY"), Caller(office.auditor, "reader")):
            assert "8554.7" in secrets_in([entitled.get("indices/OVER/explanation/")])
