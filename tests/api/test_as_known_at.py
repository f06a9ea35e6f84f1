from django.utils import timezone

from tests.api.callers import reads
from tests.api.story import story

FILTERED = [
    ("/api/v1/indices/", {"search": "working"}),
    ("/api/v1/indices/", {"search": "small"}),
    ("/api/v1/indices/", {"status": "draft"}),
    ("/api/v1/indices/TINY/levels/", {"format": "csv"}),
]
PROPOSALS = [("/api/v1/proposals/", {"status": status}) for status in ("open", "approved", "withdrawn")]


def test_every_read_gives_exactly_what_it_gave_then(office, consumer, reader):
    asked = [(reader, *each) for each in (*reads("reader", ["TINY"], numbers=[3, 8]), *PROPOSALS)]
    asked += [(consumer, *each) for each in reads("consumer", ["TINY"], ["2024-03-06"])]
    asked += [(caller, *each) for caller in (reader, consumer) for each in FILTERED]
    asked = [each for each in asked if not each[1].endswith("/files/")]

    def answers(**more):
        found = ((caller.token.role, path, query, caller.get(path, **query, **more)) for caller, path, query in asked)
        return {(role, path, str(query)): (each.status_code, each.text) for role, path, query, each in found}

    history = {(stage, timezone.now().isoformat()): answers() for stage in story(office)}
    for (stage, moment), then in history.items():
        assert answers(as_known_at=moment) == then, stage

    # The story has given every route something to get wrong.
    unchanged = {key[1] for key in then if "TINY" in key[1] or "/indices/" not in key[1]}
    unchanged -= {key[1] for key in then if len({each[key] for each in history.values()}) > 1}
    assert unchanged == set()
    assert {status for each in history.values() for status, _ in each.values()} == {200, 404}


def test_before_the_first_event_there_was_nothing(office, reader):
    office.live()
    for path, query in reads("reader", ["TINY"], numbers=[1]):
        response = reader.get(path, **query, as_known_at="2020-01-01T00:00:00Z")
        if path.endswith("/files/"):
            assert response.status_code == 400  # they are of now only, and say so
        elif "TINY" in path or path.endswith("/1/"):
            assert response.status_code == 404, path
        else:
            assert response.json()["results"] == [], path
