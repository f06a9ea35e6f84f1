"""Work that stops its worker is counted, isolated and set aside, and slow work leaves room for the rest."""

import random
import threading
from contextlib import suppress
from functools import partial
from unittest.mock import Mock

import pytest
import redis
from django.utils import timezone

from apps.calculation import operations
from apps.calculation.models import Job
from apps.daily import closes, files, intraday, latest, notices, schedule
from apps.daily.models import Tick
from apps.governance import attempts, corrections, proposals, tasks
from apps.governance.changes.rules import CommitteeChange
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.ledger import lanes
from indexadmin import queues
from indexadmin.celery import app
from tests.backlog import Backlog
from tests.daily.test_intraday import TICKING
from tests.days import DECREMENT, basket, last_job, letters, tick
from tests.office import FIRST_DAY
from tests.servers import needs_redis, wait_for
from tests.stored import create, stored_levels


class Death(BaseException):
    """As the time limit's signal does, it passes every `except Exception`."""


@pytest.fixture(autouse=True)
def _own_home(settings, tmp_path):
    settings.INDEXADMIN_HOME = tmp_path


def deadly(monkeypatch, owner, name, when=lambda *arguments: True):
    """Gives a list that grows with each death."""
    real, deaths = getattr(owner, name), []

    def work(*arguments):
        if when(*arguments):
            deaths.append(arguments)
            raise Death
        return real(*arguments)

    monkeypatch.setattr(owner, name, work)
    return deaths


def ticks(office, *times):
    for time in times:
        with suppress(Death):
            tick(office, "2024-03-05", time)


@pytest.fixture
def two_indices(office):
    office.live(FIRST_DAY, data={"compositions": basket("2024-03-04", "A") + "\n2024-03-04,ZED,B,100"})
    office.live("", code="ZED"), office.feed("date A B\n2024-03-05 120 110")


def test_a_close_that_stops_its_worker_is_isolated_set_aside_and_tried_later(office, two_indices, monkeypatch):
    with monkeypatch.context() as patch:
        deaths = deadly(patch, operations, "calculate_alone", lambda code, day: code == "TINY")
        ticks(office, "17:00", "17:03")
        assert (stored_levels("ZED")[1:], letters("stopped")) == (["1100.00"], [])
        ticks(office, "17:06", "17:09", "17:12", "17:38")
        assert (len(deaths), letters("stopped")) == (3, ["TINY keeps stopping its worker"])
        assert "3 times running" in last_job()[1]
        assert "every 30 minutes" in last_job()[1]
        ticks(office, "17:40", "17:43", "17:46")
        assert (len(deaths), len(letters("stopped"))) == (4, 1)
    ticks(office, "18:14")
    assert stored_levels()[1:] == ["1200.00"]
    assert list(Job.objects.filter(code="TINY").order_by("id").values_list("attempt", flat=True)) == [1, 2, 3, 4, 5]


def test_a_run_that_publishes_a_day_before_each_death_is_never_set_aside(office, monkeypatch):
    office.live(), office.feed("date A B\n" + "\n".join(f"2024-03-{day:02} 110 100" for day in (5, 6, 7, 8, 11)))
    deadly(monkeypatch, files, "deliver_one", lambda code: len(stored_levels()) < 6)
    for time in ("17:00", "17:03", "17:06", "17:09", "17:12"):
        with suppress(Death):
            tick(office, "2024-03-11", time)
    assert (len(stored_levels()), letters("stopped")) == (6, [])


def test_a_run_whose_worker_shows_signs_of_life_is_not_sent_again(office):
    office.live(), office.feed("date A B\n2024-03-05 110 100"), office.at("2024-03-05", "17:00")
    list(closes.queue(timezone.now())), office.at("2024-03-05", "17:05")
    Job.objects.update(started_at=timezone.now(), alive_at=timezone.now())
    assert list(closes.queue(timezone.now())) == []


def test_a_task_that_waited_longer_than_the_lease_does_the_job_sent_in_its_place(office):
    office.live(), office.feed("date A B\n2024-03-05 110 100"), office.at("2024-03-05", "17:00")
    (first,) = closes.queue(timezone.now())
    office.at("2024-03-05", "17:03"), list(closes.queue(timezone.now())), closes.run(first)
    assert list(Job.objects.order_by("id").values_list("state", flat=True)) == ["lost", "done"]


def test_files_that_stop_their_worker_hold_up_no_other_index_s(office, two_indices, monkeypatch, settings):
    deaths = deadly(monkeypatch, files, "day_tables", lambda index: index.code == "TINY")
    ticks(office, "17:00", "17:01", "17:02", "17:03", "17:04")
    assert (len(deaths), letters("stopped")) == (3, ["Writing the files of TINY keeps stopping its worker"])
    assert [each.name for each in settings.INDEXADMIN_OUTBOX.iterdir()] == ["ZED"]


def test_a_replay_that_stops_its_worker_gets_only_itself_set_aside(office, monkeypatch):
    members = [actor_of(each) for each in office.members[:2]]
    first, second = (office.propose(CommitteeChange(name=name, members=members)) for name in ("index", "oversight"))
    Proposal.objects.filter(status="open").update(impact_position=None)
    assessed = []
    monkeypatch.setattr(proposals, "assess", lambda proposal: assessed.append(proposal.number))
    deaths = deadly(monkeypatch, proposals, "assess", lambda proposal: proposal.number == first.number)
    ticks(office, "17:00", "17:01", "17:02", "17:03")
    assert (len(deaths), assessed[-1]) == (3, second.number)
    assert letters("stopped") == [
        f"The impact replay of proposal {first.number} (revision 1) keeps stopping its worker"
    ]


def test_a_step_that_stops_the_schedule_is_set_aside_and_the_tick_goes_on(office, monkeypatch):
    deaths = deadly(monkeypatch, notices, "draft_action_notices")
    ticks(office, "17:00", "17:11", "17:22", "17:33")
    assert (len(deaths), latest.get("schedule", "tick").at.minute) == (3, 33)
    assert letters("stopped") == ["The schedule's step draft_notices keeps stopping its worker"]


def test_an_index_that_stops_the_intraday_task_loses_only_its_own_levels_and_its_dependents(office, monkeypatch):
    office.live(FIRST_DAY, policy=TICKING, data={"compositions": basket("2024-03-04", "A") + "\n2024-03-04,ZED,B,100"})
    office.live("", policy=TICKING, code="ZED"), office.live("", policy=TICKING, **DECREMENT)

    def ticked(time):
        office.at("2024-03-05", time), Tick.objects.all().delete()
        with suppress(Death):
            schedule.tick_intraday(timezone.now())
        return sorted(Tick.objects.values_list("code", flat=True))

    with monkeypatch.context() as patch:
        deaths = deadly(patch, intraday, "_morning", lambda view, day: view.code == "TINY")
        patch.setattr(intraday, "_books", {})
        assert [ticked(time) for time in ("10:00", "10:01", "10:02", "10:03", "10:33")] == [[]] + [["ZED"]] * 4
        assert (len(deaths), letters("stopped")) == (4, ["The intraday level of TINY keeps stopping its worker"])
    assert [ticked(time) for time in ("10:34", "11:04", "11:05")] == [["ZED"]] + [["LESS", "TINY", "ZED"]] * 2
    monkeypatch.setattr(intraday._OnAnIndex, "level", lambda *arguments: {}["a fault of the program"])
    assert ticked("11:06") == ["TINY", "ZED"]


def test_a_late_close_that_no_worker_takes_up_is_reported_once_an_hour(office, two_indices):
    found = []
    for time in ("17:00", "17:03", "21:00", "21:03", "22:00"):
        office.at("2024-03-05", time), list(closes.queue(timezone.now())), found.append(len(letters("no worker")))
    assert found == [0, 0, 1, 1, 2]


def test_a_step_that_fails_is_reported_once_a_day_unless_a_service_is_down(office, settings, monkeypatch):
    settings.INDEXADMIN_RAISE_TASK_FAILURES = False
    monkeypatch.setattr(closes, "queue", Mock(side_effect=[redis.TimeoutError(), KeyError("\0"), KeyError()]))
    ticks(office, "17:00")
    assert letters("failing") == []
    ticks(office, "17:01", "17:02")
    assert letters("failing") == ["The schedule's step send_closes failed"]


def test_a_replay_or_a_review_that_fails_holds_up_no_other(office, settings, monkeypatch):
    members = [actor_of(each) for each in office.members[:2]]
    for name in ("index", "oversight"):
        office.propose(CommitteeChange(name=name, members=members))
    Proposal.objects.filter(status="open").update(impact_position=None)
    settings.INDEXADMIN_RAISE_TASK_FAILURES = False
    monkeypatch.setattr(proposals, "assess", assess := Mock(side_effect=[KeyError(), None]))
    monkeypatch.setattr(corrections.calculation, "with_late_data", lambda: ["ONE", "TWO"])
    monkeypatch.setattr(corrections.calculation, "calculate_alone", review := Mock(side_effect=[KeyError(), None]))
    tasks.assess_proposals()
    assert corrections.review_late_data() == ["ONE: KeyError()"]
    assert (assess.call_count, review.call_count, len(letters("failing"))) == (2, 2, 2)


def test_work_in_another_thread_is_not_blamed_for_a_time_limit_and_does_not_join_another_suspect(monkeypatch):
    def die():
        raise Death

    def begun(what):
        has_begun = threading.Event()
        work = partial(attempts.counted, what, lambda: (has_begun.set(), may_end.wait()))
        threads.append(threading.Thread(target=work)), threads[-1].start()
        return has_begun

    may_end, threads = threading.Event(), []
    for what in ("Guilty", "Bystander"):
        with suppress(Death):
            attempts.counted(what, die)
    try:
        assert (begun("Guilty").wait(60), begun("Healthy").wait(60)) == (True, True)
        assert not begun("Bystander").wait(0.2)
        monkeypatch.setattr(lanes.os, "_exit", lambda status: None)
        lanes._give_up("daily.close", threads[0].ident)
        assert (attempts.is_suspect("Guilty"), attempts.is_suspect("Healthy")) == (True, False)
    finally:
        may_end.set(), [each.join() for each in threads]
    assert not attempts.is_suspect("Bystander")


def test_work_under_way_is_not_begun_again_and_a_failure_is_no_death(db):
    assert attempts.counted("Work", lambda: [attempts.counted("Work", lambda: 1)]) == [None]
    assert attempts.counted("Work", lambda: attempts.counted("Work", lambda: 1, may_overlap=True)) == 1
    for _ in range(5):
        with pytest.raises(ZeroDivisionError):
            attempts.counted("Work", lambda: 1 / 0)


def test_each_task_has_its_queue_and_a_time_limit():
    app.loader.import_default_modules()
    names = ("daily.tick", "daily.intraday", "daily.close", "calculation.calculate", "governance.assess_proposals")
    found = [
        (app.amqp.router.route({}, name)["queue"].name, app.tasks[name].time_limit or app.conf.task_time_limit)
        for name in names
    ]
    assert found == [("tick", 600), ("intraday", 600), ("closes", 600), ("slow", 3600), ("slow", 3600)]
    assert set(queues.OF_TASKS) <= set(app.tasks)


@pytest.mark.parametrize("processes", [2, 3, 4, 8])
def test_whatever_a_worker_takes_slow_work_leaves_room(processes):
    chance, taken = random.Random(processes), []
    for _ in range(2000):
        if len(taken) == processes or (taken and chance.random() < 0.3):
            taken.pop(chance.randrange(len(taken)))
            continue
        offered = queues.open_to(queues.ALL, taken, processes)
        assert {"tick", "intraday"} <= set(offered)
        assert taken or len(offered) == 5
        taken.append(chance.choice(offered))
        slow = taken.count("slow") + taken.count("celery")
        assert slow <= max(1, processes - 2)
        assert processes == 2 or slow + taken.count("closes") < processes
    assert queues.open_to(["slow"], ["slow"] * (processes - 1), processes) == ["slow"]


@needs_redis
def test_a_real_worker_outlives_an_index_that_kills_its_processes(servers):
    backlog = Backlog(2)
    servers.variables |= {"RIGGED_INDEX": "SAME kill", "INDEXADMIN_LEASE_SECONDS": "1"}
    servers.start_redis(), servers.start_rigged_worker(3)
    servers.tick_until(lambda: letters("stopped"), 90)
    assert (letters("stopped"), Job.objects.latest("attempt").attempt) == (["SAME keeps stopping its worker"], 3)
    assert "WorkerLostError" in servers.log()
    wait_for(lambda: stored_levels()[:3] == [level for _, level in backlog.expected[:3]])


@needs_redis
def test_slow_work_that_hangs_delays_no_tick_or_close_and_calculate_does_not_wait_for_it(servers, program):
    backlog = Backlog(2)
    create(code="HUNG", formula="decrement", underlying="TINY", points_per_year=0, start_date=str(backlog.through))
    servers.variables |= {"RIGGED_INDEX": "HUNG hang", "INDEXADMIN_LEASE_SECONDS": "1"}
    servers.start_redis()
    for queue in ("celery", "slow", "slow"):
        servers.send("calculation.calculate", queue, code="HUNG")
    servers.start_rigged_worker(2), wait_for(lambda: "rigged to hang" in servers.log())
    servers.tick_until(lambda: backlog.is_cleared() and list(servers.folder.glob("outbox/SAME/*/*.xlsx")), 60)
    assert servers.log().count("rigged to hang") == 1
    done = program("calculate TINY", **servers.variables)
    assert (done.status, "no worker has reported on TINY" in done.err, "TINY: through" in done.err) == (0, True, True)
