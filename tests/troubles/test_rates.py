"""Live indices on a rate, in another currency, and leveraged. The rate ON, at 3.6%, earns 0.1 points a day."""

import io
from datetime import date

import pytest

from apps.calculation.models import Run
from apps.governance import hands, pack_verification, packs
from apps.governance.changes.base import NotPossible
from apps.governance.changes.rules import MethodologyChange
from apps.governance.explanation import explain
from apps.indices import queries as indices
from tests.daily.test_intraday import levels as ticks
from tests.days import held, last_job, tick, usd
from tests.office import LENIENT
from tests.stored import stored_levels
from tests.troubles.desk import cases, enter, found

CASH = {"code": "CASH", "formula": "accrual", "rate": "ON"}
TWICE = {"code": "TWICE", "formula": "leveraged", "underlying": "TINY", "leverage": 2, "rate": "ON"}
IN_USD = {"code": "INUSD", "formula": "currency", "underlying": "TINY", "currency": "USD"}


def series(*rows, name="ON"):
    """Each row is a day of March 2024 and its value: "05 3.6"."""
    return "\n".join(["date,series,value", *(f"2024-03-{row.split()[0]},{name},{row.split()[1]}" for row in rows)])


def test_an_accrual_waits_for_yesterday_s_rate_is_held_without_it_and_is_corrected_with_it(office, tmp_path):
    office.feed(series=series("04 3.6"))
    office.live("", **CASH)
    tick(office, "2024-03-05")
    tick(office, "2024-03-06")
    assert (stored_levels("CASH"), last_job("CASH")) == (
        ["1000.00", "1000.10"],
        ("waiting", "CASH lacks the ON rate of 2024-03-05 for 2024-03-06"),
    )
    tick(office, "2024-03-06", "19:05")
    assert held("CASH") == ["missing rate"]

    office.feed(series=series("05 36"))
    tick(office, "2024-03-06", "19:10")
    assert (held("CASH"), cases()) == (["rate jump"], [])
    mended = enter(office, series=series("05 4.32"))
    assert found(mended) == []
    office.approve(mended), tick(office, "2024-03-06", "19:15")
    assert stored_levels("CASH")[2] == "1000.22"  # 1000.1 × 1.00012
    assert not Run.objects.exclude(revised_date=None).exists()  # the day's own rate is no late data

    office.feed(series=series("04 3.96"))
    office.approve(*cases())
    assert stored_levels("CASH") == ["1000.00", "1000.11", "1000.23"]
    (source,) = explain(indices.index("CASH")).other_inputs
    assert source[:3] == ("ON", "value 4.32", date(2024, 3, 5))
    packs.write_pack("CASH", archive := io.BytesIO())
    (tmp_path / "pack.zip").write_bytes(archive.getvalue())
    assert pack_verification.verify_pack(tmp_path / "pack.zip").faults == []


def test_a_typed_rate_shows_its_finding_and_bars_its_typist_from_the_release(office):
    office.feed(series=series("01 3.6", "04 3.6"))
    office.live("", **CASH), tick(office, "2024-03-05")
    typed = enter(office, series=series("05 0.036"))
    assert found(typed) == [("CASH", "06", "rate jump")]
    office.approve(typed), tick(office, "2024-03-06")
    assert held("CASH") == ["rate jump"]
    assert str(office.operator.pk) in {each.rpartition(":")[2] for each in hands.in_levels("CASH", date(2024, 3, 6))}


def test_overlays_tick_close_and_follow_a_correction_of_their_underlying_or_their_rates(office):
    ticking = LENIENT | {"intraday": True}
    control = {"target": "0.1", "maximum": "1.5", "days": [1], "lag": 1}
    calm = TWICE | {"code": "CALM", "leverage": None, "rate": None, "risk_control": control}
    data = {"series": series("04 3.6"), "fx": usd("2024-03-04", "1.25")}
    office.live("date A B\n2024-03-01 100 100\n2024-03-04 100 100", data=data, start_date="2024-03-01")
    for keys in (TWICE, IN_USD, calm):
        office.live("", policy=ticking, **keys)
    # TINY gains 5%, and had not moved before. The Canadian dollar goes from 0.8 to 0.625.
    expected = {"TWICE": "1099.90", "INUSD": "820.31", "CALM": "1075.00"}
    assert ticks(office, A="110")["INUSD"] == "1050.00"
    assert ticks(office, "11:00", spot_USDCAD="1.6") == expected

    office.at("2024-03-05", "16:40"), office.feed("date A B\n2024-03-05 110 100"), tick(office)
    assert last_job("INUSD") == ("waiting", "INUSD lacks the CAD/USD spot for 2024-03-05")
    office.feed(fx=usd("2024-03-05", "1.6")), tick(office)
    assert {code: stored_levels(code)[-1] for code in expected} == expected

    office.feed("date A B\n2024-03-05 120 100"), office.approve(*cases())
    assert [stored_levels(code)[-1] for code in expected] == ["1199.90", "859.38", "1150.00"]
    office.feed(series=series("04 3.96")), office.approve(*cases())
    office.feed(fx=usd("2024-03-05", "1.5625")), office.approve(*cases())
    assert [stored_levels(code)[-1] for code in expected] == ["1199.89", "880.00", "1150.00"]
    assert [step.name for step in explain(indices.index("CALM")).steps][2:4] == [
        "Volatility over 1 return",
        "k, the leverage",
    ]


def test_a_rate_is_checked_against_the_last_one_accrued_though_it_jumped_on_a_day_with_no_level(office):
    office.feed(series=series("01 3.6", "04 3.6")), office.feed(series=series("04 100", name="U"))
    office.live("", **TWICE | {"underlying": "U"})
    office.at("2024-03-07"), office.feed(series=series("05 360", "06 360"))
    office.feed(series=series("06 100", "07 100", name="U")), tick(office, "2024-03-07", "19:05")
    # The 6th pays two days at the rate of the 4th. No level has accrued, or checked, that of the 5th.
    assert (stored_levels("TWICE"), held("TWICE")) == (["1000.00", "999.80"], ["rate jump"])


def test_a_young_rate_can_replace_an_old_one_and_each_day_is_checked_on_its_own_rate(office):
    def replace_it_from(day):
        document = indices.index("CASH").methodology.document() | {"rate": "NEW"}
        terms = {"effective_date": date(2024, 3, day), "is_material": False, "methodology": document, "replaces": 1}
        office.decide(MethodologyChange(code="CASH", **terms))

    office.feed(series=series("01 3.6", "04 3.6"))
    office.live("", policy=LENIENT | {"methodology_notice_days": 0}, **CASH), tick(office, "2024-03-05")
    office.feed(series=series("05 3.6")), office.feed(series=series("06 432", name="NEW"))  # in basis points
    with pytest.raises(NotPossible, match="enough only from 2024-03-07"):
        replace_it_from(6)
    tick(office, "2024-03-06"), replace_it_from(7), tick(office, "2024-03-07")
    assert held("CASH") == ["rate jump"]
    office.feed(series=series("06 4.32", name="NEW")), tick(office)
    assert stored_levels("CASH") == ["1000.00", "1000.10", "1000.20", "1000.32"]  # 1000.20001 × 1.00012

    office.feed(series=series("04 360"))
    assert found(*cases()) == [("CASH", "05", "rate jump"), ("CASH", "06", "rate jump")]  # up, and down again


def test_risk_control_can_be_adopted_though_its_windows_were_not_full_at_the_start(office):
    office.at("2024-03-05"), office.feed(series=series("04 100", "05 100", name="U"))
    office.live("", policy=LENIENT | {"methodology_notice_days": 0}, **TWICE | {"underlying": "U", "rate": None})
    control = {"leverage": None, "risk_control": {"target": "0.1", "maximum": "1.5", "days": [1], "lag": 1}}
    document = indices.index("TWICE").methodology.document() | control
    terms = {"effective_date": date(2024, 3, 6), "is_material": False, "methodology": document, "replaces": 1}
    office.decide(MethodologyChange(code="TWICE", **terms))
    office.at("2024-03-06"), office.feed(series=series("06 110", name="U")), tick(office, "2024-03-06", "19:05")
    assert stored_levels("TWICE") == ["1000.00", "1000.00", "1150.00"]  # no volatility gives the maximum
