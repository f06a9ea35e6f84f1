"""Which of the eligible securities are taken, and the ladder that sorts them into buckets."""

from collections.abc import Iterator
from typing import assert_never

from apps.engine.methodology import Basket
from apps.engine.selection.buckets import ByField
from apps.engine.selection.ladder import Ladder
from apps.engine.selection.ranking import Top
from apps.engine.selection.scoring.scores import Scores
from apps.indices.rulebook import measures, scores, universe, words
from apps.indices.rulebook.clauses import Clause


def clauses(methodology: Basket) -> Iterator[Clause]:
    if methodology.composition == "supplied" or methodology.selections_from:
        yield _given(methodology)
        if isinstance(methodology.buckets, ByField):
            yield universe.buckets(methodology.buckets)
        return
    match methodology.ranking:
        case None:
            yield Clause("Ranking", "Every security of the universe is selected.")
        case Top() as rule:
            yield from top(rule)
        case Scores() as scoring:
            yield from scores.clauses(scoring)
        case other:
            assert_never(other)
    if isinstance(methodology.buckets, Ladder):
        yield from (_ladder(methodology.buckets), refill(methodology.buckets))
    yield Clause("First selection", _first_selection(methodology))
    yield Clause(
        "Before the rebalance",
        "A selected security that is removed or insolvent by the rebalance day drops out, and nothing takes its place.",
    )
    yield Clause("Incomplete selections", "A selection that these rules cannot complete goes to the committee.")


def _given(methodology: Basket) -> Clause:
    if methodology.composition != "supplied":
        return Clause(
            "Composition",
            f"The index makes no selection of its own. It takes the components, target weights, selection days and "
            f"rebalance days of {methodology.selections_from}, whose rulebook gives the rules for them.",
        )
    return Clause(
        "Composition",
        "The composition is supplied to the administrator, as weights or as holdings. Each is fixed at the closes of the "
        "calculation day that it is dated, and takes effect after that close.",
    )


def _first_selection(methodology: Basket) -> str:
    if methodology.takeover:
        return words.sentences(
            "The composition handed over stands for the first selection. Its components are the members at the next.",
            "There, a changed sector maximum counts at once." if isinstance(methodology.ranking, Scores) else None,
        )
    return (
        "The index starts with the last selection on or before its start date, which serves as that selection’s rebalance "
        "day. No security counts as a member in it."
    )


def top(rule: Top) -> Iterator[Clause]:
    name = words.field(rule.by)
    yield Clause(
        "Ranking",
        f"The securities of the universe are ranked by {name}, {rule.order} first, and the index has "
        f"{words.counted(rule.count, 'place')} for the best ranked. One with no {name} is not ranked, and a tie goes to the "
        "first identifier. If there are too few, all that are ranked are taken.",
        measures.formula(rule.by),
    )
    claims = []
    if rule.entry_rank:
        claims.append(f"to all that rank in the top {words.number(rule.entry_rank)}")
    if rule.member_rank:
        claims.append(f"to members that rank in the top {words.number(rule.member_rank)}")
    if claims:
        yield Clause("Buffer", f"Places go first {', then '.join(claims)}, then to the rest, each time by rank.")


def _ladder(rule: Ladder) -> Clause:
    name = words.field(rule.field)
    return Clause(
        "Ladder",
        f"The calendar year of a selected security’s {name} decides its bucket. There is a bucket for each year up to "
        f"{words.counted(rule.years, 'year')} after that of the selection day, starting with the next, and the bucket "
        f"“{rule.rest}” for all other years.",
    )


def refill(rule: Ladder) -> Clause:
    name = words.field(rule.field)
    return Clause(
        "Refill",
        f"Earliest first, each year’s bucket is refilled to {words.counted(rule.minimum, 'component')} from the other "
        f"buckets, taking the security whose {name} is nearest to that year, and of two as near the one with the larger "
        f"{words.field(rule.ties)}. A year’s bucket that lends keeps at least {words.number(rule.minimum)}, and bucket "
        f"“{rule.rest}” at least {words.number(rule.rest_minimum)}. If none can lend, the committee decides.",
    )
