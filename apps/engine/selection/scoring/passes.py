"""Giving out the places among the eligible: members, then high scores, then the rest, and last the swaps."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from apps.engine.selection.scoring.numbers import above


class Candidate(NamedTuple):
    security: str
    sector: str
    score: float
    is_member: bool
    threshold: float
    sector_max: int


class Verdict(NamedTuple):
    selected: bool
    step: Literal["member", "score", "fill", "swap", "threshold", "sector_max", "no_place", "swapped_out"]
    why: str


def award(ranked: Sequence[Candidate], places: int) -> dict[str, Verdict]:
    """The three passes, each in rank order."""
    verdicts: dict[str, Verdict] = {}
    taken: Counter[str] = Counter()
    passing = [each for each in ranked if above(each.score, each.threshold)]
    for each in (
        *(each for each in passing if each.is_member),
        *(each for each in passing if not each.is_member),
        *(each for each in ranked if each not in passing),
    ):
        passes, has_place = each in passing, taken.total() < places
        standing = f"{'above' if passes else 'not above'} the threshold of {each.threshold:.2f}"
        if not passes and not has_place:
            verdict = Verdict(False, "threshold", standing)
        elif taken[each.sector] >= each.sector_max:
            verdict = Verdict(False, "sector_max", f"{each.sector} already has its {each.sector_max}")
        elif not has_place:
            verdict = Verdict(False, "no_place", f"{standing}, but the {places} places were taken")
        elif not passes:
            verdict = Verdict(True, "fill", f"{standing}, but a place was left")
        elif each.is_member:
            verdict = Verdict(True, "member", f"a member, {standing}")
        else:
            verdict = Verdict(True, "score", standing)
        taken[each.sector] += verdict.selected
        verdicts[each.security] = verdict
    return verdicts


def swapped(
    ranked: Sequence[Candidate], verdicts: dict[str, Verdict], least: float, called: Callable[[str], str] = str
) -> dict[str, Verdict]:
    """The best of the sectors with nothing replaces the worst of the full ones, for as long as it scores higher."""
    verdicts = dict(verdicts)
    while True:
        selected = [each for each in ranked if verdicts[each.security].selected]
        taken = Counter(each.sector for each in selected)
        best = next((each for each in ranked if not taken[each.sector] and above(each.score, least)), None)
        worst = next((each for each in reversed(selected) if taken[each.sector] >= each.sector_max), None)
        if best is None or worst is None or not above(best.score, worst.score):
            return verdicts
        joiner, leaver = called(best.security), called(worst.security)
        verdicts[best.security] = Verdict(True, "swap", f"replaced {leaver}, as {best.sector} had no place")
        verdicts[worst.security] = Verdict(False, "swapped_out", f"gave way to {joiner} of {best.sector}")
