"""What an index is called, and where its history starts."""

from collections.abc import Iterator

from apps.engine.methodology import Basket, Methodology, Takeover
from apps.indices.rulebook import words
from apps.indices.rulebook.clauses import Clause

RETURN_TYPES = {"PR": "price return", "NTR": "net total return", "GTR": "gross total return"}


def clauses(methodology: Methodology) -> Iterator[Clause]:
    yield Clause("Name", f"The index is called “{methodology.name}”, and its code is {methodology.code}.")
    if methodology.description:
        yield Clause("Description", methodology.description)
    for label, value in methodology.labelled_identifiers():
        yield Clause(label, f"Its {label} is {value}.")
    yield Clause("Currency", f"It is calculated in {methodology.currency}.")
    if code := methodology.return_type:
        verb = "is" if isinstance(methodology, Basket) else "is described as"  # no other formula reads it
        yield Clause("Return type", f"It {verb} a {RETURN_TYPES[code]} index ({code}).")
    start = words.day(methodology.start_date)
    yield Clause(
        "Base", f"Its level is {words.number(methodology.base_level)} at the close of {start}, its start date."
    )
    if methodology.takeover:
        yield _takeover(methodology.takeover, holds_securities=isinstance(methodology, Basket))


def _takeover(takeover: Takeover, *, holds_securities: bool) -> Clause:
    scale = f"with the divisor {words.number(takeover.divisor)}" if takeover.divisor else "scaled to that day’s level"
    text = words.sentences(
        f"The levels through {words.day(takeover.date)} are those that the previous administrator published, as given in "
        f"the series {takeover.history}. They are marked as taken over, and are never recalculated. These rules run from "
        "that close.",
        f"The index then holds the composition handed over for that day, {scale}." if holds_securities else None,
    )
    return Clause("Takeover", text)
