"""A new installation: its checklist, its templates, and the way from each refusal to its cure."""

from datetime import date
from decimal import Decimal

import pytest
from django.contrib.auth.models import Group, User

from apps.accounts import roles
from apps.calculation import lacking, statistics
from apps.desk import usual_cures
from apps.desk.pages import first_hour
from apps.engine.errors import Refusal
from apps.governance import proposals
from apps.governance.changes.rules import CommitteeChange
from apps.governance.people import actor_of
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file
from apps.marketdata.kinds import KINDS
from tests.browsing import errors
from tests.office import FIRST_DAY
from tests.stored import calculate, create, record


def test_the_checklist_ticks_itself_and_offers_only_what_one_may_open(admin_client):
    def hire(name, role, **more):
        account = User.objects.create_user(name, **{"is_staff": True} | more)
        account.groups.add(Group.objects.get(name=role))
        return account

    def to_do():
        (checklist,) = first_hour.blocks(operator)
        lines = [each for each in checklist.lines() if not each[0].is_done]
        return {step.title: who_may or ", ".join(way.label for way in ways) for step, ways, who_may in lines}

    assert "0 of 7 steps are done" in admin_client.get("/admin/").text
    operator, _ = hire("one", roles.OPERATOR), hire("cannot-sign-in", roles.OPERATOR, is_staff=False)
    assert (to_do()["Two operators"], to_do()["A launch"]) == ("a superuser", "")
    second, members = hire("two", roles.OPERATOR), [actor_of(hire(name, roles.MEMBER)) for name in "ab"]
    proposal = proposals.submit(CommitteeChange(name="index", members=members), operator, "The first")
    create()
    assert to_do() == {
        "The index committee": f"{proposal} awaits a decision",
        "The oversight committee": "Set up the oversight committee",
        "Market data": "Download templates, Upload files",
        "A back-tested draft": "Finish the draft of TINY, Draft an index",
        "A launch": "",
    }
    proposals.vote(proposal.number, proposal.revision, second, True), record(FIRST_DAY), calculate()
    assert to_do() == {
        "The oversight committee": "Set up the oversight committee",
        "A launch": "Propose the launch of TINY",
    }


def test_each_kind_of_data_has_a_template_that_is_read_as_it_is(admin_client):
    listed = admin_client.get("/admin/desk/templates/").text
    for name, kind in KINDS.items():
        content = admin_client.get("/admin/desk/templates/", {"kind": name}).content
        read = read_file(f"{name}.csv", content, Options())
        assert (f"Download {name}.csv" in listed, read.kind, read.rows.num_rows) == (
            True,
            kind,
            content.count(b"\n") - 1,
        )
    assert admin_client.get("/admin/desk/templates/", {"kind": "other"}).status_code == 404


def test_a_back_test_s_refusal_leads_to_the_file_that_it_lacks(db):
    def cure_and_lacks(code, rules="", **keys):
        create(rules, code=code, **keys)
        with pytest.raises(Refusal) as refused:
            calculate(code)
        return usual_cures.of(str(refused.value))[0].url.rpartition("/")[2], lacking.for_the_start(code)

    assert cure_and_lacks("EMPTY")[0] == "?show=prices"
    record("date A B\n2024-02-29 100 100\n2024-03-04 100 100", series="date,series,value\n2024-03-04,U,100")
    assert cure_and_lacks("NONE") == (
        "?show=compositions",
        [("compositions", "No basket of NONE is dated on or before 2024-03-04.")],
    )
    assert cure_and_lacks("LESS", formula="decrement", underlying="X", points_per_year=1) == (
        "?show=series",
        [("series", "X has no values at all.")],
    )
    monthly = 'schedule = { selection.rule = "last_day", rebalance = { rule = "days_after", days = 1 } }\n'
    assert cure_and_lacks("SIZE", monthly + 'weighting = { rule = "proportional", by = "free_float_market_cap" }') == (
        "?show=reference",
        [("reference", "No security has free_float_shares on 2024-02-29.")],
    )
    equal = monthly + 'weighting.rule = "equal"\n'
    assert cure_and_lacks("EURO", equal, currency="EUR") == (
        "?show=fx",
        [("fx", "There is no CAD/EUR rate on or before 2024-02-29.")],
    )
    assert cure_and_lacks("LIQUID", equal + 'screens = [{ rule = "value_traded", months = 1, limit = 1 }]') == (
        "?code=LIQUID",
        [("prices", "The prices have no volumes, so nothing has any value traded.")],
    )


def test_a_form_s_refusal_links_to_its_cure(office, people):
    office.live(), create(code="BASE", formula="decrement", underlying="TINY", points_per_year=1)
    create(code="LESS", formula="decrement", underlying="BASE", points_per_year=1), calculate("LESS")
    too_few = {"name": "other", "members": [office.members[0].pk]}
    for page, cure in (
        (people.propose("launch", "code=LESS", live_date="2024-03-06"), "/admin/desk/propose/launch/?code=BASE"),
        (people.propose("committee", "", **too_few), "/admin/auth/user/add/"),
        (people.propose("policy", key__committee="other"), "/admin/desk/propose/committee/?name=other"),
        (people.operator.press("save", "/admin/desk/draft/?code=TINY"), "/admin/desk/propose/methodology/?code=TINY"),
        (
            people.propose("methodology", effective_date="2024-04-16", key__return_type="PR"),
            "/admin/governance/consultation/add/",
        ),
    ):
        assert f'href="{cure}" target' in page.text, errors(page)


def test_an_account_that_is_added_as_a_feed_waits_for_a_second_person(office, admin_client):
    office.live()
    account = {"username": "new", "password1": "a long phrase 1", "password2": "a long phrase 1"}
    admin_client.post("/admin/auth/user/add/", account | {"groups": Group.objects.get(name=roles.FEED).pk})
    with pytest.raises(roles.NotAllowed, match="no operator has yet approved"):
        office.feed("date A B\n2024-03-05 110 100", account=User.objects.get(username="new"))


def test_a_return_is_annualised_only_over_a_year_or_more():
    four_years = [(date(2020, 1, 1), Decimal(100)), (date(2024, 1, 1), Decimal("146.41"))]  # 1.1 to the fourth
    assert statistics.of_levels(four_years) == (Decimal("0.4641"), Decimal("0.1"), None, 0)
    assert statistics.of_levels(four_years[:1]) == (0, None, None, 0)
