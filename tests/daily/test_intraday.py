"""Unless a test says otherwise: 100 shares each of A and B at 100, and a divisor of 20."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from apps.api.models import Token
from apps.api.operations import issue
from apps.daily import intraday, latest
from apps.daily.latest import Timed
from apps.daily.models import Latest, Tick
from tests.bonds import ZERO, listing
from tests.days import B_IN_DOLLARS, DECREMENT, HEDGED, basket, usd
from tests.office import LENIENT
from tests.servers import Servers, needs_redis
from tests.stored import calculate, stored_levels

TICKING = LENIENT | {"intraday": True}


@pytest.fixture(params=["embedded", pytest.param("redis", marks=needs_redis)])
def store(request, db, settings, tmp_path_factory):
    servers = Servers(tmp_path_factory.mktemp("r"), "")
    if request.param == "redis":
        servers.start_redis()
        settings.REDIS_URL = servers.variables["REDIS_URL"]
    yield request.param
    for process in servers.processes:
        servers.kill(process)


def levels(office, time="10:00", day="2024-03-05", **quotes):
    """A quote is named for its security, or as KIND_NAME."""
    office.at(day, time)
    now, kinds = timezone.now(), {"": "price", "forward": "forward_1m", "spot": "spot", "series": "series"}
    named = ((*name.rpartition("_")[::2], value) for name, value in quotes.items())
    intraday.post(intraday.Quote(kinds[kind], name, Decimal(value), now) for kind, name, value in named)
    return {code: str(level) for code, level in intraday.tick(now).items()}


def test_a_feed_s_quotes_become_ticks_that_the_api_gives_and_the_admin_charts(office, store, client):
    office.live(policy=TICKING), office.at("2024-03-05", "10:00")
    feed, reader = (
        {"Authorization": f"Bearer {issue(Token(role=role, name=role, account=account))}"}
        for role, account in (("feed", office.vendor), ("reader", office.auditor))
    )
    start = timezone.now().replace(second=0)
    for seconds, price in ((7, "110"), (16, "112")):
        body = {"quotes": [{"name": "A", "value": price}]}
        assert client.post("/api/v1/quotes/", body, "application/json", headers=feed).status_code == 204
        intraday.tick(start + timedelta(seconds=seconds)), intraday.tick(start + timedelta(seconds=seconds + 1))
    ticks = client.get("/api/v1/indices/TINY/intraday/", headers=reader).json()["results"]
    assert [(each["at"][11:19], each["level"]) for each in ticks] == [("15:00:00", "1050.00"), ("15:00:15", "1060.00")]
    assert client.get("/api/v1/indices/TINY/intraday/latest/", headers=reader).json() == ticks[1]
    assert Latest.objects.exists() == (store == "embedded")
    client.force_login(office.auditor, "django.contrib.auth.backends.ModelBackend")
    page = client.get("/admin/indices/index/TINY/change/", {"tab": "intraday"}).text
    assert ("<canvas" in page, "1,060.00" in page or "1060.00" in page) == (True, True)


def test_a_value_that_arrives_out_of_order_replaces_no_later_one(store):
    now = timezone.now().replace(microsecond=0)
    latest.put("quotes", {"a": Timed(now, "1"), "b": Timed(now, "1")})
    latest.put(
        "quotes", {"a": Timed(now - timedelta(microseconds=1), "2"), "b": Timed(now + timedelta(0, 0, 1), "2 3")}
    )
    assert {key: each.value for key, each in latest.everything("quotes").items()} == {"a": "1", "b": "2 3"}
    assert (latest.get("quotes", "a"), latest.get("levels", "a")) == (Timed(now, "1"), None)


def test_it_ticks_only_in_its_hours_on_its_days_and_only_if_asked_to(office):
    (
        office.live(policy=TICKING),
        office.feed(compositions=basket("2024-03-04", "A", code="QUIET")),
        office.live("", code="QUIET"),
    )
    times = ("09:29:45", "09:30", "16:30", "16:30:15")
    assert [levels(office, time) for time in times] == [{}, {"TINY": "1000.00"}, {"TINY": "1000.00"}, {}]
    office.close("date A B\n" + "\n".join(f"2024-03-0{day} 100 100" for day in range(5, 9)))
    assert (levels(office, day="2024-03-09"), Tick.objects.count()) == ({}, 2)
    assert levels(office, "09:30", "2024-03-11") == {"TINY": "1000.00"}  # the clocks have changed


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
def test_the_morning_s_actions_are_applied_and_yesterday_s_quote_is_not_used(office, formula):
    office.live(policy=TICKING, formula=formula, return_type="PR"), levels(office, "23:00", "2024-03-04", A="99")
    office.feed(actions="ex_date,security,type,ratio,amount\n2024-03-05,A,split,2,\n2024-03-05,B,cash_dividend,,10")
    assert levels(office) == {"TINY": "950.00"}  # 200 at 50, and 100 at 90
    assert levels(office, "10:01", A="55") == {"TINY": "1000.00"}


def test_it_takes_the_holdings_from_after_a_rebalance_and_a_late_action_at_once(office):
    office.live(policy=TICKING), office.close("date A B\n2024-03-05 100 100", compositions=basket("2024-03-05", "A"))
    assert levels(office, day="2024-03-06", A="55", B="1") == {"TINY": "550.00"}
    office.feed(actions="ex_date,security,type,ratio\n2024-03-06,A,split,2")
    assert levels(office, "10:01", "2024-03-06") == {"TINY": "1100.00"}


def test_fx_a_hedge_and_a_decrement_follow_the_latest_quotes_and_end_at_the_close(office):
    """B is in US dollars, at 1.25: the divisor is 22.5. The hedge has sold 800 of them."""
    office.live(policy=TICKING, data={"securities": B_IN_DOLLARS, "fx": usd("2024-03-04", "1.25", "1.25")})
    office.live("", policy=TICKING, **HEDGED), office.live("", policy=TICKING, **DECREMENT)
    assert levels(office) == {"TINY": "1000.00", "HEDGED": "1000.00", "LESS": "999.00"}
    # 26,000 / 22.5; the hedge loses 800 × (1.6 − 1.25)
    assert levels(office, "11:00", spot_USDCAD="1.6") == {"TINY": "1155.56", "HEDGED": "875.56", "LESS": "1154.56"}
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,B,cash_dividend,1.37")
    last = levels(office, "16:00", A="101.37", B="97.113", spot_USDCAD="1.2617", forward_USDCAD="1.2588")
    office.close("date A B\n2024-03-05 101.37 97.113", fx=usd("2024-03-05", "1.2617", "1.2588"))
    assert last == {code: stored_levels(code)[1] for code in ("TINY", "HEDGED", "LESS")}
    assert last["TINY"] == "1002.73"  # 22,389.74721 / 22.32875


def test_a_level_on_a_tie_rounds_as_the_close_does(office):
    office.live(policy=TICKING)
    assert levels(office, A="100.001") == {"TINY": "1000.01"}  # 1000.005


def test_an_overlay_ticks_outside_its_underlying_s_hours_and_after_its_close(office):
    office.live(), office.live("", policy=TICKING | {"intraday_to": "18:30"}, **DECREMENT)
    assert levels(office, A="110") == {"LESS": "1049.00"}
    office.feed("date A B\n2024-03-05 112 100")
    office.at("2024-03-05", "16:30"), calculate()
    assert levels(office, "17:00") == {"LESS": "1059.00"}


def test_an_overlay_on_an_outside_series_follows_its_quotes(office):
    office.feed(series="date,series,value\n2024-03-04,OUT,200")
    office.live("", policy=TICKING, **DECREMENT | {"underlying": "OUT"})
    assert (levels(office), levels(office, "10:01", series_OUT="210")) == ({"LESS": "999.00"}, {"LESS": "1049.00"})


def test_nothing_ticks_on_a_held_level(office):
    office.live(policy={"intraday": True}), office.live("", policy=TICKING, **DECREMENT)
    office.close("date A B\n2024-03-05 140 100")
    assert levels(office, day="2024-03-06") == {}


def test_an_index_that_cannot_tick_is_logged_once_and_stops_no_other(office, caplog):
    office.live(policy=TICKING, data={"series": "date,series,value\n2024-03-04,ON,3.6"})
    office.live("", policy=TICKING, code="CASH", formula="accrual", rate="ON")
    assert levels(office) == levels(office, "10:01") == {"TINY": "1000.00"}
    assert [each.index for each in caplog.records if each.message == "no intraday level"] == ["CASH"]


def test_bonds_tick_on_their_quotes_with_the_day_s_accrual_and_coupon_and_end_at_the_close(office):
    """On the 4th A is worth 100 with its interest. B, in US dollars at 1, is too, and pays 3.64 on the 5th."""
    bonds = listing(A="", B="currency=USD issue_date=2020-03-05 maturity_date=2030-03-05 day_count=ACT/ACT coupon=7.28")
    data = {"securities": bonds, "fx": usd("2024-03-04", "1")}
    office.live("date A B\n2024-03-04 99.94 96.38", policy=TICKING, data=data, formula="bond")
    assert levels(office) == {"TINY": "1000.20"}  # each accrues 0.02
    assert levels(office, "11:00", A="100.94", spot_USDCAD="1.1") == {"TINY": "1055.21"}  # 5 × (101.02 + 110.022)
    office.close("date A B\n2024-03-05 100.94 96.38", fx=usd("2024-03-05", "1.1"))
    assert stored_levels() == ["1000.00", "1055.21"]


def test_buckets_tick_and_a_payout_that_waits_for_the_close_is_cash_until_then(office):
    table = "date A B\n2024-03-04 100 100"
    office.live(
        table, policy=TICKING, data={"securities": listing(A=ZERO) + "\nB,preferred,CAD,,,,,,,"}, formula="buckets"
    )
    office.feed(compositions=basket("2024-03-04", "B", code="LATE"))
    office.live("", policy=TICKING, code="LATE", reinvest="close")
    office.feed(actions="ex_date,security,type,amount\n2024-03-05,B,cash_dividend,20")
    # A is 100 of 10,100, and gains 1%. B opens at 80, and gains a tenth from there; LATE has 88 + 20.
    expected = {"TINY": "1099.11", "LATE": "1080.00"}
    assert levels(office, A="101", B="88") == expected
    office.close("date A B\n2024-03-05 101 88")
    assert {code: stored_levels(code)[1] for code in expected} == expected
