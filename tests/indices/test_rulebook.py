"""The rules' words. None of this needs a database."""

import subprocess
import sys
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Literal, get_args, get_origin

import pytest

from apps.engine.methodology import DOCUMENTS
from apps.engine.results import Check
from apps.engine.rules import Rule
from apps.indices import documents, rulebook
from apps.indices.policy import Policy
from apps.indices.rulebook import reports, words
from tests.tiny import tiny_index

TOP_THREE = """
    isin = "XS0000000009"
    wkn = "012345"
    ric = ".TINY"
    bloomberg_ticker = "TINY Index"
    return_type = "NTR"
    reinvest = "close"
    treatments.spin_off = "remove"
    rounding.carry = "published"
    takeover = { date = 2024-03-05, history = "BEFORE", divisor = 20.5 }
    schedule.months = [12, 6]
    schedule.selection = { rule = "first_day", days_after = 2 }
    schedule.rebalance = { rule = "last_day", days_before = 1, months_later = 2 }
    schedule.fixing = "rebalance"
    ranking = { rule = "top", by = "price", count = 3, order = "smallest", entry_rank = 2, member_rank = 4 }
    weighting = { rule = "by_rank", weights = [0.5, 0.375, 0.125] }
"""
QUARTERLY = """
    schedule.months = [3, 6, 9, 12]
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Tuesday" }
    schedule.rebalance = { rule = "days_after", days = 1 }
"""
CAPPED = QUARTERLY + 'weighting = { rule = "equal", caps = [{ limit = 0.15 }] }'
OPTIMISED = QUARTERLY + 'weighting = { rule = "optimised", by = "market_cap" }'
ON_A = {"underlying": "A"}
COSTS = {"rate": "ESTR", "excess_return": True, "fee_percent": "0.5", "borrow_percent": "0.25"}
SAMPLES = [
    *(documents.load(code) for code in documents.shipped_codes()),
    *(tiny_index(rules) for rules in ("", TOP_THREE, CAPPED, OPTIMISED)),
    tiny_index(formula="bond"),
    tiny_index(formula="buckets"),
    tiny_index(formula="decrement", percent_per_year="4.5", days_per_year=365, **ON_A),
    tiny_index(formula="currency", underlying_currency="USD", return_type="PR", **ON_A),
    tiny_index(formula="leveraged", leverage=-2, **COSTS, **ON_A),
    tiny_index(formula="leveraged", risk_control={"target": "0.1", "maximum": "1.5"}, **ON_A),
    tiny_index("rate = 'ESTR'", formula="accrual"),
]
POLICIES = [Policy(), Policy(intraday=True, always_restate=True, second_agent="OTHER", ignore_below_basis_points=1)]


def whole(subject):
    return rulebook.of_policy(subject) if isinstance(subject, Policy) else rulebook.of_methodology(subject)


def said(subject):
    return {f"{title}: {clause.heading}": clause.in_full() for title, clauses in whole(subject) for clause in clauses}


def inside(annotation):
    yield annotation
    for argument in get_args(annotation) if get_origin(annotation) is not Literal else ():
        yield from inside(argument)


def kinds_in(field):
    return {each for each in inside(field.annotation) if type(each) is type(Rule) and issubclass(each, Rule)}


def every_key(kinds):
    """Of those kinds of rule, and of all that they can hold."""
    for kind in kinds:
        for key, field in kind.model_fields.items():
            yield kind, key
            yield from every_key(kinds_in(field))


def others(value, annotation):
    """Values that differ a little from one, each with the rule and key that it differs in, if that is further down."""
    choices = [choice for each in inside(annotation) if get_origin(each) is Literal for choice in get_args(each)]
    match value:
        case Rule():
            yield from variants(value)
        case tuple():
            for place, item in enumerate(value):
                yield from (
                    (where, (*value[:place], new, *value[place + 1 :])) for where, new in others(item, annotation)
                )
            yield from [(None, value[:-1])] if value[1:] else []
        case dict():
            for name, item in value.items():
                yield from ((None, value | {name: new}) for _, new in others(item, None))
                yield from [(None, {key: value[key] for key in value if key != name})] if len(value) > 1 else []
        case _ if value in choices:
            yield from ((None, choice) for choice in choices if choice != value)
        case bool():
            yield None, not value
        case int():
            yield None, value - 1 if value > 1 else value + 1
        case Decimal():
            yield None, value + Decimal("1e-9")
        case str():
            yield None, f"{value}X"
        case date():
            yield None, value + timedelta(1)
        case time():
            yield None, value.replace(second=1)


def variants(rule):
    """The rule with one value changed, in every way that is tried, and where."""
    for key, field in type(rule).model_fields.items():
        for where, new in others(getattr(rule, key), field.annotation):
            yield where or declared(type(rule), key), rule.model_copy(update={key: new})


def declared(kind, key):
    """A key, under the class that gives it to others."""
    return next(each.__name__ for each in reversed(kind.__mro__) if key in getattr(each, "model_fields", ())), key


def holds_a_value(field):
    """It is no table of other keys, and has more than one possible value."""
    is_fixed = get_origin(field.annotation) is Literal and len(get_args(field.annotation)) == 1
    return not is_fixed and not kinds_in(field)


def rules_in(values):
    for value in values:
        if isinstance(value, Rule):
            yield value
            yield from rules_in(vars(value).values())
        elif isinstance(value, tuple):
            yield from rules_in(value)


def test_every_key_of_every_rule_has_words():
    """A new rule or key fails here until a sample uses it, and changing its value changes the rulebook."""
    tried, silent = set(), set()
    for sample in (*SAMPLES, *POLICIES):
        before = whole(sample)
        for where, changed in variants(sample):
            tried.add(where)
            if not rulebook.differences(before, whole(changed)):
                silent.add(where)
    keys = set(every_key({*DOCUMENTS.values(), Policy}))
    assert {kind for kind, _ in keys} - set(map(type, rules_in([*SAMPLES, *POLICIES]))) == set()
    assert {declared(kind, key) for kind, key in keys if holds_a_value(kind.model_fields[key])} - tried == set()
    assert silent == set()


def test_no_key_shows_through():
    for sample in (*SAMPLES, *POLICIES):
        text = " ".join(f"{heading} {clause}" for heading, clause in said(sample).items())
        names = [word for word in text.split() if "_" in word and not word.startswith(("“", "CA_"))]  # those are data
        assert (names, "None" in text, "  " in text) == ([], False, False)


def test_the_banks_read_as_their_guideline_does():
    banks = documents.read("SOLCBEW")
    assert [section.title for section in rulebook.sections(*banks)] == [
        *(
            "Identifiers",
            "Calendar",
            "Universe",
            "Selection",
            "Weighting",
            "Calculation",
            "Corporate actions",
            "Policies",
        )
    ]
    text = said(banks.methodology) | said(banks.policy)
    for heading, part in {
        "Identifiers: Base": "100 at the close of 16 March 2007",
        "Calendar: Review months": "are March and September.",
        "Calendar: Selection day": "the second Friday of the review month",
        "Calendar: Rebalance day": "5 calculation days after the selection day",
        "Universe: Industry": "“Major Banks” or “Regional Banks”",
        "Universe: Free-float market capitalisation": "CAD 10,000,000,000, or at least CAD 5,000,000,000 if it is a member",
        "Universe: Value traded": "each of the last month and the last 6 months, must be at least CAD 10,000,000.",
        "Calculation: Level": "Level = Σ (x × p × f) / D",
        "Policies: Intraday levels": "every 15 seconds, from 09:30 to 16:30",
    }.items():
        assert part in text[heading]


def test_the_later_conventions():
    text = said(tiny_index(TOP_THREE))
    for heading, part in {
        "Identifiers: Takeover": "The levels through 5 March 2024 are",
        "Calendar: Review months": "June and December",
        "Calendar: Selection day": "2 calculation days after the first calculation day of the review month.",
        "Calendar: Rebalance day": "1 calculation day before the last calculation day of the second month after",
        "Selection: Buffer": "first to all that rank in the top 2, then to members that rank in the top 4",
        "Weighting: Weights": "50% for place 1, 37.5% for place 2 and 12.5% for place 3",
        "Weighting: From weights to holdings": "at the prices of the rebalance day",
        "Corporate actions: Dividends": "New D = D × V / (V + Y)",
        "Corporate actions: Withholding tax": "25% for CA and 30% for US",
    }.items():
        assert part in text[heading]


@pytest.mark.parametrize(
    ("value", "number", "percent"),
    [
        ("1E+10", "10,000,000,000", "1,000,000,000,000%"),
        ("0.1250", "0.125", "12.5%"),
        ("-2", "−2", "−200%"),
        ("0", "0", "0%"),
        (f"0.{'3' * 40}", f"0.{'3' * 40}", f"33.{'3' * 38}%"),
    ],
)
def test_no_number_is_rounded(value, number, percent):
    assert (words.number(Decimal(value)), words.percent(Decimal(value))) == (number, percent)


def screened(*screens):
    return tiny_index(f"{CAPPED}\nscreens = [{', '.join(screens)}]")


CHEAP, DEAR = '{ rule = "minimum", measure = "price", limit = 5 }', '{ rule = "maximum", measure = "price", limit = 9 }'
COMMON = '{ rule = "one_of", field = "type", values = "common" }'


def test_differences_name_only_what_changed():
    def between(old, new):
        return [(each.label(), each.text().splitlines()[:2]) for each in rulebook.differences(whole(old), whole(new))]

    assert between(screened(CHEAP), screened(CHEAP.replace("5", "7.5"))) == [
        ("Universe: Price", ["Was: Its price must be at least CAD 5.", "Becomes: Its price must be at least CAD 7.5."])
    ]
    assert between(screened(CHEAP, COMMON), screened(DEAR, CHEAP)) == [
        ("Universe: Price", ["New: Its price must be at most CAD 9.", "Price = close × exchange rate"]),
        ("Universe: Type", ["Dropped: Its type must be “common”."]),
    ]
    assert between(screened(CHEAP, COMMON), screened(COMMON, CHEAP)) == [
        ("Universe: Order of the rules", ["Was: Candidates; Price; Type.", "Becomes: Candidates; Type; Price."])
    ]
    assert between(screened(CHEAP), screened(CHEAP.replace("5", "5.0"))) == []
    (rounding,) = rulebook.differences(whole(tiny_index()), whole(tiny_index(rounding={"level": 4})))
    assert rounding.pieces()[1] == [("The level is published to", False), (" 4", True), (" decimal places.", False)]


def test_a_report_finds_the_clause_behind_each_check():
    def read(methodology, *checks):
        lines = reports.Reader(methodology).lines([Check("A", name, value, "", True) for name, value in checks])
        return [(line.test, line.clause and line.clause.text.partition(". ")[0]) for line in lines]

    assert read(screened(CHEAP, DEAR), ("price", "7"), ("price", "7"), ("security cap", ""), ("by_hand", "")) == [
        ("Price", "Its price must be at least CAD 5."),
        ("Price", "Its price must be at most CAD 9."),
        ("Cap on each component", "No component’s target weight may be above 15%."),
        ("By hand", None),
    ]
    checks = ("ultimate_issuer", ""), ("bucket by type", "preferred"), ("market_cap", ""), ("3-month value traded", "")
    assert [test for test, _ in read(documents.load("SOCABNKI"), *checks)] == [
        "Issuer (ultimate issuer)",
        "Buckets",
        "Market capitalisation, in bucket “preferred”",
        "Value traded, in bucket “preferred” (3 months)",
    ]


def test_the_words_need_no_django_and_a_back_test_does_not_load_them():
    script = (
        "import sys, apps.calculation.backtest; print('apps.indices.rulebook' in sys.modules);"
        "import apps.indices.rulebook.reports; print('django' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\nFalse\n"


def test_it_promises_no_intraday_level_of_a_rate_and_prices_bonds_with_their_interest():
    def said(methodology, policy=None):
        return " ".join(clause.in_full() for _, clauses in rulebook.sections(methodology, policy) for clause in clauses)

    cash = {
        "code": "C",
        "name": "C",
        "currency": "CAD",
        "start_date": "2024-03-04",
        "base_level": 1,
        "calendar": "XTSE",
    }
    on_a_rate = documents.define(cash | {"formula": "accrual", "rate": "R", "policy": {"intraday": True}}, "")
    assert "every 15 seconds" not in said(*on_a_rate)
    assert ["for 1 of face" in said(documents.load(code)) for code in ("SOCABNKI", "SOLCBEW")] == [True, False]
