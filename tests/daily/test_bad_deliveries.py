"""Files that crash their reader, stall on their way in, or lack their marker."""

import os
import sys
from contextlib import suppress
from datetime import timedelta

import pytest
from django.db import OperationalError
from django.utils import timezone

from apps.daily import inbox, reading
from apps.governance import intake
from apps.marketdata import queries
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import PRICES
from apps.marketdata.models import DataImport, Source
from tests.daily.test_inbox import folder as folder
from tests.daily.test_inbox import imported, names, take_in
from tests.days import letters

HEADER = "date,security,close\n"
# The real reader's process, in which a file's name says what a library does on meeting it.
TROUBLED_READER = """
import os, time
from apps.daily import reading
real = reading.read_file
def read_file(path, *arguments, **options):
    name = os.path.basename(path)
    if "panic" in name:
        raise BaseException("as Rust's panics are")
    if "abort" in name:
        os.abort()
    if "hang" in name:
        time.sleep(60)
    if "greedy" in name:
        bytearray(2**33)
    print("a library's own words")
    return real(path, *arguments, **options)
reading.read_file = read_file
reading.serve()
"""


def closes():
    return [(str(row["date"]), row["close"]) for row in queries.table(PRICES).sort_by("date").to_pylist()]


def report(folder):
    return next(folder.glob("rejected/*.txt")).read_text()


@pytest.fixture
def _troubled_reader(monkeypatch):
    monkeypatch.setattr(reading, "_COMMAND", (sys.executable, "-c", TROUBLED_READER))
    monkeypatch.setattr(reading, "_reader", None)
    yield
    if reading._reader:
        reading._reader.end()


@pytest.mark.usefixtures("_troubled_reader")
@pytest.mark.parametrize("trouble", ["panic", "abort", "hang", *["greedy"] * (sys.platform == "linux")])
def test_a_file_that_stops_its_reader_is_set_aside_and_the_next_feed_is_read(folder, monkeypatch, trouble):
    (other := folder.with_name("other")).mkdir()
    (folder / f"prices-{trouble}.csv").write_text(HEADER + "2024-03-04,A,1\n")
    (other / "prices.csv").write_text(HEADER + "2024-03-05,A,100\n")
    if trouble == "hang":
        ask = reading._Reader.ask

        def impatiently(reader, question):
            with monkeypatch.context() as patch:
                patch.setattr(reading, "MOST_SECONDS", 0.5 if "hang" in repr(question).rpartition("taking")[2] else 100)
                return ask(reader, question)

        monkeypatch.setattr(reading._Reader, "ask", impatiently)
    take_in()
    assert (imported(), names(folder, "rejected/*/*")) == ([("other", "prices.csv")], [f"prices-{trouble}.csv"])
    why = "was not read within 100 seconds" if trouble == "hang" else "crashed the program that reads it"
    assert f"prices-{trouble}.csv: {why}" in report(folder)
    assert letters("inbox") == ["Files from acme were rejected"]


def test_a_reader_that_cannot_start_is_no_fault_of_the_file(folder, monkeypatch):
    (folder / "prices.csv").write_text(HEADER + "2024-03-05,A,100\n")
    with monkeypatch.context() as patch:
        patch.setattr(reading, "_COMMAND", (sys.executable, "-S", "-c", "raise SystemExit(3)"))
        patch.setattr(reading, "_reader", None)
        for _ in range(inbox.MOST_ATTEMPTS + 1):
            take_in()
    take_in()
    assert (imported(), letters("inbox")) == ([("acme", "prices.csv")], ["Files from acme cannot be taken in"])


@pytest.mark.parametrize(("failure", "filed"), [(KeyboardInterrupt, "rejected"), (OperationalError, "done")])
def test_files_whose_recording_keeps_killing_the_tick_are_rejected(folder, monkeypatch, failure, filed):
    def fail(files, feed):
        raise failure

    (folder / "prices.csv").write_text(HEADER + "2024-03-05,A,100\n")
    with monkeypatch.context() as patch:
        patch.setattr(intake, "from_folder", fail)
        for _ in range(2):
            with suppress(KeyboardInterrupt):
                take_in()
    take_in()
    assert names(folder, f"{filed}/*/*") == ["prices.csv"]


def send_whole(folder, ending="\n"):
    (folder / "prices-1.csv").write_text(HEADER + "2020-03-09,TD,61.5" + ending)
    take_in(after=601)


def test_a_copy_that_stalls_within_a_line_is_waited_for(folder):
    send_whole(folder)
    with (folder / "prices.csv").open("w") as copy:
        print(HEADER + "2020-03-10,TD,60", end="", file=copy, flush=True)
        take_in(after=590)
        assert (closes(), names(folder, "*.csv")) == ([("2020-03-09", "61.5")], ["prices.csv"])
        print(".25", file=copy)
    take_in()
    assert closes()[1:] == [("2020-03-10", "60.25")]


def test_one_that_stalls_for_ten_minutes_is_rejected_and_comes_back_when_it_is_finished(folder):
    send_whole(folder)
    (folder / "fx.csv").write_text("date,base,quote,spot\n2020-03-10,USD,CAD,1.3\n")
    with (folder / "prices.csv").open("w") as copy:
        print(HEADER + "2020-03-10,TD,60", end="", file=copy, flush=True)
        take_in(after=610)
        assert "prices.csv, line 2: has no line end" in report(folder)
        print(".25", file=copy)
    take_in(after=620)
    assert (closes()[1:], DataImport.objects.filter(kind="fx").count()) == ([("2020-03-10", "60.25")], 1)
    assert next(folder.glob("rejected/*/prices.csv")).read_text().endswith("TD,60")


def test_a_feed_whose_files_never_end_their_last_line_waits_a_minute(folder):
    send_whole(folder, ending="")
    (folder / "prices.csv").write_text(HEADER + "2020-03-10,TD,60.25")
    take_in(after=50)
    assert closes() == [("2020-03-09", "61.5")]
    take_in(after=70)
    assert closes()[1:] == [("2020-03-10", "60.25")]
    assert letters("inbox") == ["Files from acme have warnings"]  # of its first file only


def test_that_habit_is_each_name_s_own_and_a_sender_s_clock_does_not_shorten_the_wait(folder):
    for day in (5, 6):
        (folder / f"fx-{day}.csv").write_text(f"date,base,quote,spot\n2020-03-0{day},USD,CAD,1.3")
        send_whole(folder)
    assert (DataImport.objects.filter(kind="fx").count(), names(folder, "rejected/*/*")) == (2, [])
    (path := folder / "prices.csv").write_text(HEADER + "2020-03-10,TD,60")
    os.utime(path, (path.stat().st_mtime - 3600,) * 2)
    take_in(after=120)
    assert (closes(), path.exists()) == ([("2020-03-09", "61.5")], True)


def test_a_mapping_can_say_that_its_files_are_whole_however_they_end(folder):
    send_whole(folder), Source.objects.create(name="acme", options={"marker": "none"})
    (folder / "prices.csv").write_text(HEADER + "2020-03-10,TD,60.25")
    take_in(after=6)
    assert closes()[1:] == [("2020-03-10", "60.25")]


def test_a_stalled_copy_that_goes_on_does_not_undo_the_file_sent_since(folder):
    with (folder / "prices.csv").open("w") as stalled:
        print(HEADER + "2020-03-10,TD,60", file=stalled, flush=True)
        take_in()
        (folder / "prices.csv").write_text(HEADER + "2020-03-10,TD,62\n")
        take_in(after=70)
        print("2020-03-10,RY,90", file=stalled)
    take_in(after=80), take_in(after=90)
    assert (closes(), names(folder, "rejected/*-changed/*.csv")) == ([("2020-03-10", "62")], ["prices.csv"])
    assert letters("inbox") == ["prices.csv from acme changed after it was read"]


def test_a_crash_while_a_delivery_is_gathered_does_not_halve_it(folder):
    (folder / ".gathering").mkdir()
    (folder / ".gathering/prices.csv").write_text(HEADER + "2020-03-10,TD,60\n")
    (folder / "fx.csv").write_text("date,base,quote,spot\n2020-03-10,USD,CAD,1.3\n")
    take_in()
    assert [sorted(path.name for path in each.iterdir()) for each in folder.glob("done/*")] == [
        ["fx.csv", "prices.csv"]
    ]


def test_nothing_in_a_feed_s_folder_is_passed_over_in_silence(folder):
    (folder / "today").mkdir(), (folder / "Thumbs.db").write_bytes(b"\0")
    (folder / "today/prices.csv").write_text(HEADER + "2020-03-10,TD,60\n")
    (folder / "prices.csv").symlink_to("today/prices.csv")
    take_in(), take_in()
    assert (closes(), letters("inbox")) == ([("2020-03-10", "60")], ["acme/today is a folder within a feed's"])


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-8"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_line_may_end_in_any_usual_way(folder, encoding, ending):
    (folder / "prices.csv").write_bytes(f"\ufeffdate,security,close{ending}2020-03-10,TD,60{ending}".encode(encoding))
    take_in(after=6)
    assert closes() == [("2020-03-10", "60")]


def test_the_archive_has_the_bytes_that_were_read_and_what_follows_them_is_not_lost(folder):
    first = HEADER + "2020-03-09,TD,61.5\n"
    with (folder / "prices.csv").open("w") as copy:
        print(first, end="", file=copy, flush=True)
        take_in()
        print("2020-03-10,TD,60.25", file=copy)
    assert [each.read_text() for each in folder.glob("done/*/*")] == [first]
    take_in(after=70)
    assert closes() == [("2020-03-09", "61.5"), ("2020-03-10", "60.25")]
    assert letters("inbox") == ["prices.csv from acme changed after it was read"]
    inbox.take_in(timezone.now() + timedelta(hours=25))
    assert (names(folder, ".read/*"), len(names(folder, "done/*/*"))) == ([], 2)


@pytest.mark.parametrize(
    ("marker", "name"), [("READY", "READY"), ("{file}.ok", "prices.csv.ok"), ("{file}.ok", "prices.ok")]
)
def test_a_feed_can_require_a_marker(folder, marker, name):
    Source.objects.create(name="acme", options={"marker": marker})
    (folder / "prices.csv").write_text(HEADER + "2020-03-10,TD,60.25")
    take_in()
    assert (imported(), letters("inbox")) == ([], [])
    take_in(after=610), take_in(after=620)
    assert (imported(), letters("inbox")) == ([], ["prices.csv from acme has no marker"])
    (folder / name).touch()
    take_in()
    assert (closes(), names(folder, "done/*/*")) == ([("2020-03-10", "60.25")], sorted([name, "prices.csv"]))


def test_a_marker_does_not_vouch_for_what_was_written_after_it(folder):
    Source.objects.create(name="acme", options={"marker": "READY"})
    (marker := folder / "READY").touch()
    (path := folder / "prices.csv").write_text(HEADER + "2020-03-10,TD,60\n")
    while path.stat().st_ctime_ns == marker.stat().st_ctime_ns:
        os.utime(path)
    take_in(after=610)
    assert imported() == []


@pytest.mark.parametrize("marker", ["done", ".done", "{file}.tmp", "{file}", "../READY"])
def test_a_marker_that_could_not_work_is_refused(marker):
    with pytest.raises(BadFile, match="--marker"):
        Options(marker=marker)


def test_a_last_line_that_lacks_a_cell_and_its_end_is_never_just_set_aside(folder):
    Source.objects.create(name="acme", options={"marker": "none", "set_aside": "any"})
    (folder / "prices.csv").write_text("date,security,close,volume\n2020-03-10,RY,90.5,100\n2020-03-10,TD,60")
    take_in()
    assert (closes(), "line 3" in report(folder)) == ([], True)
