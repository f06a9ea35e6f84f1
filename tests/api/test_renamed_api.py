"""Changes of identifier, and aliases, through the API."""

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from tests.days import MONTHLY
from tests.renamed import ALIASES, SELECTING_START, TUESDAY, WEDNESDAY, go_live
from tests.stored import calculated, record

TINY = "indices/TINY/"


def held(answer):
    return [f"{each['security']} {each['price']}" for each in answer.json()["constituents"]]


def test_every_route_has_the_identifiers_of_its_day(office, consumer):
    go_live(office, TUESDAY, WEDNESDAY)
    assert consumer.rows(f"{TINY}levels/", "stale") == [[], ["ALD"], ["C", "ZED"]]
    assert consumer.get(f"{TINY}levels/latest/").json()["stale"] == ["C", "ZED"]
    assert held(consumer.get(f"{TINY}constituents/", on="2024-03-05")) == ["ALD 10", "B 21", "C 31"]
    explained = consumer.get(f"{TINY}explanation/")
    assert held(consumer.get(f"{TINY}constituents/")) == held(explained) == ["B 32", "C 21", "ZED 10"]
    inputs = {each["name"]: each["value"] for each in explained.json()["inputs"]}
    assert inputs == {"B": "close 32", "C": "close 21", "ZED": "close 10"}
    assert [each["security"] for each in explained.json()["journal"]] == ["ZED", "C", "B"]
    office.feed(actions="ex_date,security,type,amount\n2024-03-08,ZED,cash_dividend,1")
    actions = consumer.rows(f"{TINY}actions/", "security", "other_security", **{"from": "2024-03-06"})
    assert actions == [("ALD", "ZED"), ("B", "C"), ("C", "B"), ("ZED", None)]


def test_the_pro_forma_has_those_of_the_last_close(office, reader):
    go_live(office, TUESDAY, start=SELECTING_START, rules=MONTHLY)
    then = timezone.now().isoformat()
    shares = dict(reader.rows(f"{TINY}pro-forma/", "security", "shares"))
    office.close(WEDNESDAY)
    now = reader.rows(f"{TINY}pro-forma/", "security", "shares")
    assert now == [("B", shares["C"]), ("C", shares["B"]), ("ZED", shares["ALD"])]
    assert reader.rows(f"{TINY}pro-forma/", "security", as_known_at=then) == ["ALD", "B", "C"]


def test_kept_levels_follow_a_change_that_comes_with_no_run(office, reader, django_assert_num_queries):
    calculated()
    then = timezone.now().isoformat()
    assert reader.rows(f"{TINY}levels/", "stale")[-1] == ["B"]
    office.at("2024-03-09"), record(actions="ex_date,security,type,other_security\n2024-03-08,B,identifier_change,Z")
    assert reader.rows(f"{TINY}levels/", "stale")[-1] == ["Z"]
    with django_assert_num_queries(2):
        assert reader.rows(f"{TINY}levels/", "stale")[-1] == ["Z"]
    assert reader.rows(f"{TINY}levels/", "stale", as_known_at=then)[-1] == ["B"]


def test_aliases_can_be_sent(office, feed, operator):
    def send(caller, text):
        return caller.post("data/", {"file": SimpleUploadedFile("names.csv", text.encode()), "kind": "aliases"})

    record("date ALD\n2024-03-04 10")
    answer = send(operator, ALIASES)
    assert (answer.status_code, answer.json()["files"][0]["kind"]) == (201, "aliases")
    office.live()
    answer = send(feed, "date,alias,security\n2024-03-05,A.TO,A")
    assert (answer.status_code, answer.json()["proposal"]) == (202, office.open("data").number)
