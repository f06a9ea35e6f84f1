import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from django.core import mail
from django.utils import timezone

from apps.api.models import Token
from apps.api.operations import issue
from apps.calculation.models import Job
from apps.daily import closes, intraday, old_ticks, retention
from apps.daily.alerts import alert
from apps.daily.models import Tick, TickDay
from apps.governance.models import Letter
from tests.daily.test_backups import empty
from tests.daily.test_intraday import TICKING
from tests.days import tick

NOON = datetime(2024, 3, 5, 17, tzinfo=UTC)  # in Toronto
URL = "/api/v1/indices/TINY/intraday/"


def ticks_at(*hours):
    """So many hours after that noon; the level is 1000 more."""
    Tick.objects.bulk_create(
        Tick(code="TINY", at=NOON + timedelta(hours=each), level=Decimal(f"{1000 + each}.10")) for each in hours
    )


def tidy(office, day):
    office.at(day, "12:00"), retention.tidy(timezone.now())


def test_a_tick_that_is_stored_while_its_day_is_being_compressed_is_kept(db, monkeypatch):
    compressed = old_ticks.compression.compressed
    monkeypatch.setattr(old_ticks.compression, "compressed", lambda text: ticks_at(2) or compressed(text))
    ticks_at(0, 1), old_ticks.compress("TINY", NOON.date())
    assert [str(each.level) for each in Tick.objects.all()] == ["1002.10"]


def test_the_schedule_compresses_old_ticks_and_the_api_and_the_page_answer_as_before(office, client, monkeypatch):
    office.live(policy=TICKING)
    ticks_at(0, 1, 2, 8, 24, 25)  # the fourth is on the 5th in Toronto, and on the 6th by UTC
    reader = {"Authorization": f"Bearer {issue(Token(role='reader', name='r', account=office.auditor))}"}

    def answers():
        second = client.get(f"{URL}?on=2024-03-05&page_size=3", headers=reader).json()["next"]
        back = client.get(second, headers=reader).json()["previous"]
        urls = [
            f"{URL}?on=2024-03-05",
            URL,
            second,
            back,
            f"{URL}?as_known_at=2024-03-05T18:30:00Z",
            f"{URL}?on=2024-03-07",
        ]
        found = [[each["level"] for each in client.get(url, headers=reader).json()["results"]] for url in urls]
        return found, client.get(f"{URL}latest/", headers=reader).json()

    the_fifth = ["1000.10", "1001.10", "1002.10", "1008.10"]
    before = answers()
    assert before[0] == [the_fifth, ["1024.10", "1025.10"], the_fifth[3:], the_fifth[:3], the_fifth[:2], []]
    monkeypatch.setattr(closes, "queue", lambda now: [])  # they have no part in this, and are slow
    for day, rows, days in (("2024-03-12", 6, 0), ("2024-03-13", 3, 1), ("2024-03-14", 0, 2)):
        tick(office, day, "09:00")
        assert (Tick.objects.count(), TickDay.objects.count(), answers()) == (rows, days, before)
    assert client.get(f"{URL}?cursor=cD14", headers=reader).status_code == 400  # "p=x"
    client.force_login(office.auditor, "django.contrib.auth.backends.ModelBackend")
    page = client.get("/admin/indices/index/TINY/change/", {"tab": "intraday", "on": "2024-03-05"}).text
    assert "1,008.10" in page


def test_any_ticks_come_back_to_the_microsecond_and_the_digit_a_few_days_at_a_time(office, monkeypatch):
    monkeypatch.setattr(retention, "DAYS_AT_ONCE", 2)
    index, chance = office.live(), random.Random(15)
    moments = sorted({NOON + timedelta(microseconds=chance.randrange(4 * 86400 * 10**6)) for _ in range(200)})
    given = [(at, Decimal(chance.randrange(10**12)).scaleb(-chance.randrange(9))) for at in moments]
    for some in (given[::2], given[1::2]):  # the second half meets days that are compressed already
        Tick.objects.bulk_create(Tick(code="TINY", at=at, level=level) for at, level in some)
        office.clock.shift(timedelta(30))
        rounds = 0
        while retention.is_due(timezone.now()):
            retention.tidy(timezone.now())
            rounds += 1
        assert (rounds, Tick.objects.count()) == (3, 0)  # five days by UTC
    found = [each for days in range(5) for each in intraday.ticks_of(index, NOON.date() + timedelta(days))]
    assert [(each.at, str(each.level)) for each in found] == [(at, str(level)) for at, level in given]


def test_compressed_days_are_in_backups(transactional_db, office, command, tmp_path):
    index = office.live()
    ticks_at(0, 1), tidy(office, "2024-04-01"), command(f"backup {tmp_path}/saved.zip"), empty()
    command(f"restore {tmp_path}/saved.zip")
    assert (Tick.objects.count(), [str(each.level) for each in intraday.ticks_of(index)]) == (0, ["1000.10", "1001.10"])


@pytest.mark.parametrize("compressed_after", [0, 1])
def test_ticks_are_deleted_only_if_a_period_is_set(office, settings, compressed_after):
    settings.INDEXADMIN_COMPRESS_TICKS_DAYS = compressed_after
    index = office.live()
    ticks_at(0, 24), tidy(office, "2024-04-05")
    assert len(intraday.ticks_of(index, NOON.date())) == 1
    settings.INDEXADMIN_KEEP_TICKS_DAYS = 30  # which begin on 6 March
    tidy(office, "2024-04-05")
    assert [len(intraday.ticks_of(index, NOON.date() + timedelta(days))) for days in (0, 1)] == [0, 1]


def test_old_runs_go_but_never_an_index_s_last_or_one_under_way(office, settings):
    for code, state, days in [
        ("A", "done", 0),
        ("A", "queued", 0),
        ("B", "done", 0),
        ("B", "failed", 0),
        ("A", "done", 1),
        ("A", "held", 2),
    ]:
        Job.objects.create(code=code, state=state, queued_at=NOON + timedelta(days))
    tidy(office, "2034-01-01")
    assert Job.objects.count() == 6
    settings.INDEXADMIN_KEEP_RUNS_DAYS = 30
    tidy(office, "2024-04-05")
    left = Job.objects.order_by("id").values_list("code", "state")
    assert list(left) == [("A", "queued"), ("B", "failed"), ("A", "done"), ("A", "held")]


def test_an_old_email_loses_its_words_and_is_still_not_sent_again(office, settings):
    alert("trouble", "A trouble", "Its story"), office.settle()
    Letter.objects.create(key="unsent", recipients=[], subject="It waits", body="")
    tidy(office, "2034-01-01")
    assert Letter.objects.get(key="trouble").body == "Its story"
    settings.INDEXADMIN_KEEP_EMAILS_DAYS = 30
    tidy(office, "2034-01-01"), alert("trouble", "A trouble", "Its story"), office.settle()
    assert Letter.objects.values_list("recipients", "subject", "body").get(key="trouble") == ([], "", "")
    assert Letter.objects.get(key="unsent").subject == "It waits"
    assert sum("A trouble" in each.subject for each in mail.outbox) == 1


def test_old_daily_files_go_but_never_the_last_or_anything_else(office, settings, tmp_path):
    office.live()
    names = ["2024-03-04", "2024-03-06", "2024-03-07", "notes"]
    for name in names:
        (tmp_path / "outbox/TINY" / name).mkdir(parents=True), (tmp_path / "outbox/TINY" / name / "a.csv").touch()
    for days, today, left in ((0, "2034-01-01", names), (30, "2024-04-05", names[1:]), (30, "2034-01-01", names[2:])):
        settings.INDEXADMIN_KEEP_FILES_DAYS = days
        tidy(office, today)
        assert sorted(each.name for each in (tmp_path / "outbox/TINY").iterdir()) == left
