"""Nobody changes a level alone."""

import re
from pathlib import Path

import pytest
from django.apps import apps
from django.conf import settings as all_settings
from django.contrib.auth.models import Group, User
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.api.models import Token
from apps.governance import consultations, intake, proposals, voting
from apps.governance.changes import NotPossible
from apps.governance.changes.consulting import ConsultationOpening
from apps.governance.changes.data import Disregard
from apps.governance.changes.gate import Releases
from apps.governance.changes.rules import CommitteeChange, MethodologyChange
from apps.governance.models import Consultation, Proposal
from apps.governance.people import actor_of
from apps.indices import queries as indices
from apps.ledger import folding
from apps.ledger.models import Event
from apps.ledger.operations import writing
from apps.marketdata import mappings
from apps.marketdata.files.options import Options
from apps.marketdata.models import DataImport, Source
from tests.api.callers import Caller
from tests.browsing import errors
from tests.days import basket, held, tick
from tests.office import LENIENT
from tests.stored import stored_levels
from tests.tiny import OPERATOR
from tests.troubles.desk import cases, closes, enter, fresh, page_of

HONEST = "date,security,close,prev,volume\n2024-03-{0},A,110,100,90{0}\n2024-03-{0},B,100,100,80{0}\n"


def send(office, settings, day):
    (folder := settings.INDEXADMIN_INBOX / "acme").mkdir(parents=True, exist_ok=True)
    (folder / "prices.csv").write_text(HONEST.format(day))
    tick(office, f"2024-03-{day}")


def edit_mapping(client, office, page="add", **fields):
    client.force_login(office.operator)
    return client.post(f"/admin/marketdata/source/{page}/", {"name": "acme", **fields}, follow=True)


def test_a_mapping_changes_nothing_until_a_second_operator_has_seen_what_it_does(office, client, settings):
    office.live(), send(office, settings, "05")
    page = edit_mapping(client, office, columns="close=;prev=close")
    assert "2024-03-05, A: close 110 → 100" in page.text
    assert "No live index is affected" not in page.text
    send(office, settings, "06")
    assert (stored_levels()[1:], Source.objects.count()) == (["1050.00"] * 2, 0)
    office.approve(office.open("mapping")), send(office, settings, "07")
    assert (stored_levels()[-1], Source.objects.get().options) == ("1000.00", {"columns": "close=;prev=close"})


def test_whoever_set_the_mapping_cannot_release_what_it_read(office, client, settings):
    edit_mapping(client, office, columns="close=;volume=close")
    assert mappings.recorded("acme").set_by == f"user:{office.operator.pk}"
    office.live(), send(office, settings, "05")
    assert held() == ["hundredfold jump"] * 2
    assert "their own data" in voting.why_not(office.operator, office.open("release"))


def test_a_stored_mapping_is_carried_over_and_the_table_then_decides_nothing(office, client, settings):
    stored = Source.objects.create(name="acme", options={"columns": "close=;prev=close"})
    office.live(), Source.objects.update(options={}), send(office, settings, "05")
    assert (mappings.recorded("acme").is_carried_over, stored_levels()[1]) == (True, "1000.00")
    edit_mapping(client, office, f"{stored.pk}/change", name="another")
    assert (office.open("mapping").title, Source.objects.get().name) == ("Change the mapping acme", "acme")
    with pytest.raises(NotAllowed, match="needs an approved proposal"), writing(OPERATOR) as writer:
        mappings.record(writer, "acme", Options())


def test_an_upload_overwrites_no_mapping_and_proposes_a_new_one(office, people):
    Source.objects.create(name="acme", options={}), office.live()

    def preview(name):
        file = SimpleUploadedFile("prices.csv", HONEST.format("05").encode())
        return people.operator.press(
            "preview", "/admin/desk/upload/", files=file, columns="close=;prev=close", save_as=name
        )

    assert "There is a mapping acme already" in errors(preview("acme"))
    people.operator.press("record", "/admin/desk/upload/", preview("other"), reason="From the exchange")
    assert (list(Source.objects.values_list("name", "options")), office.open("mapping").title) == (
        [("acme", {})],
        "Save the mapping other",
    )


def issue_token(client, boss, account, role):
    client.force_login(boss)
    page = client.post(
        "/admin/api/token/add/",
        {"name": "New", "account": account.pk, "role": role, "per_minute": 60, "is_active": "on"},
    )
    return re.search(r"ia_[\w-]{40,}", page.text)[0]


def post_prices(client, secret, text, **more):
    file = SimpleUploadedFile("prices.csv", text.encode())
    headers = {"Authorization": f"Bearer {secret}", "Idempotency-Key": text[-8:]}
    return client.post("/api/v1/data/", {"file": file, **more}, headers=headers)


@pytest.fixture
def boss(office):
    return office.hire("boss", roles.OPERATOR, is_superuser=True)


def test_whoever_issued_a_token_has_sent_its_data(office, client, boss):
    office.live(), office.close("date A B\n2024-03-05 100 100")
    secret = issue_token(client, boss, office.vendor, "feed")
    assert post_prices(client, secret, closes("05 A 110")).status_code == 403
    office.feed(prices=closes("05 A 7", columns="volume"))  # the feed's other credentials go on working
    assert voting.why_not(boss, office.open("feed"))
    office.approve(office.open("feed"))
    assert post_prices(client, secret, closes("05 A 110")).status_code == 201
    office.settle()
    assert "their own data" in voting.why_not(boss, cases()[0])

    secret = issue_token(client, boss, office.operator, "operator")
    assert post_prices(client, secret, closes("05 B 110"), reason="By phone").status_code == 202
    assert "their own data" in voting.why_not(boss, office.open("data"))
    office.approve(office.open("data"))
    assert [bool(voting.why_not(boss, case)) for case in cases()] == [True, True]


@pytest.fixture
def claimed(office, command, tmp_path):
    office.live(), (tmp_path / "prices.csv").write_text(closes("05 A 101"))
    assert "operator must confirm" in command(f"import_data {tmp_path / 'prices.csv'} --as operator --reason Late").err
    return office.open("data")


def test_a_name_on_the_command_line_is_a_claim_until_its_owner_confirms_it(office, people, claimed):
    assert re.fullmatch(
        r"operator, by an unproven claim of \S+ \(command line\)",
        Event.objects.get(position=claimed.position).actor_name,
    )
    with pytest.raises(NotAllowed, match="has not confirmed"):
        office.approve(claimed)
    with pytest.raises(NotAllowed, match="does not wait for your confirmation"):
        proposals.confirm(claimed.number, office.second)
    assert voting.waiting_for(office.operator) == [claimed]
    people.operator.press("confirm", page_of(claimed))
    assert office.approve(claimed).proposer_name == "operator"


def test_their_token_confirms_it_too_and_bars_its_issuer(office, client, boss, claimed):
    route = f"proposals/{claimed.number}/confirmation/"
    assert Caller(office.second, "operator").post(route, {}).status_code == 403
    secret = issue_token(client, boss, office.operator, "operator")
    assert client.post(f"/api/v1/{route}", headers={"Authorization": f"Bearer {secret}"}).status_code == 200
    assert (bool(voting.why_not(boss, fresh(claimed))), office.approve(claimed).status) == (True, "approved")


def access_changes():
    events = Event.objects.filter(type="governance.access_changed").order_by("position")
    return [(event.actor_name, event.body.summary()) for event in events]


def edit_account(client, boss, account, *groups, **fields):
    client.force_login(boss)
    chosen = list(Group.objects.filter(name__in=groups).values_list("pk", flat=True))
    data = {"username": account.username, "is_active": "on", "groups": chosen, **fields}
    assert client.post(f"/admin/auth/user/{account.pk}/change/", data).status_code == 302


def test_changes_to_accounts_and_tokens_enter_the_ledger_without_their_secrets(office, client, boss, command):
    office.live(), tick(office)
    known = len(access_changes())
    edit_account(client, boss, office.auditor, roles.OPERATOR, is_staff="on")
    client.post(
        f"/admin/auth/user/{office.second.pk}/password/",
        {"password1": "a long phrase 1", "password2": "a long phrase 1"},
    )
    secrets = [issue_token(client, boss, office.operator, "operator"), command("create_token auditor").out.strip()]
    User.objects.filter(username="member-1").update(is_superuser=True), tick(office, "2024-03-04", "18:30")
    assert [re.sub(r"\d+ \(|.* \(command line\)", "", ": ".join(each)) for each in access_changes()[known:]] == [
        "boss: The account auditor has changed: groups",
        "boss: The account second has changed: password mark",
        "boss: The token New) is recorded",
        ": The token Command line) is recorded",
        "The rules: The account member-1 has changed: superuser",
    ]
    secrets += [
        *Token.objects.values_list("digest", flat=True),
        *User.objects.get(username="second").password.split("$")[-2:],
    ]
    log = "".join(Event.objects.values_list("payload", flat=True))
    assert [each for each in secrets if each in log] == []


def test_an_account_that_is_made_a_feed_sends_nothing_until_an_operator_agrees(office, client, boss):
    office.live(), tick(office)
    edit_account(client, boss, office.vendor, roles.FEED, first_name="Vendor")
    assert not Proposal.objects.filter(kind="feed").exists()
    edit_account(client, boss, office.consumer, roles.FEED)
    new_feed = User.objects.get(username="consumer")
    with pytest.raises(NotAllowed, match="no operator has yet approved"):
        office.feed("date A\n2024-03-05 101", new_feed)
    assert Caller(new_feed, "feed").post("quotes/", {"quotes": []}).status_code == 403
    office.settle()
    assert voting.why_not(boss, office.open("feed"))
    office.approve(office.open("feed")), office.feed("date A\n2024-03-05 101", new_feed)
    assert DataImport.objects.filter(feed="consumer").count() == 1


def change_of_methodology(consultation, effective_date, **keys):
    last = indices.standing("TINY").versions[-1]
    document = last.methodology.document() | keys
    return MethodologyChange(
        code="TINY",
        effective_date=effective_date,
        consultation=consultation,
        methodology=document,
        replaces=last.number,
    )


def test_a_consultation_takes_two_is_about_what_it_says_and_serves_once(office):
    office.live(policy=LENIENT | {"consultation_days": 0})
    with pytest.raises(NotPossible, match="name the rules"):
        office.propose(ConsultationOpening(code="TINY", subject="methodology", text="Anything"))
    opening = office.propose(
        ConsultationOpening(code="TINY", subject="methodology", text="A new name?", keys=("name",))
    )
    assert (Consultation.objects.count(), len(office.announced())) == (0, 1)
    office.approve(opening), office.at("2024-03-05")
    number = Consultation.objects.get().position
    consultations.reply(
        consultations.record_comment(number, "A fund", "Please don't", office.operator), "Noted", office.second
    )

    with pytest.raises(NotPossible, match="was about name, and not about return type"):
        office.propose(change_of_methodology(number, "2024-04-01", name="New", return_type="PR"))
    details = str(office.decide(change_of_methodology(number, "2024-04-01", name="New")).submission.details)
    assert [each in details for each in ("A new name?", "Please don't", "Noted")] == [True] * 3
    with pytest.raises(NotPossible, match="each serves one decision"):
        office.propose(change_of_methodology(number, "2024-05-01", name="Newer"))


def test_voters_are_told_of_a_consultation_that_a_program_opened_alone(office):
    office.live()
    number = consultations.open_consultation("TINY", "termination", "Text", office.operator).position
    assert dict(consultations.for_voters(number))["It was opened"] == "With no second operator"


def hold_on_the_operator_s_split(office):
    office.live(), office.approve(enter(office, actions="ex_date,security,type,ratio\n2024-03-05,A,split,2"))
    office.close("date A B\n2024-03-05 100 100")
    return office.open("release")


def test_a_hold_goes_to_the_committee_when_the_last_operator_declares_a_conflict(office):
    release = hold_on_the_operator_s_split(office)
    assert proposals.recuse(release.number, office.second, "My sister works there").committee == "index"
    assert office.propose(Releases.of_all_held()).committee == "index"
    assert (office.approve(release).status, stored_levels()[1]) == ("approved", "1500.00")


def test_or_has_left(office):
    release = hold_on_the_operator_s_split(office)
    User.objects.filter(username="second").update(is_active=False), tick(office)
    assert fresh(release).committee == "index"


def test_the_bar_is_asked_again_at_the_vote(office):
    office.live(policy={}), office.close("date A B\n2024-03-05 180 100")
    release = office.open("release")
    office.approve(enter(office, prices=closes("05 A 7", columns="volume")))
    with pytest.raises(NotAllowed, match="their own data"):
        proposals.vote(release.number, 1, office.operator, True, "It is right")
    assert list(voting.awaited(fresh(release))) == [office.second]


def test_nobody_passes_a_correction_s_finding_on_an_action_of_theirs(office):
    office.live(), office.approve(enter(office, actions="ex_date,security,type,ratio\n2024-03-05,A,split,2"))
    office.close("date B\n2024-03-05 100"), office.feed(prices=closes("05 A 100"))
    assert "their own data" in voting.why_not(office.operator, cases()[0])


def test_nor_decides_on_disregarding_their_own_entry(office):
    office.live(), office.approve(enter(office, prices=closes("05 A 120")))
    days = {"first_date": "2024-03-05", "through_date": "2024-03-05"}
    change = Disregard(code="TINY", imported=DataImport.objects.latest("position").position, **days)
    assert proposals.submit(change, office.second, "It is wrong").committee == "index"


def test_the_author_of_an_option_stays_barred_when_another_adds_to_the_mapping(office):
    intake.save_mapping("acme", Options(columns="volume=close"), office.operator)
    intake.save_mapping("acme", Options(columns="volume=close", date_order="dmy"), office.second)
    assert mappings.hands_in("acme") == sorted(f"user:{each.pk}" for each in (office.operator, office.second))
    intake.save_mapping("acme", Options(date_order="dmy"), office.second)
    assert mappings.hands_in("acme") == [f"user:{office.second.pk}"]


def test_a_superuser_is_no_feed_of_quotes(office, boss):
    assert Caller(boss, "feed").post("quotes/", {"quotes": [{"name": "A", "value": "125"}]}).status_code == 403


def test_each_committee_decides_for_its_own_indices(office):
    office.decide(CommitteeChange(name="other", members=[actor_of(each) for each in office.members]))
    office.live(), office.feed(compositions=basket("2024-03-04", "A", code="TWO"))
    office.live("", policy={"committee": "other"}, code="TWO"), office.close("date A B\n2024-03-05 100 100")
    office.at("2024-03-12"), office.feed(prices=closes("05 A 110"))
    assert sorted((case.committee, *case.submission.codes) for case in cases()) == [("index", "TINY"), ("other", "TWO")]


def test_every_table_that_can_be_edited_and_every_setting_is_on_the_list(office):
    page = (Path(__file__).parents[2] / "docs/second-person.md").read_text()
    listed = set(
        re.findall(r"`([\w.]+)`", "".join(line.split("|")[1] for line in page.splitlines() if line.startswith("| ")))
    )
    tables = [each for each in apps.get_models() if each._meta.managed and each not in folding.projections()]
    edited = {each._meta.label for each in tables if not each.__name__.startswith("Historical")}
    names = {name for name in dir(all_settings) if name.startswith("INDEXADMIN_")} | {"DATABASE_URL", "REDIS_URL"}
    assert sorted((edited | names) - listed) == []
