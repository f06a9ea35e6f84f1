"""An upgrade of the engine under the first release's live ledger.

FLAT loses its accrued 6 × 179/365 when it trades flat at 30, which takes BONDS to 1000 × 100/102.942466 = 971.4164.
It matures on 7 March. That release repaid it at par, so BONDS went from 971.42 to
971.42 × (100 + 70)/(30 + 70) = 1651.41. It should have stayed at 971.42. LESS follows BONDS.
"""

from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.contrib.auth.models import User
from django.utils import timezone

from apps.calculation import operations, queries, upgrades, verification
from apps.calculation.inputs import AwaitsUpgradeDecision
from apps.calculation.models import Run
from apps.daily import backups, files, schedule
from apps.engine import revision
from apps.governance import explanation, packs
from apps.governance.changes import NotPossible, change_of
from apps.governance.models import Proposal
from apps.governance.pack_verification import verify_pack
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.hashing import event_hash, hashed_fields
from apps.ledger.models import Event
from tests import released
from tests.office import Office
from tests.settings import forget_signed_heads
from tests.stored import projections, stored_levels
from tests.tampering import execute, unguarded

PUBLISHED = ["1000.00", "971.42", "971.42", "1651.41", "1651.41"]
CORRECTED = ["1000.00", "971.42", "971.42", "971.42", "971.42"]
MONDAY = "date A B ZERO SOUND PARENT\n2024-03-11 120 104 77 10 80"  # the bond that is left gains 10%


class OldOffice(Office):
    """The staff that the release's ledger has, on the Monday after its last close."""

    def __init__(self, clock):
        self.clock = clock
        self.at("2024-03-11", "08:00")
        self.operator, self.second, self.vendor = (
            User.objects.get(username=name) for name in ("operator", "second", "vendor")
        )

    def upgrade(self):
        schedule.tick(timezone.now())
        self.settle()

    def case(self, code):
        (found,) = [each for each in cases() if code in each.submission.content["outcomes"]]
        return found

    def choose(self, code, outcome):
        case = self.case(code)
        chosen = change_of(case).model_copy(update={"outcomes": {code: outcome}})
        return self.decide(chosen, amends=(case.number, case.revision))


def cases():
    return list(Proposal.objects.filter(kind="correction", status="open"))


@pytest.fixture
def office(db, tmp_path):
    with time_machine.travel(0, tick=True) as clock:
        released.copy_rows(released.unpacked(tmp_path))
        yield OldOffice(clock)


@pytest.fixture
def restored(db):
    with time_machine.travel(0, tick=True) as clock:
        backups.restore(released.BACKUP)
        yield OldOffice(clock)


def assert_sound(tmp_path, code="BONDS"):
    assert verification.verify().faults == []
    before = projections()
    assert verification.rebuild().faults == []
    assert {table: rows for table, rows in projections().items() if table != "marketdata_segment"} == {
        table: rows for table, rows in before.items() if table != "marketdata_segment"
    }
    with (tmp_path / "pack.zip").open("wb") as output:
        packs.write_pack(code, output)
    assert verify_pack(tmp_path / "pack.zip").faults == []


def test_each_live_index_is_replayed_once_and_what_agrees_is_recorded(office, tmp_path):
    office.upgrade(), office.upgrade()
    assert [each.found() for each in upgrades.of("TINY")] == ["nothing differs"]
    assert [each.found() for each in upgrades.of("LESS")] == ["nothing differs"]
    assert [each.engine_revision for each in Run.objects.filter(code="TINY").order_by("position")][-2:] == [1, 2]
    assert sorted(code for each in cases() for code in each.submission.content["outcomes"]) == ["BONDS", "KEPT", "SPUN"]
    assert_sound(tmp_path, "TINY")


def test_the_case_names_the_upgrade_and_shows_both_levels(office):
    office.upgrade()
    case = office.case("BONDS")
    assert case.title == "Correction of BONDS from 2024-03-07, after the engine's upgrade: restate"
    assert case.submission.reasoning.startswith("The upgrade of the engine to revision 2 changes 4 published levels")
    assert "not repaid at par" in dict(case.submission.details)["Cause: the upgrade of the engine to revision 2"]
    shown = {each.code: [(str(d.before), str(d.after)) for d in each.days] for each in case.impact.impacts}
    assert shown == {"BONDS": [("1651.41", "971.42")] * 2, "LESS": [("1651.41", "971.42")] * 2}


def test_until_it_is_decided_the_index_goes_on_as_published_and_says_so(office, tmp_path):
    outcomes = office.close(MONDAY)  # the close itself is the first to meet the upgrade
    assert outcomes["BONDS"].on_published_path
    assert stored_levels("BONDS") == [*PUBLISHED, "1816.55"]  # 1651.4079 × 1.1
    assert queries.level_on("BONDS").correction_pending
    assert len(office.case("BONDS").impact.impacts[0].days) == 3
    assert_sound(tmp_path)


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ("restate", [*CORRECTED, "1068.56"]),  # 971.4164 × 1.1
        ("apply_from_now", [*PUBLISHED, "1068.56"]),
        ("disregard", [*PUBLISHED, "1816.55"]),
    ],
)
def test_each_outcome_and_then_everything_verifies(office, tmp_path, outcome, expected):
    office.upgrade()
    office.choose("BONDS", outcome)
    office.close(MONDAY)
    assert stored_levels("BONDS") == stored_levels("LESS") == expected
    assert not indices.index("BONDS").has_withheld_data
    assert_sound(tmp_path)
    noted = "was calculated by revision 1 of the engine; revision 2 gives 2 other levels, from 2024-03-07"
    assert any(note.startswith("BONDS") and noted in note for note in verification.verify().notes)


@pytest.mark.parametrize("outcome", [None, "restate", "apply_from_now", "disregard"])
def test_a_harmless_import_is_not_blamed(office, outcome):
    if outcome:
        office.upgrade(), office.choose("BONDS", outcome)
    (harmless,) = office.feed(prices="date,security,volume\n2024-03-05,ZERO,500").recorded
    assert all(harmless.position not in each.submission.content["imports"] for each in cases())
    assert harmless.position not in indices.standing("BONDS").examined


def test_a_correction_to_days_that_were_left_as_published_is_still_noticed(office, tmp_path):
    office.upgrade(), office.choose("BONDS", "disregard")
    office.feed(prices="date,security,close\n2024-03-08,ZERO,77")
    assert "was disregarded" in dict(office.case("BONDS").submission.details)["BONDS and the engine's upgrade"]
    office.choose("BONDS", "restate")
    assert stored_levels("BONDS") == [*CORRECTED[:4], "1068.56"]
    assert_sound(tmp_path)


def test_holdings_that_differ_open_a_case_though_no_level_does(office, tmp_path):
    """CALLED freed as much as SOUND was worth, and the worthless BUST was doubled along with SOUND."""
    office.upgrade()
    case = office.case("KEPT")
    assert "Shares of BUST: 66.666666 → 33.333333" in dict(case.submission.details)["KEPT, replayed"]
    office.approve(case)
    office.close("date BUST SOUND\n2024-03-11 10 10")
    assert stored_levels("KEPT")[-1] == "1000.00"  # 33.333333 × 10 + 66.666666 × 10
    assert_sound(tmp_path, "KEPT")


def test_a_history_that_is_now_refused_goes_on_until_its_data_is_mended(office, tmp_path):
    """KID was spun off and delisted in one morning, with no price. At 20, the index loses nothing by it."""
    office.close(MONDAY)
    assert stored_levels("SPUN")[-1] == "818.18"
    assert "give it a price" in office.case("SPUN").submission.reasoning
    assert_sound(tmp_path, "SPUN")
    office.feed(actions="ex_date,security,type,ratio,price,other_security\n2024-03-06,PARENT,spin_off,1,20,KID")
    office.approve(office.case("SPUN"))
    assert set(stored_levels("SPUN")) == {"1000.00"}
    assert_sound(tmp_path, "SPUN")


def test_rebuild_before_the_upgrade_keeps_the_published_path(office):
    verification.rebuild()
    office.close(MONDAY)
    assert stored_levels("BONDS")[-1] == "1816.55"


def test_after_a_restore_the_index_waits_for_the_decision(restored, tmp_path):
    restored.at("2024-03-11"), restored.feed(MONDAY)
    with pytest.raises(AwaitsUpgradeDecision, match="BONDS waits for the decision"):
        operations.calculate_alone("BONDS")
    assert verification.verify().faults == []
    with pytest.raises(NotPossible, match="cannot stay as published"):
        restored.choose("BONDS", "disregard")
    restored.approve(restored.case("BONDS"))
    operations.calculate("LESS")
    assert stored_levels("BONDS") == stored_levels("LESS") == [*CORRECTED, "1068.56"]
    assert verification.verify().faults == []


def test_no_working_is_shown_that_does_not_give_the_published_level(office):
    office.upgrade()
    bonds = indices.index("BONDS")
    assert explanation.explain(bonds, date(2024, 3, 6)).steps[-1].value == Decimal("971.42")
    with pytest.raises(queries.NotReplayable, match=r"revision 1 of the engine calculated 1651\.41"):
        explanation.explain(bonds, date(2024, 3, 7))
    _, tables = files.day_tables(indices.index("KEPT"))
    assert [row[:2] for row in tables["closing"].rows] == [
        ("BUST", Decimal("66.666666")),
        ("SOUND", Decimal("66.666666")),
    ]


@pytest.mark.parametrize("code", ["TINY", "BONDS"])
@pytest.mark.parametrize("upgraded", [False, True])
def test_a_level_altered_in_its_table_fails_verify(office, code, upgraded):
    if upgraded:
        office.upgrade()
    execute("UPDATE calculation_level SET level = '971.43' WHERE code = %s AND date = '2024-03-05'", code)
    assert any("level is 971.43" in fault for fault in verification.verify().faults)


def rewrite(position, old, new):
    """As someone would who owns the database: with fresh hashes from there on, and fresh projections."""
    previous = Event.objects.get(position=position).previous_hash
    with unguarded():
        for event in Event.objects.filter(position__gte=position).order_by("position"):
            event.payload = event.payload.replace(old, new) if event.position == position else event.payload
            event.previous_hash = previous
            previous = event_hash(hashed_fields(event))
            statement = "UPDATE ledger_event SET payload = %s, previous_hash = %s, hash = %s WHERE position = %s"
            execute(statement, event.payload, event.previous_hash, previous, event.position)
    verification.rebuild()


def test_an_earlier_revision_excuses_only_what_the_upgrade_found(office):
    office.upgrade(), office.choose("BONDS", "restate")
    rewrite(queries.level_on("BONDS", date(2024, 3, 7), 113).position, "1651.41", "1651.42")
    forget_signed_heads()  # as for a ledger that was rewritten before anything had signed it
    assert "do not differ from replay as the upgrade found them to" in verification.verify().faults[0]


def test_a_run_cannot_hide_behind_an_earlier_revision(office):
    office.upgrade(), office.close(MONDAY)
    rewrite(queries.level_on("TINY").position, '"engine_revision":2', '"engine_revision":1')
    forget_signed_heads()  # as for a ledger that was rewritten before anything had signed it
    assert "names an earlier revision" in verification.verify().faults[0]


def test_the_next_upgrade_starts_from_this_one(office, monkeypatch, tmp_path):
    """A revision 3 that reinvests no dividend takes TINY to 20,800 / 20 on 6 March."""
    office.upgrade(), office.choose("BONDS", "disregard"), office.close(MONDAY)
    monkeypatch.setattr("apps.engine.formulas.equity.EquityFormula.kept", lambda self, action, payout: Decimal(0))
    monkeypatch.setitem(revision.CHANGES, 3, "Dividends are lost.")
    monkeypatch.setattr(revision, "CURRENT", 3)
    office.at("2024-03-12", "08:00"), office.upgrade()
    assert upgrades.of("BONDS")[-1].found() == "nothing differs"
    office.choose("TINY", "restate")
    assert stored_levels("TINY")[2] == "1040.00"
    assert_sound(tmp_path, "TINY")

    monkeypatch.setattr(revision, "CURRENT", 2)
    head = ledger.head()
    with pytest.raises(upgrades.LaterEngine, match="calculated by revision 3"):
        operations.calculate_alone("TINY")
    assert ledger.head() == head
