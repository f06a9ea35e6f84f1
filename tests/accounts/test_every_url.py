"""Every URL, as everyone. A new route fails here until it has its line in rights.py."""

import re
from datetime import date

from django.contrib.auth.models import Group, Permission, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from django.utils import timezone

from apps.accounts import roles
from apps.calculation.models import Job
from apps.governance import announcements, consultations, records
from apps.governance.changes.lifecycle import Suspension
from apps.governance.events import ComplaintReceived
from apps.governance.models import Announcement, Record
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from apps.marketdata.models import DataImport, Source
from apps.push import operations as push
from apps.push.models import Receiver
from tests.accounts.rights import ANYONE, FORMS, STAFF, TABLE, TOKENS, WRITERS
from tests.api.callers import Caller, routes
from tests.office import LENIENT

_WRITE = re.compile(r'\s*(?:INSERT.*? INTO|UPDATE|DELETE FROM) "?(?!"|django_session|axes_)(\w+)', re.I)


def furnish(office):
    """A row for each page to show, by the name of its table."""
    office.live(policy=LENIENT | {"public": True})
    records.make_record("conflict", ["TINY"], "Shares", "Holds some", office.operator)
    complaint = ComplaintReceived(code="TINY", complainant="X", contact="x", about_date=None, text="Wrong", named=())
    with writing(SYSTEM) as writer:
        unpublished = announcements.draft(writer, "note", ["TINY"], "Soon", "Text", caused_by=None, due_date=date.max)
    rows = {
        "governance_proposal": office.propose(Suspension(code="TINY", first_date="2024-03-06")).pk,
        "governance_consultation": consultations.open_consultation("TINY", "methodology", "Why", office.operator).pk,
        "governance_complaint": records.receive_complaint(complaint, None),
        "governance_announcement": unpublished,
        "published": Announcement.objects.earliest("position").pk,
        "governance_record": Record.objects.get().pk,
        "governance_committee": "index",
        "indices_index": "TINY",
        "ledger_event": 1,
        "calculation_job": Job.objects.create(code="TINY").pk,
        "marketdata_dataimport": DataImport.objects.earliest("position").pk,
        "marketdata_source": Source.objects.create(name="mapping", options={}),
        "auth_user": office.second,
        "auth_group": Group.objects.get(name=roles.AUDITOR),
        "api_token": Caller(office.consumer, "consumer").token,
    }
    receiver = rows["push_receiver"] = Receiver(
        name="Fund", token=rows["api_token"], way="email", address="a@b.invalid"
    )
    push.add(receiver)
    rows["push_delivery"] = receiver.deliveries.create(at=timezone.now(), position=1, is_received=True)
    office.at("2024-03-05")
    office.feed("date A B\n2024-03-05 110 100")
    return rows


def path_of(name, pattern, rows):
    row = rows.get("_".join(pattern.split("/")[2:4]))
    key = str(getattr(row, "pk", row))
    if name.endswith("simple_history"):
        return f"{pattern.partition('^')[0]}{key}/history/{row.history.latest().pk}/"
    number = rows["published" if name.startswith("public") else "governance_proposal"]
    values = {"code": "TINY", "kind": "suspension", "number": number, "position": 1, "name": "payload"}
    path = re.sub(r"\^?\(\?P<app_label>.*", "indices/", pattern)
    path = re.sub(r"\(\?P<url>.*|\^\.\*/\\Z", "nothing/", path)
    path = re.sub(r"<(?:\w+:)?(\w+)>", lambda found: str(values.get(found[1], key if row else 1)), path)
    queries = {
        "desk:security": "?id=A",
        "desk:edit_security": "?id=A",
        "desk:search": "?q=T",
        "desk:draft": "?copy=TINY",
        "desk:propose": "?code=TINY",
    }
    return path + queries.get(name, "")


def post(client, name, path, office):
    if name in ("api:proposals", "api:quotes"):
        proposal = {"kind": "suspension", "content": {"code": "TINY", "first_date": "2024-03-07"}, "reasoning": "Why"}
        body = proposal if name == "api:proposals" else {"quotes": [{"name": "A", "value": "1"}]}
        return client.post(path, body, "application/json")
    if name == "api:data":
        file = SimpleUploadedFile("prices.csv", b"date,security,close\n2024-03-06,A,1")
        return client.post(path, {"file": file, "reason": "Why"})
    if name in FORMS:
        return client.post(path, FORMS[name])
    if name == "admin:auth_user_changelist":
        return client.post(path, {"action": "reset_second_factor", "_selected_action": office.second.pk}, follow=True)
    form = {"username": "mine", "password1": "a long phrase 1", "password2": "a long phrase 1", "is_superuser": "on"}
    form |= {"name": "mine", "permissions": Permission.objects.get(codename="change_user").pk, "post": "yes"}
    return client.post(path, form | {"account": office.operator.pk, "role": "operator", "per_minute": 1})


def clients(office):
    newcomer, superuser = office.hire("newcomer"), office.hire("superuser", is_superuser=True)
    people = {
        **{"nobody": (None, None), "newcomer": (newcomer, None), "superuser": (superuser, "operator")},
        **{"consumer": (office.consumer, "consumer"), "feed": (office.vendor, "feed")},
        **{"member": (office.members[0], "reader"), "auditor": (office.auditor, "reader")},
        "operator": (office.operator, "operator"),
    }
    for who, (account, role) in people.items():
        secret = Caller(account, role, "TINY").secret if role else ""
        client = Client(headers={"Authorization": f"Bearer {secret}", "Idempotency-Key": "key"})
        if account:
            client.force_login(account, "django.contrib.auth.backends.ModelBackend")
        yield who, client


def refusal(who, name):
    if name.startswith("api:") or name == "metrics":
        return 403 if who in TOKENS else 401
    if who in STAFF:
        return 404 if name == "admin:app_list" else 403
    return "/admin/" if name == "admin:logout" else "/admin/login/"


def test_every_url_as_everyone(office):
    rows, faults, written = furnish(office), [], set()
    paths = {name: path_of(name, pattern, rows) for name, pattern, _ in routes()}
    assert paths.keys() == TABLE.keys()

    def note_writes(execute, sql, *rest):
        written.update(_WRITE.findall(sql)[:1])
        return execute(sql, *rest)

    for who, client in list(clients(office)):
        cookies = {name: morsel.value for name, morsel in client.cookies.items()}
        for name, path in paths.items():
            for method, (allowed, status) in zip(("GET", "POST"), TABLE[name], strict=True):
                written.clear(), client.cookies.clear(), client.cookies.load(cookies)
                client.defaults["REMOTE_ADDR"] = f"192.0.2.{sorted(ANYONE).index(who)}"
                with transaction.atomic(), connection.execute_wrapper(note_writes):
                    response = client.get(path) if method == "GET" else post(client, name, path, office)
                    transaction.set_rollback(True)
                got = response.status_code
                if led_to := next(iter(getattr(response, "redirect_chain", ())), [response.get("Location")])[0]:
                    is_sent_away = led_to.startswith("/admin/login/") or name == "admin:logout"
                    got = led_to.partition("?")[0] if is_sent_away else got
                expected = status if who in allowed else refusal(who, name)
                if got not in (expected if isinstance(expected, tuple) else [expected]):
                    faults.append(f"{who} {method} {name}: {got}, not {expected}")
                if bool(written) != (method == "POST" and who in WRITERS.get(name, ())):
                    faults.append(f"{who} {method} {name} wrote to {sorted(written)}")
    assert faults == [], "\n".join(faults)


def test_every_admin_url_asks_for_the_second_factor(office, client, settings):
    rows, settings.INDEXADMIN_REQUIRE_TOTP = furnish(office), True
    client.force_login(office.hire("superuser", is_superuser=True))
    reached = {
        name
        for name, pattern, _ in routes()
        if name.startswith(("admin:", "desk:", "/admin/")) and name != "admin:logout"
        for send in (client.get, client.post)
        if not send(path_of(name, pattern, rows)).get("Location", "").startswith("/admin/second-factor/?next=")
    }
    assert reached == set()
    assert client.post("/admin/logout/").status_code == 200


def test_no_role_may_change_an_account_a_group_or_a_token(office):
    for account in (office.operator, office.members[0], office.auditor, office.consumer, office.vendor):
        held = User.objects.get(pk=account.pk).get_all_permissions()
        assert held
        beyond_viewing = {each for each in held if ".view_" not in each and not each.startswith("accounts.")}
        assert beyond_viewing <= {"marketdata.add_source", "marketdata.change_source"}
