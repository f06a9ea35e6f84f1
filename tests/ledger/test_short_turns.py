import pytest

from apps.engine.errors import Refusal
from apps.ledger import queries as ledger
from apps.ledger import short_turns
from apps.ledger.events import SYSTEM
from apps.ledger.operations import is_writing
from tests.ledger.notes import Noted

pytestmark = pytest.mark.django_db


def texts():
    return [note.text for _, note in ledger.read(Noted, "notes")]


def test_slow_work_is_done_between_turns_and_only_the_last_turn_is_kept():
    rounds, turns_held = [], []

    def slow(name):
        turns_held.append(is_writing())
        return name.upper()

    def write(writer):
        def step(name):
            writer.append("notes", Noted(text=short_turns.outside(lambda: name, lambda: slow(name))))

        rounds.append(writer.append("notes", Noted(text="first")).position)
        short_turns.together([lambda: step("a"), lambda: step("b"), lambda: step("c")])

    short_turns.take(SYSTEM, write)
    assert (texts(), len(rounds), turns_held) == (["first", "A", "B", "C"], 2, [False] * 3)


def test_a_result_is_not_used_once_what_it_depends_on_has_changed():
    prices = [100]

    def slow():
        seen = prices[-1]
        if len(prices) < 3:
            prices.append(seen + 1)  # by another writer, meanwhile
        return seen

    assert short_turns.take(SYSTEM, lambda writer: short_turns.outside(lambda: prices[-1], slow)) == 102


def test_a_ledger_that_never_stands_still_delays_a_turn_but_does_not_stop_it():
    assert short_turns.take(SYSTEM, lambda writer: short_turns.outside(object, is_writing)) is True


def test_a_refusal_is_raised_within_the_turn_and_nothing_is_kept():
    def refuse():
        raise Refusal("no close")

    def write(writer):
        writer.append("notes", Noted(text="first"))
        short_turns.outside(lambda: "key", refuse)

    with pytest.raises(Refusal, match="no close"):
        short_turns.take(SYSTEM, write)
    assert texts() == []
