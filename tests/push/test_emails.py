import io
import smtplib
import zipfile

from django.core.mail import EmailMessage

from apps.push import operations, queries
from tests.push.receivers import push, subscribe
from tests.stored import create


def test_licensed_files_are_emailed_once_and_again_when_restated(office, no_threads, mailoutbox, monkeypatch, settings):
    def sent():
        """Each new message's subject, with the last level in its files."""
        mailoutbox.clear(), push(), push()
        assert all(each.to == ["ops@fund.invalid"] for each in mailoutbox)
        return [(each.subject.removeprefix("[indexadmin] "), last_level(each)) for each in mailoutbox]

    def last_level(message):
        archive = zipfile.ZipFile(io.BytesIO(message.attachments[0].content))
        [name] = [each for each in archive.namelist() if each.endswith("_levels.csv")]
        return archive.read(name).decode().splitlines()[-1].split(",")[1]

    def refuse(message):
        raise smtplib.SMTPDataError(552, b"Too large")

    office.live(), create(code="DRAFT")
    fund, _ = subscribe(office, "ops@fund.invalid", "TINY DRAFT"), subscribe(office, "other@fund.invalid", "OTHER")
    assert sent() == [("TINY: the files of 2024-03-04", "1000.00")]

    office.close("date A B\n2024-03-05 110 100")
    with monkeypatch.context() as patch:
        patch.setattr(EmailMessage, "send", refuse)
        assert sent() == []
    [(receiver, close)] = queries.not_received()
    assert (receiver, close.code, str(close.date)) == (fund, "TINY", "2024-03-05")
    assert queries.standing(receiver).startswith("The mail server answered 552.")
    office.clock.shift(6)
    assert (sent(), queries.not_received()) == ([("TINY: the files of 2024-03-05", "1050.00")], [])

    office.feed(prices="date,security,close\n2024-03-05,A,120")
    assert sent() == []  # the correction is not decided
    office.approve(office.open("correction")), office.calculate()
    assert sent() == [("TINY: the files of 2024-03-05, with restated levels", "1100.00")]

    operations.resend(fund.deliveries.all(), office.operator)
    assert sent() == [
        ("TINY: the files of 2024-03-04", "1000.00"),
        ("TINY: the files of 2024-03-05, with restated levels", "1100.00"),
    ]

    working, settings.EMAIL_BACKEND = settings.EMAIL_BACKEND, "apps.governance.mail.ConsoleBackend"
    office.close("date A B\n2024-03-06 120 100"), push()
    assert "EMAIL_HOST is not set" in queries.standing(queries.not_received()[0].receiver)
    settings.EMAIL_BACKEND = working
    office.close("date A B\n2024-03-07 122 100")
    assert sent() == [("TINY: the files of 2024-03-06", "1100.00"), ("TINY: the files of 2024-03-07", "1110.00")]
