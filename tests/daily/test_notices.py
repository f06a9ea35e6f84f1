from apps.governance.models import Announcement
from tests.days import MONTHLY, MONTHLY_START, basket, letters, tick

DIVIDEND = "ex_date,security,type,amount,status\n2024-03-11,{},cash_dividend,{},{}"
TITLE = "A: cash dividend, ex 2024-03-11"


def notices(kind="action"):
    return [(each.title, each.state) for each in Announcement.objects.filter(kind=kind).order_by("position")]


def test_an_action_is_announced_two_trading_days_ahead_by_the_index_s_own_clock(office):
    office.live(policy={}), office.feed(actions=DIVIDEND.format("A", 1, "") + "\n2024-03-11,UNHELD,cash_dividend,1,")
    tick(office, "2024-03-06", "23:50")
    assert notices() == [(TITLE, "draft")]
    tick(office, "2024-03-07", "00:01"), tick(office, "2024-03-08")
    assert notices() == [(TITLE, "published")]


def test_a_notice_says_that_it_is_late_only_if_it_is(office):
    office.live(policy={})
    for day, time, security in (("2024-03-07", "23:00", "A"), ("2024-03-08", "09:00", "B")):
        office.feed(actions=DIVIDEND.format(security, 1, "")), tick(office, day, time)
    assert [each.body.endswith("is late.") for each in office.announced()[-2:]] == [False, True]


def test_an_amended_or_cancelled_action_has_its_notice_retracted(office):
    office.live(policy={}), office.feed(actions=DIVIDEND.format("A", 1, "")), tick(office, "2024-03-05", "09:00")
    office.feed(actions=DIVIDEND.format("A", 2, "")), tick(office, "2024-03-07", "09:00")
    assert notices() == [(TITLE, "retracted"), (TITLE, "published")]  # nobody saw the first
    assert "amount 2" in office.announced()[-1].body
    office.feed(actions=DIVIDEND.format("A", 2, "cancelled")), tick(office)
    assert notices()[1:] == [(TITLE, "retracted"), (f"Retracted: {TITLE}", "published")]


def test_an_index_that_comes_to_hold_the_security_later_is_told_too(office):
    office.live(), office.feed(actions=DIVIDEND.format("A", 1, "")), tick(office)
    office.feed(compositions=basket("2024-03-04", "A", code="LATER")), office.live("", code="LATER")
    tick(office), tick(office, "2024-03-05", "09:00")
    told = Announcement.objects.filter(kind="action", is_retracted=False).order_by("position")
    assert [each.codes for each in told] == [["TINY"], ["LATER"]]


def test_an_action_on_what_will_join_is_not_announced_before_the_selection_is(office):
    office.live("date A B\n2024-02-06 - 100\n2024-03-04 - 100", MONTHLY)
    office.feed("date A B\n2024-03-05 100 100", actions=DIVIDEND.format("A", 1, ""))
    tick(office, "2024-03-05"), tick(office)
    assert notices() == []
    tick(office, "2024-03-06", "00:01"), tick(office)
    assert notices() == [(TITLE, "draft")]


def test_a_rebalance_is_announced_on_the_business_day_after_its_selection(office):
    office.live(MONTHLY_START, MONTHLY), office.feed("date A B\n2024-03-05 100 100"), tick(office, "2024-03-05")
    assert notices("rebalance") == [("Tiny: rebalance after 2024-03-07", "draft")]
    tick(office, "2024-03-06", "00:01")
    assert notices("rebalance") == [("Tiny: rebalance after 2024-03-07", "published")]


def test_operators_are_reminded_of_a_review_thirty_days_ahead_and_when_it_is_overdue(office):
    office.live(policy={"review_months": 2})  # live from 5 March
    subjects = ["The review of the methodology of TINY " + when for when in ("is due by 2024-05-05", "is overdue")]
    for day, count in (("04-04", 0), ("04-05", 1), ("05-05", 1), ("05-06", 2), ("05-07", 2)):
        tick(office, f"2024-{day}", "09:00")
        assert letters("review") == subjects[:count], day
