"""What an approver is shown, and can do, when the data or the office is not as it usually is."""

from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from apps.daily.due import due
from apps.governance import intake, statement
from apps.governance.changes import KINDS
from apps.governance.changes.rules import CommitteeChange
from apps.governance.people import actor_of
from apps.indices import queries as indices
from tests import renamed
from tests.browsing import errors
from tests.days import basket, held, tick, usd
from tests.desk.test_deciding import OUT_OF_DATE, buttons
from tests.office import LENIENT
from tests.renamed import cells
from tests.stored import stored_levels
from tests.tiny import tiny_files
from tests.troubles.desk import closes, enter, page_of
from tests.troubles.test_rates import CASH, IN_USD, series
from tests.troubles.test_takeover import HISTORY, TAKEN_OVER

SIDE_BY_SIDE = ("Security", "What", "Last before that day", "Was", "Becomes", "Move")


def downloaded(caller, address):
    return b"".join(caller.open(address).streaming_content).decode("utf-8-sig").splitlines()


def offered(office, people):
    return buttons(people.operator.open(page_of(office.open("release"))))


def test_was_and_becomes_are_those_of_the_security_and_of_all_the_files_together(office, people):
    renamed.go_live(office, data={"aliases": renamed.ALIASES})

    def shown(proposal, title):
        return cells(people.second.open(page_of(proposal)), title, *SIDE_BY_SIDE)

    entry = enter(office, prices=closes("04 ALD.TO 11", "06 ZED 1100", "06 C 21"))  # C is by then Birch, which was 20
    assert shown(entry, "prices.csv") == [
        "ZED close 11 none 1100 +9,900.00%",
        "ALD.TO close 10 11 +10.00%",
        "C close 20 none 21 +5.00%",
    ]
    assert downloaded(people.auditor, f"{page_of(entry)}?table=pricescsv.csv")[2].endswith(",10,11,0.1")

    files = [*tiny_files(prices=closes("04 B 2000", "04 C 33")), *tiny_files(prices=closes("04 B 20"))]
    both = intake.by_hand(files, office.operator, "The second puts the first right").proposal
    assert shown(both, "2 files of prices") == ["C close 30 33 +10.00%", "B close 20 20"]

    edit = "/admin/desk/security/edit/?id=ALD"
    page = people.operator.press("record", edit, since="2024-03-05", sector="Mines", reason="It has moved")
    assert cells(page, "reference typed in.csv", *SIDE_BY_SIDE) == ["ALD sector Wood none Mines"]
    page = people.operator.press("record", edit, since="2024-03-05", sector="", reason="It has none")
    assert "Sector cannot be emptied from a day on" in errors(page)
    page = people.operator.press("record", edit, name="Elm", country="NA", issuer="Elm", sector="", reason="Wrong")
    assert page.context["title"].endswith("ALD, name Elm, country NA, issuer Elm and 1 other value")


def test_a_change_with_no_size_is_not_buried_and_an_old_impact_says_so_in_its_download(office, people):
    names = [f"S{number:02}" for number in range(60)]
    dividends = "ex_date,security,type,amount,status\n2024-03-07,A,cash_dividend,1,\n2024-03-07,B,cash_dividend,0.1,{}"
    office.live(), office.feed(prices=closes(*(f"04 {name} 50" for name in names)), actions=dividends.format(""))
    entry = enter(office, actions=dividends.format("cancelled").replace(",1,", ",1,\n2024-03-08,A,cash_dividend,9,"))
    assert cells(people.second.open(page_of(entry)), "actions.csv", "Security", "Becomes")[0] == "B cancelled"

    long_file = SimpleUploadedFile("p.csv", closes(*(f"04 {n} {5100 if n == 'S59' else 51}" for n in names)).encode())
    preview = people.operator.press("preview", "/admin/desk/upload/", files=long_file)
    assert cells(preview, "What changes: p.csv", "Security", "Was", "Becomes")[:2] == ["S59 50 5100", "S00 50 51"]

    office.feed(compositions=basket("2024-03-04", "B", code="LATE")), office.live("", code="LATE")
    assert OUT_OF_DATE in people.auditor.open(page_of(entry)).text  # it holds B too
    assert downloaded(people.auditor, f"{page_of(entry)}?table=impact.csv")[1].endswith('and now out of date."')

    entry = enter(office, prices=closes(*(f"05 {name} 51" for name in names)))
    turns = people.second.open(f"{page_of(entry)}?find=S&rows-1=3").text
    assert ("51 to 60 of 60" in turns, 'href="?find=S&amp;rows-1=2#table-rows-1">Previous' in turns) == (True, True)

    office.feed(prices=closes("04 A 110"))
    assert cells(people.auditor.open("/admin/desk/security/?id=A"), "Held by", "Note")[-1] == "correction open"


def test_the_buttons_cure_a_silent_or_differing_second_agent(office, people):
    office.live(data={"series": HISTORY}, policy=LENIENT | {"second_agent": "OLD"}, **TAKEN_OVER)
    office.at("2024-03-05", "16:40"), office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05", "19:05")
    assert (held(), list(offered(office, people))) == (["no second level"], ["Enter the value", "Upload files"])
    people.operator.press("record", offered(office, people)["Enter the value"], value="850", reason="By telephone")
    people.pass_the_last(), tick(office, "2024-03-05", "19:10")
    assert (held(), "See the constituents" in offered(office, people)) == (["second agent"], True)
    people.operator.press("record", offered(office, people)["Correct the value"], value="840", reason="Misheard")
    people.pass_the_last(), tick(office, "2024-03-05", "19:15")
    assert (held(), stored_levels()[-1]) == ([], "840.00")  # (110 + 100) × 100 / 25


def test_the_buttons_cure_a_missing_rate_and_a_jump(office, people):
    office.live(data={"series": series("04 3.6"), "fx": usd("2024-03-04", "1.25")})
    office.live("", **CASH), office.live("", **IN_USD)
    office.at("2024-03-05", "16:40"), office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05", "19:05")
    assert held("INUSD") == ["missing rate"]
    people.operator.press("record", offered(office, people)["Enter the rate"], spot="1.25", reason="Late")
    people.pass_the_last(), tick(office, "2024-03-05", "19:10")
    assert stored_levels("INUSD")[-1] == "1050.00"

    office.at("2024-03-06", "16:40"), office.feed("date A B\n2024-03-06 110 100", fx=usd("2024-03-06", "1.25"))
    tick(office, "2024-03-06", "19:05")
    people.operator.press("record", offered(office, people)["Enter the value"], value="360", reason="Late")
    people.pass_the_last(), tick(office, "2024-03-06", "19:10")
    (finding,) = people.operator.open(page_of(office.open("release"))).context["blocks"][0].findings
    either = [remedy.fact.partition(". ")[0] for remedy in finding.remedies]
    assert (finding.check, either) == ("rate jump", ["ON on 2024-03-05: value 360", "ON on 2024-03-04: value 3.6"])
    people.operator.press("record", offered(office, people)["Correct the value"], value="3.6", reason="Basis points")
    people.pass_the_last(), tick(office, "2024-03-06", "19:15")
    assert stored_levels("CASH")[-1] == "1000.20"  # 0.1 points a day


def test_committees_can_be_set_again_when_their_members_have_lost_only_the_role(office):
    index = office.live(policy={"recent_error_days": 1, "methodology_notice_days": 1})
    words = " ".join(text for _, text in statement.sections(index, indices.standing("TINY")))
    assert ("within 1 business day is" in words, "has 1 day's notice" in words) == (True, True)

    for member in office.members[1:]:
        User.objects.get(pk=member.pk).groups.clear()
    for name in ("index", "oversight"):
        proposal = office.decide(CommitteeChange(name=name, members=[actor_of(office.members[0])], quorum=1))
        assert (proposal.status, proposal.may_vote) == ("approved", None)

    def queries():
        due(timezone.now())
        with CaptureQueriesContext(connection) as made:
            due(timezone.now())
        return len(made)

    office.at("2024-03-05")
    while_live = queries()
    office.decide(KINDS["suspension"](code="TINY", first_date="2024-03-05"))
    assert (queries(), due(timezone.now())) == (while_live, [])
