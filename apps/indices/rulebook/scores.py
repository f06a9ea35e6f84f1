"""A ranking by scores: its universe, exclusions, limits on sectors, and the passes that give out the places."""

from collections.abc import Iterator

from apps.engine.selection.scoring.scores import Scores
from apps.engine.selection.scoring.sectors import SectorMaxima
from apps.engine.selection.scoring.universe import Universe
from apps.indices.rulebook import factors, words
from apps.indices.rulebook.clauses import Clause


def clauses(rule: Scores) -> Iterator[Clause]:
    yield from factors.clauses(rule)
    yield Clause(
        "Score",
        "Each factor becomes a percentile over the universe, from 0 for the lowest to 100 for the highest, with ties "
        "sharing their mean rank. A missing one counts as 50. The score is the percentile of a security’s average, among "
        "those with enough factors. Those that are not excluded are eligible, and rank by score, then by universe weight, "
        "then by identifier.",
        "Average = Σ (factor’s weight × percentile) / Σ factor’s weight",
    )
    yield from exclusions(rule).values()
    yield sector_maxima(rule.sector_maxima)
    yield thresholds(rule)
    yield places(rule)
    yield swaps(rule)


def universe(rule: Universe) -> Clause:
    days = "the selection day alone"
    if rule.selections > 1:
        days = (
            f"this and the {words.counted(rule.selections - 1, 'selection day')} before, skipping any when it had none"
        )
    return Clause(
        "Size of the universe",
        f"Of the securities with a {words.field(rule.field)} above zero on the selection day, the universe keeps the "
        f"{words.number(rule.count)} with the highest mean of it over {days}. That mean, scaled to sum to 100%, is the "
        "universe weight. One that has never had a close counts here, but is never selected.",
    )


def exclusions(rule: Scores) -> dict[str, Clause]:
    """By the name that a selection's report gives each."""
    limits, months = rule.exclusions, rule.dividends.peak_months
    peak = f"of its peak in months 0 to {months - 1}"
    return {
        "too_few_factors": Clause(
            "Too few factors",
            "A security is excluded if the number of scored factors that it has is more than "
            f"{words.number(limits.missing_factors)} below the most that any in the universe has.",
        ),
        "no_dividend": Clause("No dividend", "It is excluded if its trailing and forward yield factors are both 0."),
        "falling_dividend": Clause(
            "Falling dividend",
            "It is excluded if its past growth is below 0 and its indicated dividend is below "
            f"{words.percent(limits.falling_dividend)} {peak}.",
        ),
        "dividend_cut": Clause(
            "Dividend cut",
            f"It is excluded if its indicated dividend is below {words.percent(limits.dividend_cut)} {peak}.",
        ),
    }


def sector_maxima(rule: SectorMaxima) -> Clause:
    fixed = [f"{words.number(each.places)} for x up to {words.number(each.up_to)}; " for each in rule.fixed]
    points = words.joined(f"{words.number(each.times)} at x = {words.number(each.at)}" for each in rule.multiples)
    return Clause(
        "Sector maxima",
        f"A sector’s maximum number of places, M, follows from its fair share x. It is {''.join(fixed)}"
        f"{'otherwise ' if fixed else ''}x times a multiple, rounded down, and at least 1. The multiple is {points}, on "
        "straight lines between such points and level beyond them. After the first selection, a changed maximum counts only "
        f"once two selections running have given it, and no maximum is below {words.number(rule.later_minimum)}.",
        "x = places in the index × the sector’s share of the universe’s securities",
    )


def thresholds(rule: Scores) -> Clause:
    limits = rule.thresholds
    lowest, highest, cover = words.number(limits.lowest), words.number(limits.highest), words.number(limits.cover)
    power, relief = words.raised(limits.crowding_power), words.number(limits.relief)
    return Clause(
        "Thresholds",
        "Each sector has a threshold for scores. Of the n eligible securities, d are in the sector, and c of those rank "
        "within the index’s number of places. A sector is full if c is at least M. To clamp is to keep between "
        f"{lowest} and {highest}. The room a is 1 − c / M, or 0 if no sector is full. Sums are over the sectors.",
        f"U = clamp(1 − {cover} × places / n)\n"
        f"Threshold of a full sector = 100 × max(U, clamp(1 − {cover} × M / d × (1 − d{power} / Σ d{power})))\n"
        f"Threshold of any other = 100 × max(U − a × min({relief} × Σ (c / M), {words.number(limits.most_relief)}), {lowest})",
    )


def places(rule: Scores) -> Clause:
    return Clause(
        "Ranking",
        f"The index has {words.counted(rule.count, 'place')}. They go first to members that score above their threshold, "
        "then to others that do, then to the rest of the eligible, each time by rank, and passing over any whose sector "
        "has its maximum. If places are left, the committee decides.",
    )


def swaps(rule: Scores) -> Clause:
    return Clause(
        "Swaps",
        f"Except at the first selection, the best eligible security that scores above {words.number(rule.swap_above)} in a "
        "sector with no place replaces the worst selected in a sector at its maximum, if it scores higher. That is repeated "
        "until no swap is made.",
    )
