"""Many indices, many days, past files, restatements and filters. tests/api/story.py has the figures."""

import io
import zipfile
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.utils import timezone

from apps.api import feed
from apps.api.models import Token
from apps.api.views import histories
from apps.calculation import inputs
from apps.governance import access, announcements
from apps.governance.models import Announcement
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from tests.api.callers import Caller
from tests.api.story import DAYS, story
from tests.api.test_feed import catch_up
from tests.api.test_reads import TINY, followed

HISTORY = f"{TINY}constituents/history/"


def tables(response):
    """The lines of each CSV file, but for the signature."""
    assert response.status_code == 200, response.text
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        texts = {name[16:-4]: archive.read(name).decode() for name in archive.namelist() if name.endswith(".csv")}
    signature = ("ledger_sign", "ledger_public")
    return {name: [row for row in text.splitlines() if not row.startswith(signature)] for name, text in texts.items()}


def test_a_week_in_few_calls(office, consumer, reader, monkeypatch, command, tmp_path):
    then = {}
    for stage in story(office):
        if stage in ("selected", "rebalanced", "announced", "disputed"):
            day = consumer.get(TINY).json()["last_date"]
            then[stage] = day, timezone.now().isoformat(), tables(consumer.get(f"{TINY}files/"))
    office.feed(reference="date,security,field,value\n2024-03-05,A,name,=Alder\n2024-03-04,A,isin,CA7800871021")

    check_many_levels(consumer, reader, disputed_at=then["disputed"][1])
    check_constituents(consumer, monkeypatch)
    check_filters(consumer, reader)

    for day, moment, files in then.values():
        assert tables(consumer.get(f"{TINY}files/", on=day, as_known_at=moment)) == files
    tuesday, thursday = (tables(consumer.get(f"{TINY}files/", on=day)) for day in (DAYS[1], DAYS[3]))
    assert [row[:18] for row in tuesday["levels"][1:]] == ["2024-03-04,1000.00", "2024-03-05,1050.00"]
    assert [row.split(",")[2] for row in tuesday["pro_forma"][1:]] == ["A", "B", "NEWCO"]
    assert tuesday["next_open"] == then["selected"][2]["next_open"]
    assert [row.split(",")[2:4] for row in thursday["next_open"][1:]] == [
        [price, "0.333333333333"] for price in ("110", "100", "25")
    ]
    assert (thursday["levels"][3][:18], thursday["pro_forma"][1:]) == ("2024-03-06,1150.00", [])
    command(f"daily_files TINY --on {DAYS[3]} --as-known-at {then['announced'][1]} --output {tmp_path}")
    assert "2024-03-06,1100.00" in (tmp_path / "TINY" / DAYS[3] / f"TINY_{DAYS[3]}_levels.csv").read_text()


def check_many_levels(consumer, reader, disputed_at):
    singly = [
        {"index": code, **row}
        for code in ("TINY", "TWIN")
        for row in consumer.get(f"indices/{code}/levels/").json()["results"]
    ]
    assert [row for page in followed(consumer, "levels/", page_size=3) for row in page] == singly
    assert [(row["date"], row["level"], row["previous_level"]) for row in singly[:5] if row.get("restated")] == [
        ("2024-03-06", "1150.00", "1100.00")
    ]
    versions = reader.get(f"{TINY}levels/versions/").json()["results"]  # the draft's 7777 was never published
    assert [row["previous_level"] for row in versions if "restated" in row] == ["1100.00"]

    wednesday = {"indices": "TINY", "from": DAYS[2], "to": DAYS[2]}
    header, row = consumer.get("levels/", format="csv", **wednesday).text.splitlines()
    assert (
        header
        == "index,date,level,divisor,stale,back_tested,taken_over,correction_pending,event,restated,previous_level"
    )
    assert (row[:23], row[-12:]) == ("TINY,2024-03-06,1150.00", ",yes,1100.00")
    disputed = consumer.get("levels/", as_known_at=disputed_at, **wednesday)
    assert (disputed["Correction-Pending"], disputed.json()["results"][0]["level"]) == ("true", "1100.00")
    now = consumer.get("levels/")
    assert "Correction-Pending" not in now
    assert consumer.get("levels/", {"If-None-Match": now["ETag"]}).status_code == 304
    lines = consumer.get(f"{TINY}levels/", format="csv").text.splitlines()
    assert consumer.get(f"{TINY}levels/latest/", format="csv").text.splitlines() == [lines[0], lines[-1]]

    for route in ("levels/?indices=TINY,", "events/?index=TINY,"):
        draft, unknown = consumer.get(f"{route}HUSH"), consumer.get(f"{route}NONE")
        assert (draft.status_code, draft.text) == (404, unknown.text)
        assert consumer.get(route).status_code == 400
    for route in ("levels/?cursor=x", "levels/?index=TINY", "events/?type=level", f"{HISTORY}?cursor=cD1zb29u"):
        assert consumer.get(route).status_code == 400, route


def check_constituents(consumer, monkeypatch):
    replay, calculated = inputs.replay, []

    def noting_the_days(*arguments, **options):
        result = replay(*arguments, **options)
        calculated.extend(str(level.date) for level in result.levels)
        return result

    with monkeypatch.context() as patch:
        patch.setattr(inputs, "replay", noting_the_days)
        rows = consumer.get(HISTORY).json()["results"]
    # Once as restated, and once as Thursday and Friday were published, which was before that.
    assert calculated == DAYS[:3] + DAYS
    assert [{key: row[key] for key in row if key not in ("index", "name", "isin")} for row in rows] == [
        {"date": day, **row}
        for day in DAYS
        for row in consumer.get(f"{TINY}constituents/", on=day).json()["constituents"]
    ]
    assert [(row["name"], row["price"]) for row in rows if row["security"] == "A"] == [
        *((None, "100"), ("=Alder", "110"), ("=Alder", "130"), ("=Alder", "110"), ("=Alder", "121"))
    ]
    lines = consumer.get(HISTORY, format="csv", **{"from": DAYS[1], "to": DAYS[1]}).text.splitlines()
    assert lines[0] == "date,index,security,name,isin,shares,price,currency,fx,weight,stale,bucket"
    assert (len(lines), lines[1].split(",")[:5]) == (3, [DAYS[1], "TINY", "A", "'=Alder", "CA7800871021"])
    monkeypatch.setattr(histories, "_DAYS_IN_A_PAGE", 2)
    assert followed(consumer, HISTORY) == [rows[:4], rows[4:8], rows[8:]]


def check_filters(consumer, reader):
    notice = Announcement.objects.get(kind="rebalance").position
    before = timezone.now().isoformat()
    with writing(SYSTEM) as writer:
        announcements.retract(writer, notice)
    first, second = consumer.get("announcements/", kind="rebalance").json()["results"]
    assert (first["retracted"], second["retracts"], "retracted" in second) == (True, notice, False)
    assert "retract" not in consumer.get("announcements/", kind="rebalance", as_known_at=before).text
    assert consumer.get("announcements/", format="csv").text.splitlines()[0].endswith(",effective_date,published_at")

    whole = feed.events_for(consumer.token, 0, 1000)
    assert whole == consumer.get("events/", limit=1000).json()
    assert whole["results"][-1]["content"] == second
    runs = consumer.rows("events/", "content", index="TINY", type="index.levels_calculated")
    assert {run["code"] for run in runs} == {"TINY"}
    assert runs[-1]["levels"] == [
        {"date": DAYS[2], "level": "1150.00", "back_tested": False, "restated": True, "previous_level": "1100.00"}
    ]
    assert consumer.rows("events/", "content", index="TWIN")[-1] == second
    for caller in (consumer, reader):
        one = caller.get("events/", type="index.launched", limit=1).json()
        two = caller.get("events/", type="index.launched", limit=1, after=one["position"]).json()
        told = [(page["results"][0]["content"]["code"], page["has_more"]) for page in (one, two)]
        assert (told, two["position"]) == ([("TINY", True), ("TWIN", False)], catch_up(caller, 0, 1000)[0])


def test_a_token_stops_at_its_expiry(office, command, admin_client):
    with pytest.raises(CommandError, match="That time has passed"):
        command("create_token auditor --expires 2020-01-01T00:00:00Z")
    command("create_token auditor --expires 2124-01-01T00:00:00-05:00")
    assert access.last_recorded(Token.objects.get()).facts["expires"] == "2124-01-01T05:00:00+00:00"

    caller, soon = Caller(office.auditor, "reader"), timezone.now() + timedelta(hours=1)
    caller.token.expires_at = soon
    caller.token.save()
    assert caller.get("indices/").status_code == 200
    assert [caller.token.is_usable(at) for at in (soon - timedelta(seconds=1), soon)] == [True, False]
    Token.objects.update(expires_at="2020-01-01T12:00:00Z")
    refused = caller.get("indices/")
    assert (refused.status_code, refused.json()["detail"][:40]) == (401, "The token expired at 2020-01-01T12:00:00")
    assert "Expired 2020-01-01" in admin_client.get("/admin/api/token/").text


def test_the_schema_has_each_content_and_the_archive(client):
    schema = client.get("/api/v1/schema/", {"format": "json"}).json()
    shapes = schema["components"]["schemas"]
    assert {"$ref": "#/components/schemas/SuspendedContent"} in shapes["Event"]["properties"]["content"]["anyOf"]
    assert "previous_level" in shapes["CalculatedLevel"]["properties"]
    archive = schema["paths"]["/api/v1/indices/{code}/files/"]["get"]["responses"]["200"]
    assert archive["content"] == {"application/zip": {"schema": {"type": "string", "format": "binary"}}}
