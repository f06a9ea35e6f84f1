"""A week in which an index is drafted, launched, rebalanced, held, restated and renamed, with a secret at each stage.

TINY holds A and B in halves from 1000, and after Thursday's close A, B and NEWCO in thirds.

    date        A     B    NEWCO  level
    2024-03-04  100   100         1000.00   7777.00 in its first draft
    2024-03-05  110   100  50     1050.00   NEWCO is selected
    2024-03-06  120   100  25     1100.00   NEWCO splits; A is later corrected to 130, which makes it 1150.00
    2024-03-07  110   100  25     1050.00   350 points in each from here
    2024-03-08  1430  100  25     5250.00   is held; A is corrected to 121, which makes it 1085.00
"""

from decimal import Decimal

from django.utils import timezone

from apps.daily import intraday, notices
from apps.governance import announcements, intake
from apps.governance.changes.lifecycle import Launch, Suspension
from apps.governance.changes.rules import MethodologyChange
from apps.indices import operations
from apps.indices import queries as indices
from tests.office import LENIENT
from tests.stored import calculate, create
from tests.tiny import OPERATOR, tiny_files, tiny_index

MONTHLY = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Tuesday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""
PUBLIC = LENIENT | {"public": True, "intraday": True}
DECREMENT = {"formula": "decrement", "underlying": "TINY", "points_per_year": 360}
DAYS = [f"2024-03-0{day}" for day in range(4, 9)]


def launch_of(code, day):
    return Launch(code=code, live_date=day, draft_position=indices.index(code).decided_position)


def story(office):
    """Gives the name of each stage, once it has happened."""
    yield "nothing"
    intake.from_feed(tiny_files("date A B\n2024-02-06 100 100\n2024-03-04 100 100"), office.vendor)
    draft = create(MONTHLY, PUBLIC, name="Working title", base_level=7777)
    yield "drafted"
    calculate()
    yield "back-tested"
    operations.revise_draft(tiny_index(MONTHLY), draft.settings, OPERATOR), calculate()
    office.decide(launch_of("TINY", "2024-03-05"))
    office.live("", 'selections_from = "TINY"', PUBLIC, code="TWIN", return_type="PR")
    create("", PUBLIC, code="HUSH", name="Nightingale", base_level=4242, **DECREMENT), calculate("HUSH")
    office.propose(launch_of("HUSH", "2024-03-12"))
    yield "launched"

    office.at("2024-03-05", "10:00:05")
    intraday.post([intraday.Quote("price", "A", Decimal(104), timezone.now())]), intraday.tick(timezone.now())
    office.feed(
        securities="security,type,currency,exchange,country\nNEWCO,common,CAD,XTSE,CA",
        actions="ex_date,security,type,ratio,amount\n2024-03-06,NEWCO,split,2,\n"
        "2024-03-12,NEWCO,cash_dividend,,0.25\n2024-03-20,B,cash_dividend,,1.50",
    )
    office.close("date A B NEWCO\n2024-03-05 110 100 50")
    yield "selected"
    office.close("date A B NEWCO\n2024-03-06 120 100 25")
    yield "split"
    office.close("date A B NEWCO\n2024-03-07 110 100 25")
    notices.draft_action_notices(timezone.now().date())
    yield "rebalanced"
    announcements.publish_due()
    yield "announced"

    office.close("date A B NEWCO\n2024-03-08 1430 100 25")
    yield "held"
    office.feed("date A\n2024-03-08 121"), office.calculate()
    office.feed(prices="date,security,close\n2024-03-06,A,130")
    suspension = office.propose(Suspension(code="TINY", first_date="2024-06-17"))
    yield "disputed"
    office.approve(office.open("correction"))
    office.propose(Suspension(code="TINY", first_date="2024-06-18"), amends=(suspension.number, 1))
    yield "restated"
    renamed = tiny_index(MONTHLY, name="Small").document()
    office.decide(
        MethodologyChange(code="TINY", effective_date="2024-04-01", is_material=False, methodology=renamed, replaces=1)
    )
    yield "renamed"


def tell(office, until="renamed"):
    for stage in story(office):
        if stage == until:
            return
    raise AssertionError(f"there is no stage {until}")
