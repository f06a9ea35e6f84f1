from datetime import date

import pytest
from django.core.management import CommandError
from django.utils import timezone

from apps.calculation import models, queries, tasks, verification
from apps.engine.errors import InvalidMethodology, Refusal
from apps.indices import queries as indices
from apps.indices.operations import CodeTaken
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import holidays
from apps.marketdata.operations import import_files
from tests.markets import DAYS, RULES, busy_market
from tests.stored import WEEK, WEEK_LEVELS, calculate, calculated, create, projections, record, stored_levels
from tests.threads import in_threads
from tests.tiny import OPERATOR, market_of, run

pytestmark = pytest.mark.django_db
DECREMENT = {"formula": "decrement", "underlying": "TINY", "points_per_year": 360}


def test_a_week_is_stored_with_its_events():
    calculated()
    assert stored_levels() == WEEK_LEVELS
    events = list(Event.objects.filter(stream="index/TINY").order_by("position"))
    assert [event.type.split(".")[1] for event in events] == [
        "created",
        "levels_calculated",
        "selection_made",
        "rebalanced",
    ]
    assert [event.caused_by for event in events[2:]] == [event.position for event in events[1:3]]
    causes = models.JournalEntry.objects.values_list("rule", "event")
    actions = Event.objects.get(stream="market/actions").position
    assert set(causes) == {("start", events[3].position), ("cash_dividend", actions), ("split", actions)}


def test_calculating_again_appends_nothing():
    calculated()
    head = ledger.head()
    calculate(), calculate(through="2024-03-05"), calculate(through="2024-03-10")
    assert ledger.head() == head


def test_day_by_day_in_one_go_and_as_a_back_test_agree(command):
    files = busy_market(7)
    import_files(files, OPERATOR)
    create(RULES, code="DAILY"), create(RULES, code="ONCE")
    for day in DAYS[1:50]:
        calculate("DAILY", str(day))
    calculate("DAILY"), calculate("ONCE")
    backtest = run(market_of(files, [holidays.from_library("XTSE", range(2021, 2028))]), RULES)
    assert [row.record() for row in queries.levels("DAILY")] == backtest.levels
    assert indices.selections("DAILY") == backtest.selections
    assert indices.rebalances("DAILY") == backtest.rebalances
    for show in ("levels", "constituents", "constituents --on 2024-04-11", "selections", "problems"):
        assert command(f"export DAILY --show {show}").out == command(f"export ONCE --show {show}").out
    daily, once = (command(f"export {code} --show journal").lines for code in ("DAILY", "ONCE"))
    assert [line.rsplit(",", 1)[0] for line in daily] == [line.rsplit(",", 1)[0] for line in once]
    assert verification.verify().faults == []


def test_a_run_starts_from_the_last_checkpoint(monkeypatch):
    record(WEEK), create(), calculate(through="2024-03-07")
    monkeypatch.setattr("apps.engine.formulas.equity.EquityFormula.start", None)
    assert calculate().new_levels == 1
    assert stored_levels() == WEEK_LEVELS


def test_a_late_price_revises_a_draft_and_what_was_known_stays(command):
    calculated()
    before, position = timezone.now(), ledger.head().position
    (late,) = record(prices="date,security,close\n2024-03-08,B,110").recorded
    outcome = calculate()
    assert (outcome.new_levels, outcome.revised_levels) == (0, 1)
    assert stored_levels() == [*WEEK_LEVELS[:4], "1161.06"]  # 23,000/19.809524
    assert stored_levels(position=position) == WEEK_LEVELS
    assert Event.objects.latest("position").caused_by == late.position
    then = f"--as-known-at {before.isoformat()}"
    assert command(f"export TINY {then}").lines[-1] == "2024-03-08,1130.77,19.809524,B,yes"
    assert command(f"export TINY --show constituents {then}").lines[-1].startswith("B,100,104,")
    assert command("export TINY --show constituents").lines[-1].startswith("B,100,110,")
    assert [len(command(f"export TINY --show problems {when}").lines) for when in (then, "")] == [3, 1]
    assert verification.verify().faults == []


def test_late_data_remakes_only_the_selections_that_it_could_touch():
    import_files(busy_market(7), OPERATOR)
    create(RULES), calculate()
    head, first = ledger.head().position, indices.selections("TINY")
    record(reference="date,security,field,value\n2024-06-03,J,shares_outstanding,1000000")
    calculate()
    remade = Event.objects.filter(type="index.selection_made", position__gt=head)
    assert sorted(str(event.effective_date) for event in remade) == ["2024-06-07", "2024-07-05"]
    assert indices.selections("TINY")[-1].weights["J"] == pytest.approx(0.25)
    assert indices.selections("TINY", head) == first
    assert verification.verify().faults == []


def test_a_refusal_stores_nothing():
    record(WEEK, actions="ex_date,security,type,amount\n2024-03-08,A,special_dividend,60"), create()
    before = ledger.head(), projections()
    report = tasks.calculate.delay(code="TINY").get()
    assert "TINY on 2024-03-08: special_dividend of A" in report["refusal"]
    assert (ledger.head(), projections()) == before


def test_days_that_have_not_come_are_refused():
    calculated()
    with pytest.raises(Refusal, match="in the future"):
        calculate(through="2190-01-04")


def test_an_underlying_is_calculated_first_and_its_revisions_carry_through():
    record(WEEK), create(), create(code="LESS", **DECREMENT)
    calculate("LESS")
    assert stored_levels("LESS")[:3] == ["1000.00", "1049.00", "1048.00"]
    record(prices="date,security,close\n2024-03-05,A,120")
    calculate("LESS")
    assert stored_levels("LESS")[:2] == ["1000.00", "1099.00"]
    assert verification.verify().faults == []


def test_an_imported_series_comes_before_a_stored_index_of_the_same_name():
    calculated(), record(series="date,series,value\n2024-03-04,TINY,5\n2024-03-06,TINY,10")
    create(code="LESS", **DECREMENT), calculate("LESS")
    assert stored_levels("LESS") == ["1000.00", "1998.00"]
    assert verification.verify().faults == []


def test_a_revision_can_undo_a_termination():
    record(series="date,series,value\n2024-03-04,TINY,100\n2024-03-05,TINY,0.01\n2024-03-06,TINY,100")
    create(code="LESS", **DECREMENT), calculate("LESS"), calculate("LESS")
    assert stored_levels("LESS") == ["1000.00", "0.00"]
    record(series="date,series,value\n2024-03-05,TINY,100")
    calculate("LESS")
    assert stored_levels("LESS") == ["1000.00", "999.00", "998.00"]


def test_a_family_shares_one_selection(command):
    files = busy_market(7)
    import_files(files, OPERATOR)
    create(RULES, code="LEAD"), create('selections_from = "LEAD"', return_type="PR")
    calculate(through="2024-04-08"), calculate()
    alone = run(market_of(files, [holidays.from_library("XTSE", range(2021, 2028))]), RULES, return_type="PR")
    assert stored_levels() == [str(level.level) for level in alone.levels]
    assert set(Event.objects.filter(type="index.selection_made").values_list("stream", flat=True)) == {"index/LEAD"}
    record(reference="date,security,field,value\n2024-06-03,J,shares_outstanding,1000000")
    assert calculate().revised_levels > 0
    assert command("export TINY --show selections").out == command("export LEAD --show selections").out
    assert verification.verify().faults == []


def test_a_cycle_is_refused():
    create(code="A", **DECREMENT | {"underlying": "B"})
    with pytest.raises(InvalidMethodology, match="B → A → B"):
        create(code="B", **DECREMENT | {"underlying": "A"})
    with pytest.raises(Refusal, match="B is neither an imported series nor a stored index"):
        calculate("A")


def test_a_code_is_taken_once():
    create()
    with pytest.raises(CodeTaken):
        create(code="tiny")


@pytest.mark.parametrize(
    ("line", "refusal"),
    [
        ("calculate NOPE", "no stored index NOPE"),
        ("calculate", "or give --all"),
        ("export TINY --show constituents --on 2024-03-09", "the last before it is on 2024-03-08"),
        ("export TINY --show report --on 2024-03-05", "there is one on 2024-03-04"),
        ("export TINY --on 2024-03-05", "--on goes with"),
        ("export TINY --as-known-at 2020-01-01T00:00:00Z", "had not been created"),
        ("export TINY --as-known-at 2020-01-01T00:00:00", "with an offset"),
        ("create_index SOLCBEW --set calendar=MOON", "none named 'MOON'"),
        ("create_index SOLCBEW --set start_date=2024-07-01", "XTSE is closed on 2024-07-01"),
        ("create_index nothing.toml", "SOLCBEW"),
    ],
)
def test_commands_refuse_with_the_cause(command, line, refusal):
    calculated()
    with pytest.raises(CommandError, match=refusal):
        command(line)


def test_one_index_s_refusal_does_not_stop_the_others(command):
    record(WEEK), create(), create(code="EMPTY")
    with pytest.raises(CommandError, match="EMPTY on 2024-03-04: no composition"):
        command("calculate --all")
    assert queries.levels("TINY").last().date == date(2024, 3, 8)


@pytest.mark.django_db(transaction=True)
def test_workers_on_one_index_record_each_level_once():
    record(WEEK), create()
    outcomes = in_threads(lambda number: calculate(), 3)
    assert sorted(outcome.new_levels for outcome in outcomes) == [0, 0, 5]
    assert (models.Level.objects.count(), verification.verify().faults) == (5, [])
