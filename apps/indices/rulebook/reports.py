"""A selection's recorded checks, matched with the clauses that they came from. The record itself is never reworded."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from apps.engine.methodology import Basket
from apps.engine.results import Check
from apps.engine.selection import screens
from apps.engine.selection.buckets import ByField, Group
from apps.engine.selection.ladder import Ladder
from apps.engine.selection.optimiser.optimisation import WEIGHT_LIMIT
from apps.engine.selection.ranking import Top
from apps.engine.selection.scoring.scores import Scores
from apps.engine.selection.weighting import CappedWeights, Optimised
from apps.indices.rulebook import factors, scores, selection, universe, weighting, words
from apps.indices.rulebook.clauses import Clause
from apps.indices.rulebook.contents import of_methodology


class Line(NamedTuple):
    test: str
    value: str
    limit: str
    passed: bool
    clause: Clause | None  # None where no rule of this version writes such a check


class _Test(NamedTuple):
    names: dict[str, str]  # each that its checks may be recorded under, with what that adds to the heading
    clause: Clause


class Reader:
    """For the selections of one version of a methodology."""

    def __init__(self, methodology: Basket) -> None:
        self._methodology = methodology
        self._by_name = dict(_named_clauses(methodology))
        self._screens = self._tests(methodology.screens)
        groups = methodology.buckets.groups if isinstance(methodology.buckets, ByField) else ()
        self._by_value = {value: self._tests(group.screens, group) for group in groups for value in group.values}

    def lines(self, checks: Sequence[Check]) -> Iterator[Line]:
        """One security's checks, in order. Two screens can have one name, and only that order tells them apart."""
        coming = list(self._screens)
        for check in checks:
            place = next((place for place, test in enumerate(coming) if check.rule in test.names), None)
            if place is not None:
                test, coming = coming[place], coming[place + 1 :]
                heading = test.clause.heading + test.names[check.rule]
                yield Line(heading, check.value, check.limit, check.passed, test.clause)
                continue
            coming = self._by_value.get(check.value, []) if check.rule.startswith("bucket by ") else []
            yield self._line(check)

    def tally(self, lines: Iterable[Line]) -> list[tuple[Clause, int]]:
        """Each clause that was applied, in the rulebook's order, with how many securities were out at it."""
        out: Counter[Clause] = Counter()
        for line in lines:
            if line.clause:
                out[line.clause] += not line.passed
        order = [clause.heading for section in of_methodology(self._methodology) for clause in section.clauses]
        return sorted(out.items(), key=lambda each: order.index(each[0].heading) if each[0].heading in order else 0)

    def _line(self, check: Check) -> Line:
        clause, value, limit = self._by_name.get(check.rule), check.value, check.limit
        if isinstance(ranking := self._methodology.ranking, Scores):
            if check.rule == "universe":
                limit = limit.replace(ranking.universe.field, words.field(ranking.universe.field))
            if check.rule == "too_few_factors":
                for factor, clause_of_factor in factors.stated(ranking).items():
                    value = value.replace(factor, clause_of_factor.heading)
        heading = clause.heading if clause else words.capital(words.field(check.rule))
        if clause and isinstance(ranking, Top) and check.rule == f"rank by {ranking.by}":
            heading += f" (rank by {ranking.by.replace('_', ' ')})"
        return Line(heading, value, limit, check.passed, clause)

    def _tests(self, rules: Sequence[screens.Screen], group: Group | None = None) -> list[_Test]:
        return [_Test(_names(rule), universe.screen(rule, self._methodology.currency, group)) for rule in rules]


def _names(rule: screens.Screen) -> dict[str, str]:
    match rule:
        case screens.Listed(overridden_by=str(other)):
            return {other: f" ({words.field(other)})", rule.field: ""}
        case screens.Bound():
            return {rule.measure: ""}
        case screens.ValueTraded():
            return {f"{months}-month value traded": f" ({words.counted(months, 'month')})" for months in rule.months}
        case screens.Priced() | screens.Rating() | screens.ReEntry():
            return {rule.rule.replace("_", "-"): ""}
    return {rule.field: ""}


def _named_clauses(methodology: Basket) -> Iterator[tuple[str, Clause]]:
    """Of every rule but the screens."""
    ranking, buckets, weights = methodology.ranking, methodology.buckets, methodology.weighting
    yield "still listed", universe.candidates(methodology)
    if isinstance(buckets, ByField):
        yield f"bucket by {buckets.field}", universe.buckets(buckets)
    if isinstance(buckets, Ladder):
        yield "refill", selection.refill(buckets)
    if isinstance(ranking, Top):
        first, *buffer = selection.top(ranking)
        yield f"rank by {ranking.by}", first._replace(text=words.sentences(first.text, *(each.text for each in buffer)))
    if isinstance(ranking, Scores):
        yield from dict.fromkeys(("universe", "no_close"), scores.universe(ranking.universe)).items()
        yield from scores.exclusions(ranking).items()
        yield from dict.fromkeys(("member", "score", "fill", "no_place"), scores.places(ranking)).items()
        yield from dict.fromkeys(("swap", "swapped_out"), scores.swaps(ranking)).items()
        yield "threshold", scores.thresholds(ranking)
        yield "sector_max", scores.sector_maxima(ranking.sector_maxima)
    if isinstance(weights, CappedWeights):
        loosest_first = sorted(weights.caps, key=lambda cap: -cap.limit)  # of two on one thing, the tighter binds
        yield from ((f"{cap.by} cap", weighting.cap(cap)) for cap in loosest_first)
    if isinstance(weights, Optimised):
        yield WEIGHT_LIMIT, weighting.optimum()
