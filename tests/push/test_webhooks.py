import json
import re
import threading
from datetime import timedelta

import pytest
from django.contrib.auth.models import Permission, User
from django.core.management import call_command
from django.utils import timezone
from standardwebhooks import Webhook, WebhookVerificationError

from apps.api.models import Token
from apps.daily import retention
from apps.governance.models import Letter
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.push import addresses, posting, queries, sending
from apps.push.models import Delivery, Progress, Receiver
from apps.push.rounds import Round
from tests.api.callers import Caller
from tests.days import tick
from tests.push.receivers import listening, push, subscribe
from tests.servers import wait_for

RECEIVERS, DELIVERIES = "/admin/push/receiver/", "/admin/push/delivery/"


def close(office, day, price):
    office.close(f"date A B\n2024-03-{day} {price} 100")


def levels(server):
    """100 shares of each and a divisor of 20, so a level is 500 plus 5 times A's price."""
    contents = [json.loads(each.body)["data"]["content"] for each in server.got]
    return [level["level"] for content in contents for level in content.get("levels", ())]


def ids(server):
    return [each.headers["webhook-id"] for each in server.got]


def verified(secret, request):
    return Webhook(secret).verify(request.body, request.headers)


def test_a_webhook_carries_the_feed_in_order_through_failures(office, server, no_threads, client, monkeypatch):
    start = ledger.head().position
    fund, _ = subscribe(office, server.url), subscribe(office, f"{server.url}/unlicensed", "OTHER")
    office.live(), close(office, "05", 110), push()
    feed = fund.caller.get("events/", after=start).json()["results"]
    assert [verified(fund.secret, each) for each in server.got] == [
        {"type": each["type"], "timestamp": each["recorded_at"], "data": each} for each in feed
    ]
    assert (feed[0]["type"], levels(server), queries.not_received()) == ("index.launched", ["1050.00"], [])

    server.got.clear(), close(office, "06", 112), close(office, "07", 114)
    server.answers += [500, 500, 500, b"HTTP/1.1 429 Busy\r\nRetry-After: 2000\r\n\r\n"]
    for attempts, pause in enumerate((5, 60, 300, 2000), 1):
        assert not Letter.objects.filter(subject="Deliveries to Fund keep failing").exists()
        push()
        assert pause - 3 < (Progress.objects.get(pk=fund.pk).next_attempt_at - timezone.now()).seconds <= pause * 1.1
        office.clock.shift(pause / 10), push()
        assert len(server.got) == attempts
        office.clock.shift(pause)
    assert "operator@example.invalid" in Letter.objects.get(subject="Deliveries to Fund keep failing").recipients
    client.force_login(office.operator)
    assert re.search(r"Not yet received.*Fund.*Webhook.*2024-03-07.*It answered 429", client.get("/admin/").text, re.S)
    push()
    assert (levels(server), len(set(ids(server)))) == (["1060.00"] * 5 + ["1070.00"], 2)
    assert "Every receiver has the last close" in client.get("/admin/").text

    # Five attempts at one event are resent as one, and only by an operator.
    first, chosen = ids(server)[0], [each.pk for each in fund.deliveries.order_by("-pk")[1:6]]
    for account, expected in ((office.auditor, []), (office.operator, [first])):
        server.got.clear(), client.force_login(account)
        client.post(DELIVERIES, {"action": "resend", "_selected_action": chosen}), push(), push()
        assert ids(server) == expected

    # A worker dies between sending and noting.
    server.got.clear(), close(office, "08", 116)
    with monkeypatch.context() as patch:
        patch.setattr(Round, "log", lambda *arguments: 1 / 0), patch.setattr(Round, "release", lambda self: None)
        with pytest.raises(ZeroDivisionError):
            sending.serve(fund.pk)
    push()
    assert levels(server) == ["1080.00"]
    office.clock.shift(121), push()
    assert (levels(server), len(set(ids(server)))) == (["1080.00"] * 2, 1)

    server.got.clear(), server.answers.append(410), close(office, "11", 118), push(), office.clock.shift(9999), push()
    assert (levels(server), Receiver.objects.get(pk=fund.pk).is_active) == (["1090.00"], False)
    assert Letter.objects.filter(subject="The webhook of Fund was switched off").exists()

    # The log is kept for 90 days, and 9 June is 90 days after 11 March.
    office.at("2024-06-09", "12:00"), retention.tidy(timezone.now())
    assert [each.outcome for each in Delivery.objects.all()] == ["It answered 410 Gone, so it was switched off."]


def test_nothing_more_goes_once_the_token_could_not_fetch_it(office, server, no_threads, monkeypatch):
    office.live()
    fund, post = subscribe(office, server.url), posting.post
    close(office, "05", 110), close(office, "06", 112)
    token, account = Token.objects.filter(pk=fund.token_id), User.objects.filter(pk=office.consumer.pk)
    for row, field, ended, working in (
        (token, "is_active", False, True),
        (token, "expires_at", timezone.now() - timedelta(seconds=1), None),
        (account, "is_active", False, True),
    ):
        row.update(**{field: ended}), push(), sending.serve(fund.pk)
        assert server.got == []
        assert "Its token is revoked" in queries.standing(queries.not_received()[0].receiver)
        row.update(**{field: working})
    monkeypatch.setattr(posting, "post", lambda *request: token.update(licences="") and post(*request))
    push(), push()
    assert levels(server) == ["1050.00"]  # the licence went while the first was on its way
    fund.deliveries.update(is_wanted_again=True), push()
    assert levels(server) == ["1050.00"]
    assert "may no longer have it" in fund.deliveries.latest("pk").outcome


def test_only_a_superuser_sets_an_address_and_sees_its_secret_once(office, server, no_threads, client, monkeypatch):
    monkeypatch.setattr(addresses, "resolve", lambda host, port: [{"fund.invalid": "10.0.0.1"}.get(host, host)])
    office.live()
    token, feeds = Caller(office.consumer, "consumer", "TINY").token, Caller(office.vendor, "feed").token
    form = {"name": "Fund", "token": token.pk, "way": "webhook", "address": server.url, "is_active": "on"}
    office.operator.user_permissions.set(Permission.objects.filter(codename__endswith="_receiver"))
    client.force_login(office.operator)
    assert client.post(f"{RECEIVERS}add/", form).status_code == 403
    client.force_login(office.hire("root", is_superuser=True))
    for change, fault in (
        ({"address": "ftp://fund.invalid"}, "should look like"),
        ({"address": "https://fund.invalid"}, "is at 10.0.0.1, which is neither public"),
        ({"way": "email"}, "valid email address"),
        ({"token": feeds.pk}, "reads nothing"),
    ):
        assert fault in client.post(f"{RECEIVERS}add/", form | change).text
    [old] = re.findall(r"whsec_[^<]+", client.post(f"{RECEIVERS}add/", form).text)
    fund = Receiver.objects.get()
    rotation = {"action": "rotate_secret", "_selected_action": fund.pk}
    [new] = re.findall(r"whsec_[^<]+", client.post(RECEIVERS, rotation).text)
    assert "secret's number" in Event.objects.latest("position").body.changed

    close(office, "05", 110), push()
    assert verified(old, server.got[-1]) == verified(new, server.got[-1])
    close(office, "06", 112), push()
    assert verified(new, server.got[-1])["data"]["content"]["levels"][0]["level"] == "1060.00"
    with pytest.raises(WebhookVerificationError):
        verified(old, server.got[-1])

    client.force_login(office.auditor)
    own = f"{RECEIVERS}{fund.pk}"
    for path in (RECEIVERS, f"{own}/change/", f"{own}/history/", f"{own}/history/{fund.history.get().pk}/", DELIVERIES):
        assert "Fund" in (page := client.get(path).text)
        assert "whsec_" not in page
    assert "whsec_" not in client.post(RECEIVERS, rotation, follow=True).text
    assert not Event.objects.filter(payload__contains="whsec_").exists()


def test_a_slow_receiver_holds_up_nobody_and_a_backup_keeps_its_place(
    transactional_db, office, server, monkeypatch, command, settings, tmp_path
):
    settings.INDEXADMIN_INBOX, settings.INDEXADMIN_OUTBOX = tmp_path / "inbox", tmp_path / "outbox"
    monkeypatch.setattr(posting, "TIME_LIMIT", 120)
    office.live()
    with listening() as slow:
        slow.answers += ["drip"] * 3  # more than there are places at the database
        held = [subscribe(office, slow.url, name=f"Slow {n}") for n in range(3)]
        fund = subscribe(office, server.url)
        office.at("2024-03-05"), office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05", "19:00")
        wait_for(lambda: len(slow.got) == 3 and levels(server) == ["1050.00"])
        sending.serve(held[0].pk)  # as a second worker would
        assert (len(slow.got), Delivery.objects.exclude(receiver=fund).count()) == (3, 0)
        slow.may_finish.set()
        for thread in threading.enumerate():
            if thread.name.startswith("push-"):
                thread.join()
        assert (levels(slow), queries.not_received()) == (["1050.00"] * 3, [])
    Receiver.objects.exclude(pk=fund.pk).update(is_active=False)

    command(f"backup {tmp_path}/saved.zip"), close(office, "06", 112), push()
    call_command("flush", interactive=False, verbosity=0), command(f"restore {tmp_path}/saved.zip")
    close(office, "06", 114), push()
    assert levels(server) == ["1050.00", "1060.00", "1070.00"]
    lost, anew = (verified(fund.secret, each)["data"]["position"] for each in server.got[1:])
    assert (lost, len(set(ids(server)))) == (anew, 3)
