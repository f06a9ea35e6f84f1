import re
from decimal import Decimal
from pathlib import Path

import pytest
import redis
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.api.models import Receipt
from apps.api.views.proposals import PROPOSED_HERE
from apps.daily import latest
from apps.governance.changes import KINDS
from apps.governance.models import Proposal
from apps.ledger import queries as ledger
from apps.marketdata.models import DataImport, Source
from tests.api.callers import Caller
from tests.stored import stored_levels
from tests.threads import in_threads

PRICES = "date,security,close\n2024-03-05,A,110\n2024-03-05,B,100"
AMBIGUOUS = "date,security,close\n05/03/2024,A,110\n05/03/2024,B,100"
SUSPENSION = {"kind": "suspension", "content": {"code": "TINY", "first_date": "2024-03-06"}, "reasoning": "A flood"}


@pytest.fixture(autouse=True)
def _live(office):
    office.live()
    office.at("2024-03-05")


def upload(*texts, name="prices.csv", **fields):
    return {"file": [SimpleUploadedFile(name, text.encode()) for text in texts], **fields}


def test_a_feed_s_file_is_recorded_at_once_and_only_once(office, feed):
    first = feed.post("data/", upload(PRICES))
    head = ledger.head()
    result = {
        "name": "prices.csv",
        "kind": "prices",
        "rows": 2,
        "new_rows": 2,
        "changed_rows": 0,
        "event": head.position,
    }
    assert (first.status_code, first.json()) == (201, {"files": [result], "warnings": [], "proposal": None})
    assert DataImport.objects.get(position=head.position).feed == "vendor"

    retry, resent = feed.post("data/", upload(PRICES)), feed.post("data/", upload(PRICES), key="another")
    assert (retry.status_code, retry.json()) == (201, first.json())
    assert (resent.status_code, resent.json()["files"]) == (200, [result | {"new_rows": 0}])
    for other in (upload(PRICES.replace("110", "111")), upload(PRICES, name="B.csv"), upload(PRICES, again=True)):
        assert feed.post("data/", other).status_code == 409
    assert ledger.head() == head
    office.calculate()
    assert stored_levels() == ["1000.00", "1050.00"]


def test_an_operator_s_file_waits_for_a_second_operator(office, operator, feed):
    assert operator.post("data/", upload(PRICES)).json()["detail"] == "a proposal needs its reasoning"
    sent = operator.post("data/", upload(PRICES, reason="The feed is down"))  # a refusal has not used the key up
    assert (sent.status_code, sent.json()["proposal"]) == (202, office.open("data").number)
    assert not DataImport.objects.filter(feed=None).exists()
    office.approve(office.open("data")), office.calculate()
    assert stored_levels() == ["1000.00", "1050.00"]
    assert (
        feed.post("data/", upload(PRICES.replace("03-05", "03-06"))).status_code == 201
    )  # keys are each account's own


def test_a_superuser_cannot_pass_for_a_feed(admin_user):
    assert Caller(admin_user, "feed").post("data/", upload(PRICES)).status_code == 403


def test_a_feed_uses_its_mapping_and_a_retry_outlives_it(feed):
    assert feed.post("data/", upload(AMBIGUOUS)).status_code == 422
    Source.objects.create(name="vendor", options={"date_order": "dmy"})
    first = feed.post("data/", upload(AMBIGUOUS))
    assert str(DataImport.objects.latest("position").earliest_date) == "2024-03-05"
    Source.objects.update(options={})
    assert feed.post("data/", upload(AMBIGUOUS)).json() == first.json()


def test_options_can_be_repeated_and_advice_names_the_fields(feed):
    board = "Symbol,Board,Close\nA,EQ,110\nA,N1,9\nB,BE,100"
    refused = feed.post("data/", upload(board, fill="date=2024-03-05"))
    assert "set the field where to Board=EQ" in refused.json()["faults"][0]
    sent = upload(board, fill="date=2024-03-05", where=["Board=EQ", "Board=BE"])
    assert feed.post("data/", sent).json()["files"][0]["rows"] == 2


def test_a_dry_run_and_a_bad_upload_record_nothing(feed):
    head = ledger.head()
    dry = feed.post("data/", upload(f"{PRICES}\n2024-03-04,A,99", dry_run=True), key=None)
    assert [(each["new_rows"], each["changed_rows"], each["event"]) for each in dry.json()["files"]] == [(2, 1, None)]
    bad = feed.post("data/", upload(PRICES.replace("110", "x"), PRICES, PRICES.replace("100", "y")))
    assert (bad.status_code, len(bad.json()["faults"])) == (422, 2)
    for route, body, key, status in [
        ("data/", upload(PRICES), None, 400),
        ("data/", upload(PRICES), "k" * 201, 400),
        ("data/", upload(PRICES, dryrun=True), "key", 400),
        ("data/?dry_run=true", upload(PRICES), "key", 400),
        ("data/", {"reason": "No file"}, "key", 400),
        ("data/", upload(PRICES, mapping="unknown"), "key", 422),
        ("data/", upload(PRICES, date_order="ymd?"), "key", 422),
    ]:
        assert feed.post(route, body, key).status_code == status, body
    assert (ledger.head(), Receipt.objects.count()) == (head, 0)


def test_a_proposal_is_made_once_and_can_be_followed(office, operator):
    made = operator.post("proposals/", SUSPENSION)
    assert made.status_code == 201
    assert [made.json()[key] for key in ("title", "status", "committee", "proposer")] == [
        *("Suspend TINY from 2024-03-06", "open", "index", "operator")
    ]
    assert operator.rows("proposals/", "number", status="open") == [made.json()["number"]]
    office.approve(office.open("suspension"))
    assert operator.get(f"proposals/{made.json()['number']}/").json() == made.json() | {"status": "approved"}
    assert operator.post("proposals/", SUSPENSION).json() == made.json()  # though it could not be proposed now
    assert operator.post("proposals/", SUSPENSION | {"reasoning": "A fire"}).status_code == 409
    assert Proposal.objects.filter(kind="suspension").count() == 1


@pytest.mark.django_db(transaction=True)
def test_requests_with_one_key_at_the_same_moment_act_once(office):
    callers = [Caller(office.operator, "operator") for _ in range(3)]
    answers = in_threads(lambda number: callers[number].post("proposals/", SUSPENSION), 3)
    number = Proposal.objects.get(kind="suspension").number
    assert [(each.status_code, each.json()["number"]) for each in answers] == [(201, number)] * 3


def test_a_bare_number_keeps_every_digit(office, operator):
    content = '{"code": "TINY", "security": "A", "price": 99.1234567890123456789}'
    made = operator.post("proposals/", f'{{"kind": "treatment", "reasoning": "A bid", "content": {content}}}')
    assert made.json()["title"] == "Remove A from TINY at 99.1234567890123456789"


def test_a_bad_proposal_records_nothing(operator, settings):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE, head = 10_000, ledger.head()
    for body, status, said in [
        (SUSPENSION | {"kind": "committee"}, 400, "kind: "),
        (SUSPENSION | {"content": {"code": "TINY"}}, 422, "first_date: Field required"),
        (SUSPENSION | {"content": {"code": "NONE", "first_date": "2024-03-06"}}, 404, "no stored index NONE"),
        (SUSPENSION | {"content": {"code": "TINY", "first_date": "2024-03-04"}}, 422, "after the last day calculated"),
        (SUSPENSION | {"content": {"\ud800": 1}}, 400, "surrogates"),
        (SUSPENSION | {"content": {"code": "\0"}}, 400, "NUL"),
        (SUSPENSION | {"reasoning": "x" * 10_000}, 413, ""),
        ('{"kind": "review", "kind": "suspension"}', 400, "given twice"),
        (
            {"kind": "treatment", "reasoning": "x", "content": {"code": "TINY", "security": "A", "price": "1e-9999"}},
            422,
            "too many decimal places",
        ),
        ('{"content": NaN}', 400, "not a number"),
        ("[" * 5000, 400, "cannot be read"),
        ("[]", 400, "Expected a dictionary"),
    ]:
        response = operator.post("proposals/", body)
        assert (response.status_code, said in response.json()["detail"]) == (status, True), response.text
    assert ledger.head() == head


def test_the_docs_list_each_kind_of_proposal_with_its_fields():
    page = (Path(__file__).parents[2] / "docs/api.md").read_text().partition("### Proposals")[2]
    rows = re.findall(r"^\| `(\w+)` \|([^|]*)\|([^|]*)\|", page, re.M)
    listed = {kind: [set(re.findall(r"`(\w+)`", cell)) for cell in cells] for kind, *cells in rows}
    assert listed == {
        kind: [
            {name for name, field in KINDS[kind].model_fields.items() if field.is_required() == is_required}
            for is_required in (True, False)
        ]
        for kind in PROPOSED_HERE
    }


def test_quotes_are_kept_and_an_older_one_replaces_none(feed):
    def post(*quotes):
        return feed.post("quotes/", {"quotes": quotes}, key=None).status_code

    assert post({"name": "A", "value": "104.25"}, {"kind": "spot", "name": "USDCAD", "value": 1.35}) == 204
    assert post({"name": "A", "value": "90", "at": "2024-03-05T10:00:00-05:00"}) == 204
    for wrong in ({"value": "0"}, {"at": "2024-03-06T00:00:00Z"}, {"kind": "spot"}, {"time": "10:00"}):
        assert post({"name": "B", "value": "1"}, {"name": "A", "value": "1"} | wrong) == 400
    held = {key: Decimal(each.value) for key, each in latest.everything("quotes").items()}
    assert held == {"price:A": Decimal("104.25"), "spot:USDCAD": Decimal("1.35")}


def test_quotes_are_refused_for_now_while_redis_is_away(feed, monkeypatch):
    def away(*arguments):
        raise redis.ConnectionError

    monkeypatch.setattr(latest, "put", away)
    assert feed.post("quotes/", {"quotes": [{"name": "A", "value": "1"}]}).status_code == 503
