"""Decisions are about cells, cases are decided apart, and an approval does what it showed."""

import random

import pytest
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import queries
from apps.daily import files
from apps.governance import proposals
from apps.governance.changes import change_of
from apps.governance.changes.data import Disregard
from apps.governance.models import Record
from apps.indices import queries as indices
from apps.ledger import short_turns
from tests.api.callers import Caller
from tests.browsing import errors
from tests.days import DECREMENT, HEDGED, basket, held, tick, usd
from tests.office import LENIENT
from tests.stored import stored_levels
from tests.troubles.desk import amended, cases, closes, enter, found, fresh, outcome, page_of

BOTH = "close,volume"


@pytest.fixture
def tuesday(office):
    office.live(policy={})
    office.feed(prices=closes("05 A 110 500", "05 B 100 600", columns=BOTH)), tick(office, "2024-03-05")


def test_a_revised_volume_does_not_bring_back_a_disregarded_close(office, tuesday):
    office.feed(prices=closes("05 A 120")), office.approve(amended(office, cases()[0], "disregard"))
    office.feed(prices=closes("05 A 501", columns="volume"))
    office.feed(prices=closes("05 A 120 502", columns=BOTH))
    assert (cases(), stored_levels()[1]) == ([], "1050.00")
    office.feed(prices=closes("05 A 110")), office.feed(prices=closes("05 A 120.0"))
    assert cases() == []
    office.feed(prices=closes("05 A 121"))
    assert len(cases()) == 1


def test_nor_one_that_was_disregarded_before_it_was_published(office):
    office.live(), office.at("2024-03-05")
    (imported,) = office.feed(prices=closes("05 A 999 500", "05 B 102 600", columns=BOTH)).recorded
    office.decide(
        Disregard(
            code="TINY", imported=imported.position, security="A", first_date="2024-03-05", through_date="2024-03-05"
        )
    )
    tick(office), office.feed(prices=closes("05 A 999 501", columns=BOTH))
    assert (cases(), stored_levels()[1]) == ([], "1010.00")


def test_a_close_that_was_disregarded_by_mistake_can_be_entered_by_hand(office, tuesday):
    office.feed(prices=closes("05 A 120")), office.approve(amended(office, cases()[0], "disregard"))
    entry = enter(office, prices=closes("05 A 120.00"))
    assert [(day.before, day.after) for day in entry.impact.impacts[0].days] == [(1050, 1100)]
    office.approve(entry), office.approve(cases()[0])
    assert stored_levels()[1] == "1100.00"


def test_a_volume_entered_by_hand_takes_no_decision_on_the_close_back(office, tuesday):
    office.feed(prices=closes("05 A 120")), office.approve(amended(office, cases()[0], "disregard"))
    office.approve(enter(office, prices=closes("05 A 500", columns="volume")))
    assert (cases(), stored_levels()[1]) == ([], "1050.00")


def test_entering_the_later_feed_s_own_close_settles_a_disagreement(office):
    office.live(), office.at("2024-03-05"), office.feed("date A B\n2024-03-05 100 100")
    office.feed("date A\n2024-03-05 110", office.hire("rival", roles.FEED)), tick(office)
    office.approve(enter(office, prices=closes("05 A 110.0"))), tick(office)
    assert (held(), stored_levels()[1:]) == ([], ["1050.00"])


def test_a_five_day_file_does_not_undo_what_operators_have_fixed(office, tuesday):
    office.approve(enter(office, prices=closes("05 A 112"))), office.approve(cases()[0])
    (
        office.at("2024-03-06"),
        office.feed(prices=closes("05 A 110 505", "06 A 114 1", "06 B 100 1", columns=BOTH)),
        tick(office),
    )
    assert (cases(), stored_levels()[1:]) == ([], ["1060.00", "1070.00"])
    assert "date 2024-03-05, security A, close 110" in Record.objects.get(register="disregarded").grounds
    (
        office.approve(enter(office, prices=closes("05 A 110"))),
        office.approve(cases()[0]),
    )  # a later decision takes it back
    assert stored_levels()[1] == "1050.00"


def test_nor_does_it_bring_back_an_action_or_a_basket(office):
    dividend = "ex_date,security,type,amount\n2024-03-06,A,cash_dividend,{}"
    office.live(), office.feed(actions=dividend.format(9), compositions=basket("2024-03-05", "A"))
    office.approve(enter(office, actions=dividend.format(5), compositions=basket("2024-03-05", "A", "B")))
    office.feed(actions=dividend.format("9.0"), compositions=basket("2024-03-05", "A") + ".0")
    office.close("date A B\n2024-03-05 100 100\n2024-03-06 95 139")
    assert (stored_levels()[2], Record.objects.filter(register="disregarded").count()) == ("1200.00", 2)  # 23,400/19.5


def test_a_basket_that_follows_a_disregarded_one_counts_whole(office):
    lines = "date,index,security,shares\n2024-03-04,TINY,A,{}\n2024-03-04,TINY,B,{}"
    office.live(), office.close("date A B\n2024-03-05 110 100")
    office.feed(compositions=lines.format(300, 100)), office.approve(amended(office, cases()[0], "disregard"))
    office.feed(compositions=lines.format(300, 200)), office.approve(cases()[0])
    assert stored_levels()[1] == "1060.00"  # 53,000/50,000


@pytest.mark.parametrize("files", [[["05 A 112", "05 B 10000"]], [["05 A 112"], ["05 B 10000"]]])
@pytest.mark.parametrize("order", [1, -1])
def test_a_true_and_a_false_revision_are_decided_apart(office, tuesday, files, order):
    for rows in files:
        office.feed(prices=closes(*rows))
    both = sorted(cases(), key=lambda case: change_of(case).parts[0].security)
    assert [outcome(case) for case in both] == ["restate", "disregard"]
    for case in both[::order]:
        assert queries.is_correction_open("TINY")
        office.approve(case)
    assert (stored_levels()[1], queries.is_correction_open("TINY")) == ("1060.00", False)


def test_one_error_among_many_harmless_rows_is_found(office):
    names = [f"S{number}" for number in range(80)]
    office.live(f"date {' '.join(names)}\n2024-03-04 {' '.join(['100'] * 80)}")
    (
        office.at("2024-03-05"),
        office.feed(prices=closes(*(f"05 {each} 101 7" for each in names), columns=BOTH)),
        tick(office),
    )
    rows = [f"05 {each} {109 if each == 'S7' else 101} 8" for each in names]
    office.feed(prices=closes(*rows, columns=BOTH))
    assert [part.security for case in cases() for part in change_of(case).parts] == ["S7"]


def test_a_rate_is_decided_apart_from_a_close(office):
    office.live(data={"fx": usd("2024-03-04", 1, 1)}), office.live("", **HEDGED)
    office.close("date A B\n2024-03-05 100 100", fx=usd("2024-03-05", 1, 1))
    office.feed(prices=closes("05 A 102"), fx=usd("2024-03-05", "1.01", "1.01"))
    assert sorted(each.title.split(", for ")[1] for each in cases()) == ["A: restate", "USD/CAD: restate"]


def test_a_vote_stands_while_other_closes_are_revised(office):
    office.live(policy={}), office.close("date A B\n2024-03-05 110 100\n2024-03-06 110 101")
    office.at("2024-03-12"), office.feed(prices=closes("05 A 120"))
    (case,) = cases()
    proposals.vote(case.number, 1, office.members[0], True)
    for close in ("101.03", "101.06", "101.09"):
        office.feed(prices=closes(f"06 B {close}"))
    assert (len(cases()), len(fresh(case).votes)) == (2, 1)
    assert proposals.vote(case.number, 1, office.members[1], True).status == "approved"
    assert stored_levels()[1:] == ["1100.00", "1055.00"]


def test_a_revision_of_the_same_cell_makes_another_case(office, tuesday):
    office.feed(prices=closes("05 A 120"))
    (first,) = cases()
    office.feed(prices=closes("05 A 122"))
    assert fresh(first).status == "withdrawn"
    office.approve(cases()[0])
    assert (stored_levels()[1], cases()) == ("1110.00", [])


def test_a_policy_can_apply_small_revisions_with_no_vote_until_they_add_up(office):
    office.live(policy={"ignore_below_basis_points": "2"}), office.close("date A B\n2024-03-05 100 100")
    office.feed(prices=closes("05 A 100.03"))  # 1.5 basis points
    assert (cases(), stored_levels()[1], queries.is_correction_open("TINY")) == ([], "1000.00", False)
    assert "close 100 → 100.03" in Record.objects.get(subject__contains="1.50 basis points").grounds
    office.feed(prices=closes("05 A 100.06"))
    assert len(cases()) == 1


def test_a_small_revision_that_trips_a_check_still_needs_a_vote(office):
    office.live("date A B\n2024-03-04 1 1000", policy={"ignore_below_basis_points": "10"})
    office.close("date A B\n2024-03-05 1 1000"), office.feed(prices=closes("05 A 1.5"))  # 5 basis points
    assert found(cases()[0]) == [("TINY", "05", "large move")]


def test_all_that_is_built_on_a_corrected_index_says_so(office, people, client, command, settings):
    public = LENIENT | {"public": True}
    (
        office.live(policy=public),
        office.live("", policy=public, **DECREMENT),
        office.close("date A B\n2024-03-05 100 100"),
    )
    consumer = Caller(office.consumer, "consumer", "LESS")

    def says_so():
        tick(office)
        about = next(settings.INDEXADMIN_OUTBOX.glob("LESS/2024-03-05/*about.csv")).read_text()
        routes = ("", "levels/", "levels/latest/", "levels/versions/", "methodology/", "explanation/", "files/")
        return {
            "correction_pending,yes" in about,
            *("Correction-Pending" in consumer.get(f"indices/LESS/{route}").headers for route in routes),
            consumer.get("indices/").json()["results"][0].get("correction_pending", False),
            "A correction is open on TINY"
            in people.auditor.open("/admin/indices/index/LESS/change/?tab=governance").text,
            "A correction is being considered" in client.get("/indices/LESS/").text,
            "correction open" in client.get("/").text,
            "a correction is open" in command("export LESS").err,
        }

    before, etag = timezone.now().isoformat(), consumer.get("indices/LESS/levels/").headers["ETag"]
    assert says_so() == {False}
    office.feed(prices=closes("05 A 102"))
    assert says_so() == {True}
    assert consumer.get("indices/LESS/levels/", {"If-None-Match": etag}).status_code == 200
    during = timezone.now().isoformat()
    office.close("date A B\n2024-03-06 100 100")
    assert queries.level_on("LESS").correction_pending
    office.approve(cases()[0])
    marked = ["Correction-Pending" in consumer.get("indices/LESS/", as_known_at=at).headers for at in (before, during)]
    assert (marked, dict(files.day_tables(indices.index("LESS"))[1]["about"].rows)["correction_pending"]) == (
        [False, True],
        False,
    )


def test_an_entry_is_out_of_date_once_it_would_replace_another_value(office, tuesday, people):
    entry = enter(office, prices=closes("06 A 111"))
    office.at("2024-03-06"), office.feed("date A B\n2024-03-06 113 100"), tick(office)
    page = people.second.press("for", page_of(entry), reason="It is right")
    assert "has changed since it was shown" in page.text
    assert "2024-03-06, A: close 113 → 111" in page.text
    assert (fresh(entry).status, fresh(entry).votes) == ("open", {})
    assert errors(people.second.press("for", page_of(entry), reason="It is right")) == ""
    assert fresh(entry).status == "approved"


def test_a_vote_on_a_page_that_has_since_been_overtaken_is_refused(office, tuesday):
    office.feed(prices=closes("05 A 112")), office.feed(prices=closes("05 B 104"))
    first, second = cases()
    office.approve(first)
    with pytest.raises(proposals.OutOfDate):
        proposals.vote(second.number, 1, office.second, True, seen=second.impact_position)
    proposals.vote(second.number, 1, office.second, True, seen=fresh(second).impact_position)
    assert stored_levels()[1] == "1080.00"


@pytest.mark.parametrize("seed", range(3))
def test_any_run_of_revisions_and_decisions_leaves_the_closes_that_were_accepted(office, seed):
    """The model: a value that was disregarded, or replaced by hand, never comes back from a feed."""
    chance, accepted, barred = random.Random(seed), {"A": 100, "B": 100}, {"A": set(), "B": set()}
    last_sent = dict(accepted)
    office.live(), office.close("date A B\n2024-03-05 100 100")
    for volume in range(14):
        security, close, is_by_hand = chance.choice("AB"), chance.choice([100, 102, 104, 106]), chance.random() < 0.3
        prices = closes(f"05 {security} {close} {volume}", columns=BOTH)
        if is_by_hand:
            office.approve(enter(office, prices=prices))
            barred[security] = (barred[security] | {last_sent[security]}) - {close}
        else:
            office.feed(prices=prices)
        is_news = close != accepted[security] and close not in barred[security]
        assert len(cases()) == is_news
        last_sent[security] = close if close not in barred[security] else last_sent[security]
        if is_news and (is_by_hand or chance.random() < 0.5):
            office.approve(amended(office, cases()[0], "restate"))
            accepted[security] = close
        elif is_news:
            office.approve(amended(office, cases()[0], "disregard"))
            barred[security].add(close)
        assert stored_levels()[1] == f"{5 * sum(accepted.values())}.00"


@pytest.mark.parametrize(("close", "count"), [(104, 1), (10400, 2)])
def test_a_late_file_of_missing_closes_is_one_case_unless_one_trips_a_check(office, close, count):
    office.live("date A B C\n2024-03-04 100 100 100"), office.close("date C\n2024-03-05 100")
    office.feed(prices=closes("05 A 102", f"05 B {close}"))
    assert len(cases()) == count


@pytest.mark.parametrize("close", ["100.03", "102"])
def test_a_feed_can_go_back_on_what_was_applied_from_now(office, close):
    office.live(policy={"ignore_below_basis_points": "2"}), office.close("date A B\n2024-03-05 100 100")
    for sent in (close, "100.0"):
        office.feed(prices=closes(f"05 A {sent}"))
        for case in cases():
            office.approve(amended(office, case, "apply_from_now"))
    office.close("date A B\n2024-03-06 101 101")
    assert stored_levels() == ["1000.00", "1000.00", "1010.00"]


def test_a_close_that_was_fixed_stays_so_under_the_vendor_s_name_for_it(office):
    office.live(policy={}, data={"aliases": "date,alias,security\n2024-03-01,A.TO,A"})
    office.feed(prices=closes("05 A.TO 110 500", "05 B 100 600", columns=BOTH)), tick(office, "2024-03-05")
    office.approve(enter(office, prices=closes("05 A 112"))), office.approve(cases()[0])
    office.feed(prices=closes("05 A.TO 110 505", columns=BOTH))
    assert (cases(), stored_levels()[1]) == ([], "1060.00")


def test_a_vote_does_not_stand_when_the_case_s_own_value_goes_back(office, tuesday):
    office.at("2024-03-12"), office.feed(prices=closes("05 A 120")), office.feed(prices=closes("05 A 112"))
    (case,) = cases()
    proposals.vote(case.number, 1, office.members[0], True)
    office.feed(prices=closes("05 A 9", columns="volume"))
    assert len(fresh(case).votes) == 1
    office.feed(prices=closes("05 A 120.0"))
    assert (fresh(case).votes, fresh(case).impact.effects[-1].what[-9:]) == ({}, "close 120")


def test_an_index_that_always_restates_ignores_nothing(office):
    office.live(policy={"ignore_below_basis_points": "2", "always_restate": True})
    office.close("date A B\n2024-03-05 100 100"), office.feed(prices=closes("05 A 100.03"))
    assert outcome(cases()[0]) == "restate"


def test_only_the_committee_restates_a_day_that_it_has_left_as_published(office, tuesday):
    office.feed(prices=closes("05 A 120")), office.approve(amended(office, cases()[0], "apply_from_now"))
    office.feed(prices=closes("05 B 100.02"))
    assert (cases()[0].committee, "TINY and an earlier decision" in dict(cases()[0].submission.details)) == (
        "index",
        True,
    )


def test_the_advice_to_restate_is_withdrawn_once_the_next_close_speaks_against_it(office, tuesday):
    office.feed(prices=closes("05 A 80"))
    assert outcome(cases()[0]) == "restate"
    office.close("date A B\n2024-03-06 111 100")
    assert (found(cases()[0]), outcome(cases()[0])) == ([("TINY", "06", "large move")], "disregard")


def test_a_restatement_takes_no_more_turns_for_more_overlays(office, monkeypatch):
    office.live()
    for number in range(3):
        office.live("", **DECREMENT | {"code": f"LESS{number}"})
    office.close("date A B\n2024-03-05 110 100"), office.feed(prices=closes("05 A 112"))
    turns, writing = [], short_turns.writing
    monkeypatch.setattr(short_turns, "writing", lambda *who: turns.append(who) or writing(*who))
    office.approve(office.open("correction"))
    assert stored_levels()[-1] == "1060.00"  # (11,200 + 10,000) / 20
    assert len(turns) == 4  # for the impact, the index, its overlays, and the one that is kept
