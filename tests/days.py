"""An office's day, as the schedule runs it."""

from django.utils import timezone

from apps.calculation.models import Hold, Job
from apps.daily import schedule
from apps.governance.models import Letter

DECREMENT = {"code": "LESS", "formula": "decrement", "underlying": "TINY", "points_per_year": 360}  # a point a day
HEDGED = {"code": "HEDGED", "formula": "hedged", "underlying": "TINY", "hedged_currency": "USD"}
# It selects on Tuesday 5 March, and rebalances after Thursday 7 March.
MONTHLY = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Tuesday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""
MONTHLY_START = "date A B\n2024-02-06 100 100\n2024-03-04 100 100"
B_IN_DOLLARS = "security,currency\nB,USD"


def tick(office, day=None, time="17:00"):
    if day:
        office.at(day, time)
    schedule.tick(timezone.now())
    office.settle()


def usd(day, spot, forward=""):
    return f"date,base,quote,spot,forward_1m\n{day},USD,CAD,{spot},{forward}"


def basket(day, *securities, code="TINY"):
    return "\n".join(["date,index,security,shares", *(f"{day},{code},{each},100" for each in securities)])


def last_job(code="TINY"):
    job = Job.objects.filter(code=code).latest("id")
    return job.state, job.message


def letters(prefix):
    return list(Letter.objects.filter(key__startswith=prefix).order_by("id").values_list("subject", flat=True))


def held(code="TINY"):
    """The checks that hold an index now."""
    return [check for hold in Hold.objects.filter(code=code).current() for check, _ in hold.findings]
