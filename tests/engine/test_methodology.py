import pytest

from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import parse_methodology
from apps.indices import documents
from tests.tiny import tiny_index


@pytest.mark.parametrize(
    ("override", "fault"),
    [
        ("base_levle=100", "base_levle: unknown key"),
        ("base_level=0", "base_level: should be greater than 0, not 0"),
        ("base_level=true", "base_level: should be a number, not True"),
        ("base_level=nan", "base_level: should be a finite number"),
        ("base_level=", "base_level: is missing"),
        ("start_date=20240304", "start_date: should be a date"),
        ("start_date=2024-02-30", "start_date: should be a date"),
        ("currency=cad", "currency: should be three capital letters"),
        ("code=a/b", "code: should be up to 40 letters"),
        ("formula=magic", "formula: is 'magic', and should be one of divisor"),
        ("return_type=TR", "return_type: should be 'PR', 'NTR' or 'GTR', not 'TR'"),
        ("calendar=[]", "calendar: cannot be empty"),
        ("calendar=7", "calendar: should be a valid string, not 7"),
        ("schedule.months=[3, 13]", "schedule.months.1: should be less than or equal to 12, not 13"),
        ("schedule.selection.weekday=Fri", "schedule.selection.weekday: should be 'Monday'"),
        ("screens.3.limt=1", "screens.3.limt: unknown key"),
        ("screens.3.rule=biggest", "screens.3: rule 'biggest' is not one of"),
        ("screens.9.limit=1", "the methodology has no screens.9.limit"),
        ("weighting=", "weighting: is needed"),
        ("composition=supplied", "schedule: has no use"),
        ("treatments.removal=to_bucket", "needs buckets"),
        ("withholding.Canada=0.2", "withholding.Canada: should be two capital letters"),
        ("points_per_year=5", "points_per_year: unknown key"),
        ("start_date", "should be KEY=VALUE"),
    ],
)
def test_an_unknown_key_or_a_bad_value_is_named(override, fault):
    with pytest.raises(InvalidMethodology) as refusal:
        documents.load("SOLCBEW", [override])
    assert fault in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_all_faults_come_at_once():
    with pytest.raises(InvalidMethodology) as refusal:
        documents.load("SOLCBEW", ["colour=red", "base_level=-1"])
    assert len(str(refusal.value).splitlines()) == 2


@pytest.mark.parametrize("decrements", [{}, {"points_per_year": 1, "percent_per_year": 1}])
def test_a_decrement_is_in_points_or_percent(decrements):
    with pytest.raises(InvalidMethodology, match="give one of"):
        tiny_index(formula="decrement", underlying="U", **decrements)


def test_an_override_keeps_every_digit_and_keeps_text_as_text():
    methodology = documents.load("SOLCBEW", ["base_level=36124.2300000000000000001", "code=1234", "name=true"])
    assert (str(methodology.base_level), methodology.code, methodology.name) == (
        "36124.2300000000000000001",
        "1234",
        "true",
    )


@pytest.mark.parametrize("code", documents.shipped_codes())
def test_a_shipped_methodology_survives_being_stored_and_says_that_it_is_not_official(code):
    methodology = documents.load(code)
    assert (methodology.code, parse_methodology(methodology.document())) == (code, methodology)
    assert "not official" in methodology.description


def test_a_toml_error_names_its_line():
    with pytest.raises(InvalidMethodology, match=r"mine\.toml: is not valid TOML.*line 2"):
        documents.parse('code = "A"\nname = Unquoted', "mine.toml")
