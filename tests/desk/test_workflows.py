"""Each of governance's workflows, from start to finish, through the admin's own forms."""

from datetime import date

import pytest
from django.core import mail

from apps.calculation import queries, verification
from apps.governance import intake
from apps.governance.models import Announcement, Comment, Consultation, Proposal, Record
from apps.indices import documents
from apps.indices import queries as indices
from tests.browsing import errors
from tests.office import FIRST_DAY, LENIENT
from tests.stored import calculate, create, stored_levels
from tests.tiny import tiny_files

INDEX = "/admin/indices/index/TINY/change/"
THREE = "date A B C\n2024-02-13 100 100 50\n2024-03-04 100 100 50"
HOLDS_TWO = {"compositions": "date,index,security,shares\n2024-03-04,TINY,A,100\n2024-03-04,TINY,B,100"}
# Selects on the second Tuesday (12 March), and rebalances two days later.
RULES = """
    schedule.selection = { rule = "nth_weekday", nth = 2, weekday = "Tuesday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    screens = [{ rule = "minimum", measure = "price", limit = 60 }]
    weighting.rule = "equal"
"""


@pytest.fixture(autouse=True)
def _verify_passes(office):
    yield
    assert verification.verify().faults == []


def held(day=None):
    return {each.security: round(each.weight, 4) for each in queries.close(indices.index("TINY"), day).constituents}


def test_a_launch(office, people):
    intake.from_feed(tiny_files(FIRST_DAY), office.vendor), create(policy=LENIENT), calculate()
    office.at("2024-03-06")
    assert "in the past" in errors(people.propose("launch", live_date="2024-03-05"))
    mail.outbox.clear()
    people.decide("launch", live_date="2024-03-07")
    assert (mail.outbox[0].to, mail.outbox[0].subject) == (
        [f"member-{n}@example.invalid" for n in (1, 2, 3)],
        "[indexadmin] Your vote is needed: Launch TINY on 2024-03-07",
    )
    office.close("date A B\n2024-03-06 100 100\n2024-03-07 100 100")
    kinds = [row[2].text for row in people.auditor.open(f"{INDEX}?tab=levels").context["blocks"][0].rows]
    assert (kinds, office.announced()[-1].title) == (["published"] + ["back-tested"] * 3, "Launch of TINY")


def test_a_draft_is_made_edited_back_tested_and_proposed_in_the_browser(office, people):
    intake.from_feed(
        tiny_files(FIRST_DAY + "\n2024-03-05 110 100", compositions=HOLDS_TWO["compositions"]), office.vendor
    )
    create(code="MODEL"), office.at("2024-03-05")
    assert "base_level: should be a number" in errors(
        people.operator.press("save", "/admin/desk/draft/?copy=MODEL", key__code="TINY", key__base_level="x")
    )
    assert "1,050.00" in people.operator.press("save", "/admin/desk/draft/?copy=MODEL", key__code="TINY").text
    people.propose("launch", live_date="2024-03-06")
    assert "105.00" in people.operator.press("save", "/admin/desk/draft/?code=TINY", key__base_level="100").text
    page = f"/admin/governance/proposal/{office.open('launch').number}/change/"
    people.members[0].press("for", page)
    assert "has been revised since" in errors(people.members[1].press("for", page))
    people.decide("launch", f"amends={office.open('launch').number}")
    assert "propose a change of methodology" in errors(people.operator.press("save", "/admin/desk/draft/?code=TINY"))


@pytest.mark.parametrize("as_text", ["", "&text=1"])
@pytest.mark.parametrize("code", ["SOLADPRF", "SOCABNKI", "SCA30LDT"])
def test_a_shipped_methodology_comes_through_its_form_unchanged(people, code, as_text):
    people.operator.press("save", f"/admin/desk/draft/?shipped={code}{as_text}")
    standing = indices.standing(code)
    time_zone = "Europe/Berlin" if code == "SOCABNKI" else "America/Toronto"
    assert (standing.methodology, standing.policy.time_zone) == (documents.load(code), time_zone)


def consult(office, people, subject):
    people.operator.press(
        "save",
        "/admin/governance/consultation/add/",
        code="TINY",
        subject=subject,
        text="We propose this.",
        keys=["return_type"] * (subject == "methodology"),
    )
    people.pass_the_last()
    number = Consultation.objects.get().position
    page = f"/admin/governance/consultation/{number}/change/"
    people.operator.press("comment", page, author="A fund", text="Why?")
    return number, lambda: people.members[0].press(
        "reply", page, comment=Comment.objects.get().position, reply="Because."
    )


def test_a_methodology_change_after_its_consultation(office, people):
    office.live()
    change = {"effective_date": "2024-04-16", "key__return_type": "PR"}
    assert "needs a consultation" in errors(people.propose("methodology", **change))
    change["consultation"], reply = consult(office, people, "methodology")
    office.at("2024-04-01")
    assert "open through 2024-04-01" in errors(people.propose("methodology", **change))
    office.close("date A B actions\n2024-04-02 90 100 A cash_dividend 10")
    assert "no reply" in errors(people.propose("methodology", **change))
    reply()
    assert "the earliest is 2024-04-16" in errors(
        people.propose("methodology", **change | {"effective_date": "2024-04-15"})
    )
    assert "950.00" in people.decide("methodology", **change).text  # as it would have been
    assert "return_type: GTR → PR" in office.announced()[-1].body
    office.close("date A B actions\n2024-04-15 81 100 A cash_dividend 9")
    office.close("date A B actions\n2024-04-16 81 81.9 B cash_dividend 18.1")
    assert stored_levels()[-2:] == ["1000.00", "900.00"]
    assert people.auditor.open(f"{INDEX}?tab=methodology").context["blocks"][0].rows == [("return_type", "GTR", "PR")]
    assert "methodology version 2" in people.auditor.open(f"{INDEX}?tab=explain").text


def test_what_makes_an_index_that_index_cannot_change(office, people):
    office.live()
    page = people.operator.open(url := "/admin/desk/propose/methodology/?code=TINY&text=1")
    text = page.context["blocks"][0].form["as_text"].value().replace('"CAD"', '"USD"')
    refused = people.operator.press(
        "submit", url, as_text=text, effective_date="2024-04-16", is_material=False, reasoning="x"
    )
    assert "Currency cannot change" in errors(refused)


def test_a_termination(office, people):
    office.live(), office.live("", code="LESS", formula="decrement", underlying="TINY", points_per_year=0)
    number, reply = consult(office, people, "termination")
    reply(), office.at("2024-04-02")
    ending = {"final_date": "2024-04-04", "consultation": number, "successor": "NEXT"}
    assert "LESS is built on TINY" in errors(people.propose("termination", **ending))
    people.operator.press(
        "save", "/admin/governance/consultation/add/", code="LESS", subject="termination", text="This too."
    )
    people.pass_the_last()
    office.at("2024-05-01")
    ending["final_date"] = "2024-05-03"
    own = Consultation.objects.get(code="LESS").position
    assert "90 days' notice; the earliest is 2024-07-30" in errors(
        people.propose("termination", "code=LESS", **ending | {"consultation": own})
    )
    people.decide(
        "termination", "code=LESS", **ending | {"consultation": own}, short_notice_reason="Its data is ending"
    )
    people.decide("termination", **ending, short_notice_reason="Its data is ending")
    assert (indices.index("TINY").status, Record.objects.filter(register="departure").count()) == ("terminating", 2)
    office.close("date A B\n2024-05-03 120 100\n2024-05-06 130 100")
    assert [indices.index(code).status for code in ("TINY", "LESS")] == ["terminated"] * 2
    assert "Its final level, of 2024-05-03, is 1100.00" in office.announced()[-2].body
    office.feed(prices="date,security,close\n2024-05-03,A,1"), calculate()
    assert (stored_levels()[-1], Proposal.objects.filter(status="open").count()) == ("1100.00", 0)


def test_a_decrement_at_zero_ends_by_itself_and_says_so(office):
    (
        office.live(),
        office.live("", code="LESS", formula="decrement", underlying="TINY", points_per_year=360, base_level=2),
    )
    office.close("date A B\n2024-03-08 100 100")
    assert (stored_levels("LESS"), indices.index("LESS").status) == (["2.00", "1.00", "0.00"], "terminated")
    assert "has reached zero" in office.announced()[-1].body


def test_suspending_and_resuming(office, people):
    office.live(), office.live("", code="LESS", formula="decrement", underlying="TINY", points_per_year=360)
    people.decide("suspension", first_date="2024-03-06")
    office.close("date A B actions\n2024-03-05 100 100\n2024-03-06 50 100 A split 2\n2024-03-07 50 100")
    assert (len(stored_levels()), len(stored_levels("LESS")), indices.index("TINY").status) == (2, 2, "suspended")
    people.decide("resumption", resumed_date="2024-03-08")
    office.close("date A B\n2024-03-08 60 100")
    assert (stored_levels(), stored_levels("LESS")) == (
        ["1000.00", "1000.00", "1100.00"],
        ["1000.00", "999.00", "1095.90"],
    )


@pytest.mark.parametrize(
    ("terms", "level", "weights"),
    [
        ({"price": "80"}, "900.00", {"A": 1}),
        ({"into": "A"}, "1000.00", {"A": 1}),
        ({"into": "C"}, "1100.00", {"A": 0.4545, "C": 0.5455}),  # 200 shares at 50, which go to 60
    ],
)
def test_a_treatment_replaces_the_rule_for_that_index_alone(office, people, terms, level, weights):
    others = HOLDS_TWO["compositions"] + "\n2024-03-04,OTHER,A,100\n2024-03-04,OTHER,B,100"
    office.live(THREE, data={"compositions": others}), office.live("", code="OTHER")
    office.feed(actions="ex_date,security,type,price\n2024-03-06,B,delisting,100" if "into" not in terms else "")
    assert "earliest is 2024-03-06" in errors(
        people.propose("treatment", security="B", effective_date="2024-03-05", **terms)
    )
    assert "changes nothing" in errors(people.propose("treatment", security="C"))
    people.decide("treatment", security="B", **terms)
    office.close("date A B C\n2024-03-05 100 100 50\n2024-03-06 100 100 60")
    assert (stored_levels()[-1], stored_levels("OTHER")[-1]) == (level, "1000.00")
    assert {security: float(weight) for security, weight in held().items()} == weights
    assert Record.objects.get(register="judgement").proposal == Proposal.objects.latest("number").number


def test_an_extraordinary_rebalance(office, people):
    office.live(THREE, data=HOLDS_TWO)
    assert "sum to 90%" in errors(people.propose("extraordinary", weights="A 40\nC 50%"))
    assert "NOBODY has no close" in errors(people.propose("extraordinary", weights="NOBODY 100"))
    people.decide("extraordinary", weights="A 25\nC 75%")
    office.close("date A B C\n2024-03-05 100 100 50\n2024-03-06 100 120 50\n2024-03-07 100 1 60")
    assert stored_levels() == ["1000.00", "1000.00", "1100.00", "1265.00"]


def test_a_methodology_can_forbid_extraordinary_rebalances(office, people):
    office.live(policy={"extraordinary_rebalances": False})
    assert "allows no extraordinary" in errors(people.propose("extraordinary"))


def test_a_selection_that_the_rules_cannot_complete_waits_for_the_committee_while_levels_go_on(office, people):
    office.live(THREE, RULES)
    office.close("date A B C\n2024-03-12 50 50 50\n2024-03-13 50 50 50")
    proposal = office.open("selection")
    assert ("3 failed on price" in proposal.submission.reasoning, stored_levels()[-1]) == (True, "500.00")
    people.decide("selection", f"amends={proposal.number}", weights="C 100")
    office.close("date A B C\n2024-03-14 50 50 50\n2024-03-15 50 50 60\n2024-03-18 50 50 90")
    assert stored_levels()[-3:] == ["500.00", "500.00", "750.00"]  # two days' notice moves it from the 14th to the 15th


def test_a_rebalance_is_drafted_on_selection_and_published_by_an_operator(office, people):
    office.live(THREE, RULES), office.close("date A B C\n2024-03-12 100 100 100")
    draft = Announcement.objects.get(kind="rebalance")
    assert (draft.state, draft.due_date, draft.effective_date) == ("draft", date(2024, 3, 13), date(2024, 3, 14))
    assert "has not been announced" in people.auditor.open(f"{INDEX}?tab=constituents").text
    people.operator.press("publish", f"/admin/governance/announcement/{draft.position}/change/")
    assert "C 33.3333%" in office.announced()[-1].body


def test_a_closure_moves_a_rebalance_to_the_next_day(office, people):
    office.live(THREE, RULES), office.close("date A B C\n2024-03-12 100 100 100")
    assert "has been published" in errors(people.propose("closure", "", calendar="XTSE", closed_date="2024-03-12"))
    people.decide("closure", "", calendar="XTSE", closed_date="2024-03-14")
    office.close("date A B C\n2024-03-15 100 100 100\n2024-03-18 100 100 130")
    assert [str(row.date) for row in queries.levels("TINY")][-3:] == ["2024-03-13", "2024-03-15", "2024-03-18"]
    assert (indices.rebalances("TINY")[-1].date, stored_levels()[-1]) == (date(2024, 3, 15), "1100.00")


def test_a_component_with_no_close_goes_to_the_committee_and_at_last_to_zero(office, people):
    office.live(policy=LENIENT | {"escalation_days": 2, "removal_days": 4})
    office.close("date A\n2024-03-05 100")
    assert not Proposal.objects.filter(status="open").exists()
    office.close("date A\n2024-03-06 100\n2024-03-07 100")
    assert office.open("disruption").title == "TINY: carry on, though B has had no close for 2 trading days"
    people.pass_the_last(), office.close("date A\n2024-03-08 100")
    assert office.open("treatment").impact.impacts[0].largest == 5000
    people.pass_the_last(), office.close("date A\n2024-03-11 100\n2024-03-12 100")
    assert stored_levels()[-2:] == ["1000.00", "500.00"]


def test_eight_days_without_a_hedge_s_inputs_go_to_the_committee(office):
    data = {
        "series": "date,series,value\n2024-03-04,U,100",
        "fx": "date,base,quote,spot,forward_1m\n2024-03-04,USD,CAD,1.3,1.3",
    }
    office.live(data=data, formula="hedged", underlying="U", hedged_currency="USD")
    office.at("2024-03-14"), office.calculate("2024-03-13")
    assert not Proposal.objects.filter(status="open").exists()
    office.at("2024-03-15", "09:00"), office.calculate("2024-03-14")  # once its deadline has passed
    assert "8 days in a row" in office.open("disruption").title


@pytest.mark.parametrize(("today", "is_refused"), [("2024-03-11", False), ("2024-03-12", True)])
def test_a_launch_needs_data_of_the_last_five_days(office, people, today, is_refused):
    intake.from_feed(tiny_files(FIRST_DAY), office.vendor)
    create(), calculate(), office.at(today)
    page = people.propose("launch", live_date="2024-03-13")
    assert ("data of TINY ends on 2024-03-04" in errors(page)) == is_refused
    assert Proposal.objects.filter(kind="launch").exists() != is_refused
