from datetime import date, datetime
from decimal import Decimal

from apps.demo import feed


def test_the_demo_s_quotes_wander_and_reach_the_day_s_closes_at_the_bell():
    sample = feed.sample(day := date(2024, 3, 5))
    closes = {
        row["security"]: Decimal(str(row["close"]))
        for row in sample.rows["prices"]
        if row["date"] == day and row.get("close")
    }
    noon, bell = (
        {each.name: each.value for each in feed.quotes(sample, datetime(2024, 3, 5, hour, tzinfo=feed.TORONTO))}
        for hour in (12, 16)
    )
    assert {name: bell.get(name) for name in closes} == closes != {name: noon[name] for name in closes}
    assert "USDCAD" in bell
