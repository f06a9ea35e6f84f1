import pytest
from django.db import connection

from apps.governance.changes.lifecycle import Resumption, Suspension
from apps.ledger import queries as ledger
from tests.api.callers import Caller
from tests.api.story import DAYS, story
from tests.threads import in_threads


def catch_up(caller, after, limit):
    page = caller.get("events/", after=after, limit=limit).json()
    if not page["has_more"]:
        return page["position"], page["results"]
    position, rest = catch_up(caller, page["position"], limit)
    return position, page["results"] + rest


def test_resuming_gives_every_event_once_and_in_order(office, reader):
    consumer = Caller(office.consumer, "consumer", "TINY HUSH")
    positions, heard = {consumer: 0, reader: 0}, {consumer: [], reader: []}
    for _ in story(office):
        for caller, limit in ((consumer, 1), (reader, 7)):
            positions[caller], news = catch_up(caller, positions[caller], limit)
            heard[caller] += news
    assert all(heard[caller] == catch_up(caller, 0, 1000)[1] for caller in heard)
    assert [each["position"] for each in heard[reader]] == list(range(1, ledger.head().position + 1))
    assert consumer.get("events/", after=positions[consumer]).json() == {
        **{"position": positions[consumer], "has_more": False, "results": []}
    }

    contents = [each["content"] for each in heard[consumer]]
    assert contents[0] == {"code": "TINY", "live_date": "2024-03-05"}
    assert [(level["date"], level["level"]) for each in contents for level in each.get("levels", ())] == [
        *zip(DAYS[1:], ["1050.00", "1100.00", "1050.00", "1085.00"], strict=True),
        ("2024-03-06", "1150.00"),
    ]
    assert [each for each in contents if "title" in each] == consumer.get("announcements/").json()["results"]
    assert {each["stream"] for each in heard[consumer]} == {"index/TINY", "announcements"}
    assert contents[-2]["methodology"]["name"] == "Small"


def test_a_consumer_hears_of_a_suspension_and_a_resumption(office, consumer):
    office.live()
    office.decide(Suspension(code="TINY", first_date="2024-03-05"))
    office.decide(Resumption(code="TINY", resumed_date="2024-03-07"))
    assert [each for each in consumer.rows("events/", "type", "content") if each[0].startswith("index.")][1:] == [
        ("index.suspended", {"code": "TINY", "first_date": "2024-03-05"}),
        ("index.resumed", {"code": "TINY", "resumed_date": "2024-03-07"}),
    ]


@pytest.mark.django_db(transaction=True)
def test_an_event_that_is_committed_during_a_read_is_not_skipped(office, consumer):
    office.live(), office.live("", 'selections_from = "TINY"', code="TWIN", return_type="PR")
    after, _ = catch_up(consumer, 0, 100)
    streams_read = []

    def close_between_the_two_streams(execute, sql, parameters, *rest):
        if '"stream" = ' in sql:
            streams_read.append(sql)
            if len(streams_read) == 2:
                in_threads(lambda _: office.close("date A B\n2024-03-05 110 100"), 1)
        return execute(sql, parameters, *rest)

    with connection.execute_wrapper(close_between_the_two_streams):
        after, during = catch_up(consumer, after, 100)
    assert [each["content"]["code"] for each in during + catch_up(consumer, after, 100)[1]] == ["TINY", "TWIN"]
