import pytest

from apps.marketdata import mentions, wording


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"type": "split", "ratio": "2"}, "split of FIR, 2 for 1"),
        ({"type": "split", "ratio": "1.5"}, "split of FIR, 3 for 2"),
        ({"type": "split", "ratio": "0.1"}, "split of FIR, 1 for 10"),
        ({"type": "split", "ratio": "0.333333"}, "split of FIR, 0.333333 for 1"),
        ({"type": "cash_dividend", "amount": "0.5", "currency": "USD"}, "cash dividend of FIR, 0.5 USD a share"),
        (
            {"type": "rights_issue", "ratio": "0.25", "price": "80"},
            "rights issue of FIR, 0.25 new for each share, at 80",
        ),
        ({"type": "spin_off", "ratio": "0.2", "other_security": "K"}, "spin-off of FIR, 0.2 of K for each share"),
        ({"type": "tender", "ratio": "0.4", "price": "101"}, "tender of FIR, 40% of the issue, at 101"),
        ({"type": "identifier_change", "other_security": "F"}, "identifier change of FIR, to F"),
        ({"type": "delisting", "status": "cancelled"}, "cancellation of the delisting of FIR"),
    ],
)
def test_an_action_in_the_trade_s_words(terms, words):
    assert wording.action({"security": "FIR", "ex_date": "2024-03-05", **terms}) == f"{words}, ex 2024-03-05"


def test_a_stored_message_is_reworded_only_where_it_tells_of_an_action():
    stored = "Cash_dividend of A, ex 2024-03-05 (amount 1, action_id x_1) follows spin_off of A_B, ex 2024-03-04"
    shown = "Cash dividend of A, ex 2024-03-05 (amount 1, id x_1) follows spin-off of A_B, ex 2024-03-04"
    advice = "the types are cash_dividend, spin_off; a merger with a ratio needs its other_security"
    assert (wording.for_people(stored), wording.for_people(advice)) == (shown, advice)


@pytest.mark.parametrize(
    ("message", "names"),
    [
        ("BRK.B went from 100, after any actions, to 7203", ["BRK.B"]),
        ("7203 went from 100, after any actions, to 1", ["7203"]),
        ("50% of the index has no price of that day: RY CN, 100, BRK", ["RY CN", "100", "BRK"]),
        ("USD/CAD went from 1.3 to 0.77 on 2024-03-05", []),
    ],
)
def test_what_a_message_names(message, names):
    assert mentions.named(message, {"BRK", "BRK.B", "RY", "RY CN", "7203", "100", "CAD", "2024", "50"}) == names
