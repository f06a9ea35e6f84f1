"""Past files and constituents around a takeover, a correction that is applied from now, and a suspension."""

from apps.governance import announcements
from apps.governance.changes.lifecycle import Resumption, Suspension
from tests.api.story import MONTHLY
from tests.api.test_histories import HISTORY, tables
from tests.api.test_reads import TINY
from tests.troubles import test_takeover as takeover
from tests.troubles.desk import amended, cases


def test_a_taken_over_index_keeps_its_past_when_a_correction_is_applied_from_now(office, consumer):
    office.live(data={"series": takeover.HISTORY}, **takeover.TAKEN_OVER)
    office.close("date A B\n2024-03-05 110 100")
    published = tables(consumer.get(f"{TINY}files/"))
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,A,cash_dividend,2"), office.calculate()
    office.approve(amended(office, cases()[0], "apply_from_now")), office.calculate()
    office.close("date A B\n2024-03-06 98 100")  # the divisor is now 25 * 19,800 / 20,000 = 24.75

    levels = consumer.get("levels/").json()["results"]
    assert [(each["level"], "taken_over" in each, "restated" in each) for each in levels] == [
        *((level, True, False) for level in takeover.INHERITED),
        *(("840.00", False, False), ("800.00", False, False)),
    ]
    held = consumer.rows(HISTORY, "date", "security", "price")
    assert held[::2] == [("2024-03-04", "A", "100"), ("2024-03-05", "A", "110"), ("2024-03-06", "A", "98")]
    inherited, kept, last = (tables(consumer.get(f"{TINY}files/", on=f"2024-03-0{day}")) for day in (1, 5, 6))
    assert (inherited["levels"][-1], inherited["closing"][1:]) == ("2024-03-01,1010.00,,,no,yes", [])
    for name in ("levels", "closing", "divisor_changes"):
        assert kept[name] == published[name]
    assert ",25,24.75," in last["divisor_changes"][-1]


def test_a_rebalance_during_a_suspension_is_not_in_the_files_until_it_is_announced(office, consumer):
    office.live("date A B\n2024-02-06 100 100\n2024-03-04 100 100", MONTHLY)
    office.decide(Suspension(code="TINY", first_date="2024-03-05"))
    office.at("2024-03-08"), office.feed(securities="security,type,currency,exchange,country\nNEWCO,common,CAD,XTSE,CA")
    office.feed("date A B NEWCO\n" + "\n".join(f"2024-03-0{day} 110 100 50" for day in range(5, 9)))
    office.decide(Resumption(code="TINY", resumed_date="2024-03-11")), office.calculate()

    secret = tables(consumer.get(f"{TINY}files/"))
    assert ("NEWCO" in str(secret), "2024-03-07" in str(secret)) == (False, False)
    office.at("2024-03-11", "09:00"), announcements.publish_due()
    assert "NEWCO" in str(tables(consumer.get(f"{TINY}files/"))["next_open"])
