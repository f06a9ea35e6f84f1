"""What a licensee gets after a lapse, a long silence or a move. A level is 500 plus 5 times A's price."""

from apps.api.models import Token
from apps.governance.changes.lifecycle import Resumption, Suspension
from apps.governance.models import Letter
from apps.push import operations, posting, queries
from apps.push.models import Receiver
from tests.api.callers import Caller
from tests.push.receivers import push, subscribe
from tests.push.test_webhooks import RECEIVERS, close, levels
from tests.troubles.desk import amended, cases


def license_for(receiver, codes):
    token = Token.objects.get(pk=receiver.token_id)
    token.licences = codes
    token.save()


def test_a_webhook_misses_nothing_and_gets_nothing_from_a_copy(
    office, server, no_threads, settings, client, monkeypatch
):
    office.live()
    fund = subscribe(office, server.url)
    license_for(fund, "TYNI"), close(office, "05", 110), push()
    license_for(fund, "TINY")
    assert (server.got, len(queries.not_received())) == ([], 1)
    close(office, "06", 112), push(), push()
    assert (levels(server), queries.not_received()) == (["1050.00", "1060.00"], [])

    server.got.clear()
    settings.SECRET_KEY = "that of the home into which a backup was restored"
    close(office, "07", 114), push()
    assert "Send from this installation" in queries.standing(queries.not_received()[0].receiver)
    assert Letter.objects.filter(subject="Some receivers are being sent nothing").count() == 1
    for account, expected in ((office.operator, []), (office.hire("root", is_superuser=True), ["1070.00"])):
        client.force_login(account), client.post(RECEIVERS, {"action": "send_from_here", "_selected_action": fund.pk})
        push()
        assert levels(server) == expected

    # A reader's token is swapped for a consumer's, with no licence, while the first of its events is on its way.
    server.got.clear(), close(office, "08", 116)
    row, post = Receiver.objects.filter(pk=fund.pk), posting.post
    row.update(token=Caller(office.auditor, "reader").token)
    unlicensed = Caller(office.consumer, "consumer").token
    monkeypatch.setattr(posting, "post", lambda *request: row.update(token=unlicensed) and post(*request))
    push()
    assert len(server.got) == 1


def test_an_email_tells_of_what_its_files_are_too_short_to_show(office, no_threads, mailoutbox, client):
    def sent():
        mailoutbox.clear(), push()
        return list(mailoutbox)

    office.live(), close(office, "05", 110)
    fund = subscribe(office, "typo@fund.invalid")
    push()
    form = {"name": "Fund", "token": fund.token_id, "address": "ops@fund.invalid", "is_active": "on"}
    client.force_login(office.hire("root", is_superuser=True)), client.post(f"{RECEIVERS}{fund.pk}/change/", form)
    assert [(each.to, each.subject[-10:]) for each in sent()] == [(["ops@fund.invalid"], "2024-03-05")]

    close(office, "06", 112)
    office.decide(Suspension(code="TINY", first_date="2024-03-07")), office.at("2024-04-15")
    office.decide(Resumption(code="TINY", resumed_date="2024-04-16")), office.close("date A B\n2024-04-16 114 100")
    office.feed("date A\n2024-03-05 120"), office.calculate()
    office.approve(amended(office, cases()[0], "restate")), office.calculate()
    [message] = sent()
    assert message.subject.endswith("the files of 2024-04-16, with restated levels")
    assert "The files of 2024-03-06 to 2024-03-06 are too old" in message.body
    operations.resend(fund.deliveries.filter(day="2024-04-16"), office.operator)
    [again] = sent()
    for each in (message, again):
        assert each.attachments[1].content.split() == ["date,previous_level,level", "2024-03-05,1050.00,1100.00"]
