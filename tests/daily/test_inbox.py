import os
from datetime import timedelta

import pytest
from django.core.files import locks
from django.utils import timezone

from apps.daily import inbox
from apps.governance import intake
from apps.marketdata.models import DataImport, Source
from tests.days import letters

PRICES = "date,security,close\n2024-03-05,A,{}\n"


@pytest.fixture
def folder(db, tmp_path):
    (made := tmp_path / "inbox/acme").mkdir(parents=True)
    return made


def take_in(after=60):
    inbox.take_in(timezone.now() + timedelta(seconds=after))


def imported():
    return [(each.feed, each.name.rsplit("/")[-1]) for each in DataImport.objects.order_by("position")]


def names(folder, pattern):
    return sorted(each.name for each in folder.glob(pattern))


def test_a_feed_s_files_are_imported_oldest_first_and_moved(folder):
    for name, changed in (("prices-b.csv", 1000), ("prices-a.csv", 2000)):
        (folder / name).write_text(PRICES.format(changed))
        os.utime(folder / name, (changed, changed))
    (folder / "prices.csv.PART").write_text("date,secu")
    take_in(), take_in()
    assert imported() == [("acme", "prices-b.csv"), ("acme", "prices-a.csv")]
    assert (names(folder, "done/*/*"), names(folder, "prices*")) == (
        ["prices-a.csv", "prices-b.csv"],
        ["prices.csv.PART"],
    )


@pytest.mark.parametrize("dated", [0, -86400, 86400], ids=["now", "a copy that kept its time", "a clock ahead"])
def test_a_file_is_left_until_it_has_stopped_changing_whatever_its_date(folder, dated):
    (path := folder / "prices.csv").write_text(PRICES.format(100))
    now = timezone.now()
    os.utime(path, (now.timestamp() + dated,) * 2)
    inbox.take_in(now.fromtimestamp(path.stat().st_ctime + 1, now.tzinfo))
    assert imported() == []
    take_in()
    assert imported() == [("acme", "prices.csv")]


def test_one_bad_file_rejects_those_that_came_with_it_and_says_why(folder):
    (folder / "prices.csv").write_text(PRICES.format("lots"))
    (folder / "fx.csv").write_text("date,base,quote,spot\n2024-03-05,USD,CAD,1.3\n")
    take_in()
    assert (imported(), names(folder, "rejected/*/*")) == ([], ["fx.csv", "prices.csv"])
    assert "line 2" in next(folder.glob("rejected/*.txt")).read_text()
    assert letters("inbox") == ["Files from acme were rejected"]


def test_a_feed_s_saved_options_are_used(folder):
    Source.objects.create(name="acme", options={"date_order": "dmy"})
    (folder / "prices.csv").write_text("date,security,close\n05/03/2024,A,100\n")
    take_in()
    assert str(DataImport.objects.get().earliest_date) == "2024-03-05"


@pytest.mark.parametrize("stored", [False, True])
def test_a_crash_loses_nothing_not_even_a_file_sent_again_meanwhile(folder, monkeypatch, stored):
    real = intake.from_folder

    def crash(files, feed):
        if stored:
            real(files, feed)
        (folder / "prices.csv").write_text(PRICES.format(101))
        raise MemoryError

    (folder / "prices.csv").write_text(PRICES.format(100))
    with monkeypatch.context() as patch:
        patch.setattr(intake, "from_folder", crash)
        take_in()
    take_in(), take_in()
    assert list(DataImport.objects.order_by("position").values_list("new_rows", "changed_rows")) == [(1, 0), (0, 1)]
    assert letters("inbox") == ["Files from acme cannot be taken in"]


def test_a_folder_that_another_worker_is_reading_is_left_to_it(folder):
    (folder / "prices.csv").write_text(PRICES.format(100))
    with (folder / ".lock").open("w") as lock:
        locks.lock(lock, locks.LOCK_EX)
        take_in()
    assert (imported(), names(folder, "*.csv")) == ([], ["prices.csv"])


def test_a_file_outside_any_feed_s_folder_is_reported_once(folder):
    (folder.parent / "prices.csv").write_text(PRICES.format(100))
    take_in(), take_in()
    assert (imported(), letters("inbox")) == ([], ["prices.csv is in no feed's folder"])
