"""The index builder, with no script."""

from pathlib import Path
from typing import Literal

import pytest
from django.http import QueryDict

from apps.desk.builder import parts, shapes, starters, values, words
from apps.desk.builder.editor import Editor
from apps.desk.builder.menus import Menus
from apps.desk.builder.shapes import Value
from apps.desk.pages.base import form_of
from apps.desk.panels import FormCard
from apps.engine.methodology import DOCUMENTS
from apps.engine.rules import Fraction, Rule
from apps.governance.models import Proposal
from apps.indices import documents
from apps.indices import queries as indices
from apps.indices.models import Index
from tests.filling_in import Builder, Form
from tests.stored import calculate, create, record

ROOT = Path(__file__).parents[2]
FILES = sorted(each for folder in ("apps/indices", "apps/demo", "examples") for each in (ROOT / folder).rglob("*.toml"))
DRAFT = "/admin/desk/draft/"
IDENTITY = {"code": "MINE", "name": "Mine", "currency": "CAD", "start_date": "2024-03-04", "calendar": "XTSE"}
AWKWARD = """
    code = "007"
    name = " Two; <b>halves</b> "
    description = "\\nA line\\r\\nand another\\n"
    wkn = "012345"
    currency = "GBp"
    start_date = 2024-03-04
    base_level = 1000000.50
    calendar = ["OURS", "XTSE"]
    formula = "divisor"
    return_type = "NTR"
    reinvest = "close"
    withholding = {}
    rounding = { level = 0, carry = "published" }
    takeover = { date = 2024-03-28, history = "BEFORE", divisor = 953446.467935 }
    schedule.months = [9, 3]
    schedule.fixing = "rebalance"
    schedule.selection = { rule = "last_day", days_before = 2 }
    schedule.rebalance = { rule = "days_after", days = 0 }
    screens = [{ rule = "none_of", field = "own field", values = ["a; b", '"c"', "15%"] }]
    ranking = { rule = "top", by = "price", count = 2 }
    weighting = { rule = "by_rank", weights = [0.7, 0.3000000000000000000000000000000000000001] }
    policy = { extraordinary_rebalances = false, close_time = 16:30:00.5, time_zone = "posix/Europe/Berlin" }
"""


def test_every_key_and_choice_has_its_words():
    keys = [*shapes.every_key(shapes.methodology()), shapes.policy(), *shapes.every_key(shapes.policy().shape)]
    assert {"leverage", "carry", "days_before", "crowding_power", "dbrs", "close_time"} <= {key.name for key in keys}
    assert [key.name for key in keys if not (key.words.label and key.words.help)] == []
    choices = [(key.name, *each) for key in keys if isinstance(key.shape, Value) for each in key.shape.choices.items()]
    assert [(key, choice) for key, choice, said in choices if not said.label] == []
    assert [choice for key, choice, said in choices if key in ("rule", "formula") and not said.help] == []
    assert [key.words.menu for key in keys if key.words.menu and not hasattr(Menus, key.words.menu)] == []
    assert [key.name for key in keys if isinstance(key.shape, shapes.Many) and not key.words.item] == []
    assert {key for section in words.sections() for key in section.keys} <= {key.name for key in keys}


def test_a_new_rule_needs_no_page_code():
    class Banded(Rule):
        side: Literal["inside", "outside"] = "inside"
        edges: tuple[Fraction, ...]

    class Invented(Rule):
        bands: tuple[Banded, ...] = ()

    shape = shapes.OneOf(shapes.methodology().tag, {"invented": shapes._table(Invented)})
    whole = parts.laid_out(shape, {"formula": "invented", "bands": [{}]})
    whole.read(QueryDict("key:bands.0.edges=5%25; 0.5"))
    assert whole.value() == {"formula": "invented", "bands": [{"side": "inside", "edges": ["0.05", "0.5"]}]}
    assert [(part.label, part.key.words.help) for part in whole.walk()][-2:] == [("Side", ""), ("Edges", "")]


@pytest.mark.parametrize(
    ("kind", "typed", "value"),
    [
        ("fraction", "12.5 %", "0.125"),
        ("fraction", "0.2", "0.2"),
        ("fraction", "12,5%", "12,5%"),
        ("number", "10,000,000", "10000000"),
        ("number", "0,125", "0,125"),
        ("number", "5%", "5%"),
        ("whole", "1.5", "1.5"),
    ],
)
def test_a_number_is_read_only_where_there_is_no_doubt(kind, typed, value):
    assert values.read(Value(kind), [typed]) == value


def test_any_methodology_comes_through_untouched(admin_user, rf):
    def sent(html, button):
        request = rf.post(DRAFT, Form(html).sent | {"do": button})
        request.user = admin_user
        return Editor(request, {})

    def shown(editor):
        return editor.page("A title", [FormCard("", form_of({}), {})]).render().text

    request = rf.get(DRAFT)
    request.user = admin_user
    assert len(FILES) > 10
    for definition in (documents.parse(AWKWARD, "awkward"), *(documents.read(str(path)) for path in FILES)):
        html = shown(Editor(request, definition.document()))
        assert sent(html, "save").definition().document() == definition.document()
        through_text = sent(shown(sent(html, "text")), "boxes")
        assert (through_text.text, through_text.definition().document()) == (None, definition.document())


def test_whatever_is_typed_is_kept_and_stays_text(admin_client):
    page = Builder(admin_client, f"{DRAFT}?shipped=SOLCBEW")
    names = [name for name, sent in page.form.sent.items() if name.startswith("key:") and len(sent) == 1]
    names = [
        name for name in names if not name.endswith(("rule", "formula", "selections_from", "intraday", "rebalances"))
    ]
    page.press("save", **dict.fromkeys(names, "<i>\0"))
    assert ({page[name] for name in names}, "<i>" in page.page.text) == ({"<i>\0"}, False)
    assert len({path for path, _ in page.faults()} - {""}) == len(page.faults()) > 40
    assert "another secret key" in page.press("save", working="altered").faults()[0][1]
    assert not Index.objects.exists()


def test_each_formula_has_a_template_that_needs_only_names_and_dates(rf):
    templates = {name: each.document for name, each in starters.by_name().items() if name != starters.NOTHING}
    assert {each["formula"] for each in templates.values()} == DOCUMENTS.keys()
    for document in templates.values():
        definition = Editor(rf.get(DRAFT), document | IDENTITY | {"underlying": "U", "rate": "R"}).definition()
        assert definition.methodology.formula == document["formula"]


def test_an_index_is_built_from_nothing_and_nothing_typed_is_lost(admin_client):
    page = Builder(admin_client, f"{DRAFT}?template=nothing")
    page.press("update", **IDENTITY, return_type="PR", weighting__rule="proportional", ranking__rule="top")
    page.press("add:schedule", ranking__by="price", ranking__count="ten", weighting__by="price")
    page.press("update", schedule__selection__rule="last_day", schedule__rebalance__rule="days_after")
    page.press("add:weighting.caps", schedule__months=["3", "9"], schedule__rebalance__days="2")
    page.press("add:screens", new__screens="minimum", weighting__caps__0__limit="60")
    page.press("add:screens", new__screens="priced", screens__0__measure="price", screens__0__limit="1,000,000")
    page.press("add:screens", new__screens="none_of")
    page.press("up:screens.2", screens__2__field="sector", screens__2__values="Mining; Oil")
    page.press("down:screens.0").press("remove:screens.2").press("add:withholding", new__withholding="DE")
    page.press("remove:withholding.US", withholding__DE="26.375%", policy__wait_minutes="-1")

    page.press("backtest")
    assert page.faults() == [
        ("ranking.count", "Should be a valid integer, not 'ten'"),
        (
            "weighting.caps.0.limit",
            "Should be less than or equal to 1, not '60'. A percentage needs its sign, as in 15%",
        ),
        ("policy.wait_minutes", "Should be greater than or equal to 0, not -1"),
    ]
    assert "Weighting → Caps → Cap 1 → At most" in page.page.text
    assert ('data-section="Policy" open' in page.page.text, Index.objects.exists()) == (True, False)

    typed = {name: sent for name, sent in page.form.sent.items() if name.startswith("key:")}
    page.press("update", weighting__rule="equal").press("update", composition="supplied")
    assert "ranking.count" not in page
    page.press("update", formula="decrement").press("text", percent_per_year="5")
    assert "ranking" not in page["as_text"]
    text = page["as_text"].replace('"5"', '"4"')
    for mistake, fault in (("[", "not valid TOML"), ("nmae = 1\r\n", "no place for nmae")):
        assert fault in page.press("boxes", as_text=mistake + text).faults()[0][1]
        assert page["as_text"] == mistake + text
    page.press("boxes", as_text=text).press("update", formula="divisor").press("update", composition="rules")
    page.press("update", weighting__rule="proportional")
    assert {name: sent for name, sent in page.form.sent.items() if name.startswith("key:")} == typed
    assert page.press("update", formula="decrement")["percent_per_year"] == "4"

    page.press("update", formula="divisor", policy__wait_minutes="5")
    page.press("backtest", ranking__count="2", ranking__entry_rank="3", weighting__caps__0__limit="60%")
    assert page.faults() == [
        ("ranking", "“Always in, up to rank” must be at most count, and “Members stay, up to rank” at least count")
    ]
    page.press("backtest", ranking__entry_rank="", start_date="2024-03-03")
    assert page.faults() == [("start_date", "Calendar XTSE is closed on 2024-03-03")]
    page.press("backtest", start_date="2024-03-04")
    by_hand = """
        formula = "divisor"
        return_type = "PR"
        base_level = 1000
        withholding = { CA = 0.25, DE = 0.26375 }
        schedule = { months = [3, 9], selection.rule = "last_day", rebalance = { rule = "days_after", days = 2 } }
        screens = [
            { rule = "none_of", field = "sector", values = ["Mining", "Oil"] },
            { rule = "minimum", measure = "price", limit = 1e6 },
        ]
        ranking = { rule = "top", by = "price", count = 2 }
        weighting = { rule = "proportional", by = "price", caps = [{ limit = 0.60 }] }
        policy = { wait_minutes = 5, time_zone = "America/Toronto" }
    """
    expected, stored = documents.define(documents.from_toml(by_hand, "") | IDENTITY, ""), indices.standing("MINE")
    assert (stored.methodology, stored.policy) == expected
    assert "60%" in page.page.text.partition('id="rulebook"')[2]


def test_a_back_test_says_what_data_is_missing_and_is_then_compared(admin_client):
    def table(title):
        return next(each for each in page.page.context["results"] if getattr(each, "title", "").startswith(title)).rows

    page = Builder(admin_client, f"{DRAFT}?template=largest").press("update", new__screens="one_of", **IDENTITY)
    page.press("backtest", screens__0__field="sector", screens__0__values="Banks", weighting__caps__0__limit="50%")
    assert [what for what, _ in table("The back-test stopped")] == [
        "There are no prices at all.",
        "No security has sector on 2024-03-01.",
        "No security has shares_outstanding on 2024-03-01.",
    ]
    closes = "date A B\n2024-03-01 100 100\n2024-03-04 100 100\n2024-03-05 120 100"
    shares = "date,security,field,value\nDAY,A,shares_outstanding,10\nDAY,B,shares_outstanding,10"
    securities = "security,currency,sector\nA,CAD,Banking\nB,CAD,Banking"
    record(closes, securities=securities, reference=shares.replace("DAY", "2024-03-04"))
    assert [what for what, _ in page.press("backtest") and table("The back-test stopped")] == [
        "No security's sector is Banks. The data has: Banking.",
        "No security has shares_outstanding on 2024-03-01. The earliest value is dated 2024-03-04.",
    ]
    assert "The data has: Banking." in page.page.text.partition('id="about:screens.0.values"')[2][:300]

    # On 5 March A is 120/220 of the index, and goes back to a half: 1/22 turns over.
    record(
        prices="date,security,close\n2024-03-06,A,96\n2024-03-06,B,100", reference=shares.replace("DAY", "2024-01-02")
    )
    create(code="LESS", formula="decrement", underlying="MINE", points_per_year=3600)
    page.press("update", schedule__rebalance__rule="days_after", screens__0__values="Banking")
    page.press(
        "backtest", schedule__rebalance__days="0", schedule__selection__weekday="Tuesday", start_date="2024-03-04"
    )
    assert "Prices begin on 2024-03-01, and are needed on 2023-12-05" in page.page.text
    record(
        prices="date,security,close\n2023-12-05,A,100\n2023-12-05,B,100", reference=shares.replace("DAY", "2023-01-02")
    )
    page.press("backtest").press("backtest"), calculate("LESS")  # saved again, its levels are the same
    page.press("compare", against="LESS", name="Not yet saved")
    # Returns of +10% and −10% deviate by √0.02, which is 224.50% a year; those of +9% and −10.917…% by 223.57%.
    assert [(row[0].text, *row[1:]) for row in table("From 2024-03-04 to 2024-03-06")] == [
        ("MINE", "990.00", "-1.00%", "", "224.50%", "-10.00%", 1, "4.55%", "", "2"),
        ("LESS", "971.00", "-2.90%", "", "223.57%", "-10.92%", None, "", "", "0"),
    ]
    assert (page["name"], "stopped" in page.page.text) == ("Not yet saved", False)


def test_a_change_of_methodology_is_built_and_the_first_release_s_posts_still_work(office, client):
    office.live(), client.force_login(office.operator)
    url = "/admin/desk/propose/methodology/?code=TINY"
    page = Builder(client, url)
    assert ("currency" in page, "policy.public" in page) == (False, False)
    page.press("text", return_type="PR", reasoning="Simpler", effective_date="2024-04-16", is_material=[]).press(
        "boxes"
    )
    assert "What changes" in page.page.text
    assert page.press("submit", rounding__level="x").faults()[0][0] == "rounding.level"
    page.press("preview", rounding__level="2").press("submit")
    built = office.open("methodology").submission
    assert (built.reasoning, built.content["is_material"]) == ("Simpler", False)
    assert built.content["methodology"] == indices.index("TINY").document | {"return_type": "PR"}

    keys = {f"key:{key}": documents.worded(value) for key, value in documents.flattened(indices.index("TINY").document)}
    bare = keys | {"key:withholding.US": "0.15", "key:withholding.CA": ""}
    client.post(url, bare | {"do": "submit", "seen": 1, "effective_date": "2024-04-17", "reasoning": "Tax"})
    assert Proposal.objects.latest("number").submission.content["methodology"]["withholding"] == {"US": "0.15"}
    saved = client.post(f"{DRAFT}?copy=TINY", bare | {"do": "save", "key:code": "TWIN"})
    assert saved["Location"] == "/admin/indices/index/TWIN/change/"
    assert indices.index("TWIN").document["withholding"] == {"US": "0.15"}


def test_a_number_in_doubt_is_refused_and_one_tab_does_not_undo_another(admin_client):
    page = Builder(admin_client, f"{DRAFT}?template=largest")
    for button in ("text", "backtest"):
        page.press(button, **IDENTITY, base_level="1,500", policy__large_move="30", weighting__caps__0__limit="1")
        assert dict(page.faults()) == {
            "base_level": "1,500 can be read in two ways; write 1500 or 1.500",
            "weighting.caps.0.limit": "A percentage needs its sign; write 1% or 100%",
            "policy.large_move": "A percentage needs its sign; write 30% or 3000%",
        }
        assert (page["base_level"], page["policy.large_move"], Index.objects.exists()) == ("1,500", "30", False)
    page.press("backtest", base_level="1,000", policy__large_move="150%", weighting__caps__0__limit="100%")
    assert (indices.standing("MINE").policy.large_move, page["policy.large_move"]) == (1.5, "150%")

    other = Builder(admin_client, page.url).press("update", name="Second")
    page.press("backtest", name="First")
    assert "saved elsewhere" in other.press("backtest").faults()[0][1]
    assert (indices.index("MINE").name, other["name"]) == ("First", "Second")
    assert (other.press("backtest").faults(), indices.index("MINE").name) == ([], "Second")


def test_a_live_index_s_policy_is_changed_in_the_builder(office, client, people):
    office.live(), client.force_login(office.operator)
    page, stale = (Builder(client, "/admin/desk/propose/policy/?code=TINY") for _ in range(2))
    before = indices.standing("TINY").policy.model_dump(mode="json")
    assert ("extraordinary_rebalances" in page, "name" in page) == (False, False)
    assert page.press("submit", reasoning="Tighter", wait_minutes="-1").faults()[0][0] == "wait_minutes"
    assert page.press("submit", wait_minutes="5", large_move="25").faults()[0][0] == "large_move"
    page.press("text", large_move="25%").press("boxes").press("preview")
    assert "moves by more than 25%" in page.page.text.partition('id="rulebook"')[2]
    page.press("submit"), people.pass_the_last(), client.force_login(office.operator)
    after = indices.standing("TINY").policy.model_dump(mode="json")
    assert after == before | {"wait_minutes": 5, "large_move": "0.25"}
    stale.press("update", reasoning="Later", removal_days="70")
    assert "has changed since" in stale.press("submit").faults()[0][1]


def test_a_back_test_by_scores_says_which_inputs_are_missing(admin_client):
    page = Builder(admin_client, f"{DRAFT}?shipped=SCA30LDT").press("backtest", start_date="2024-03-04")
    lacks = " ".join(what for what, _ in page.page.context["results"][0].rows)
    assert all(each in lacks for each in ("has sector on", "has ebit on", "has indicated_dps on", "CA_MARKET, which"))
