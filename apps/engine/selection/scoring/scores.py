"""The ranking rule that turns factors into scores, and scores into a selection."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from apps.engine.arithmetic import plain, round_half_up
from apps.engine.errors import IncompleteSelection
from apps.engine.rules import Count, Number, Positive
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring import passes
from apps.engine.selection.scoring.company import Company, past_pricer
from apps.engine.selection.scoring.factors import FACTORS, Factor, all_factors, dps_max
from apps.engine.selection.scoring.numbers import (
    Values,
    below,
    exists,
    highest_first,
    is_zero,
    otherwise,
    percentiles,
    runs,
)
from apps.engine.selection.scoring.regression import Window
from apps.engine.selection.scoring.sectors import SectorMaxima, Thresholds
from apps.engine.selection.scoring.settings import Exclusions, FactorSettings
from apps.engine.selection.scoring.universe import Universe

_NEUTRAL = 50.0  # the percentile of a factor that is missing


class Exclusion(NamedTuple):
    name: str
    value: str
    limit: str


class Scores(FactorSettings):
    """The best `count` of a universe by a weighted mean of factor percentiles, within limits on each sector."""

    rule: Literal["scores"]
    count: Count
    universe: Universe
    factors: Annotated[dict[Factor, Positive], Field(min_length=1)]  # how many times each counts
    exclusions: Exclusions
    sector_maxima: SectorMaxima
    thresholds: Thresholds
    swap_above: Annotated[Number, Field(ge=0, le=100)]  # the score that wins a place for a sector with none

    @model_validator(mode="after")
    def _within_the_universe(self) -> Self:
        if self.count > self.universe.count:
            raise ValueError("count must be at most universe.count")
        return self

    def counted(self) -> list[Factor]:
        """In a fixed order, which a stored document's keys do not keep."""
        return [factor for factor in FACTORS if factor in self.factors]

    def choose(self, day: SelectionDay, eligible: Sequence[str]) -> list[str]:
        weights = self.universe.weights(day, eligible)
        if not weights:
            return []
        past, counted = past_pricer(day), self.counted()
        companies, sectors = [Company(day, security, past) for security in weights], {}
        for company in companies:
            if company.sector is None:
                raise IncompleteSelection(f"{company.called} is in the universe, but has no sector")
            sectors[company.security] = company.sector
        day.score_columns += [
            *("sector", "universe_weight", *counted, *(f"{factor}_pct" for factor in counted), "dps_max", "average"),
            *("final_score", "excluded", "rank", "sector_max", "threshold", "selected", "passed_over"),
        ]
        for security, weight in weights.items():
            # A weighting reads its caps from these weights, so they keep more places than the other figures.
            day.scores[security] = {"sector": sectors[security], "universe_weight": f"{round_half_up(weight, 24):f}"}

        scores = self._eligible_scores(day, companies)
        ranked = [s for run in reversed(runs(scores)) for s in highest_first({s: float(weights[s]) for s in run})]
        return self._select(day, {security: scores[security] for security in ranked}, sectors) if ranked else []

    def _eligible_scores(self, day: SelectionDay, companies: Sequence[Company]) -> Values:
        """The final scores of those that are not excluded."""
        window, counted = Window(day, self.regression), self.counted()
        values = all_factors(companies, {company.security: window.fit(company.security) for company in companies}, self)
        peaks = {company.security: dps_max(company, self) for company in companies}
        ranks = {factor: percentiles(values[factor]) for factor in counted}
        known = {security: sum(exists(values[factor][security]) for factor in counted) for security in peaks}
        if (most := max(known.values())) < len(counted):
            absent = ", ".join(factor for factor in counted if not any(map(exists, values[factor].values())))
            day.warnings.append(
                f"no security has all {len(counted)} factors: the most is {most}{absent and f', and none has {absent}'}"
            )
        needed, total = most - self.exclusions.missing_factors, float(sum(self.factors.values()))
        averages = {
            security: sum(float(self.factors[f]) * otherwise(ranks[f][security], _NEUTRAL) for f in counted) / total
            for security, count in known.items()
            if count >= needed
        }
        scores = percentiles(averages)
        for factor in counted:
            _write(day, {factor: values[factor], f"{factor}_pct": ranks[factor]})
        _write(day, {"dps_max": peaks, "average": averages, "final_score": scores})

        eligible = {}
        for company in companies:
            security = company.security
            if security not in scores:
                lacking = ", ".join(factor for factor in counted if not exists(values[factor][security]))
                exclusion = Exclusion("too_few_factors", f"{known[security]}: no {lacking}", f"at least {needed}")
            elif found := self._exclusion(company, values, peaks[security]):
                exclusion = found
            else:
                eligible[security] = scores[security]
                continue
            day.scores[security]["excluded"] = exclusion.name
            day.report(security, *exclusion, False)
        return eligible

    def _exclusion(self, company: Company, values: Mapping[Factor, Values], peak: float) -> Exclusion | None:
        security, limits = company.security, self.exclusions
        falling, cut, paying = limits.falling_dividend, limits.dividend_cut, f"dividend at {peak:.4f} of its peak"
        if is_zero(values["trailing_yield"][security]) and is_zero(values["forward_yield"][security]):
            return Exclusion("no_dividend", "both yield factors are 0", "either other than 0")
        if below(values["five_year_growth"][security], 0) and below(peak, float(falling)):
            return Exclusion("falling_dividend", f"{paying}, with growth below 0", f"at least {plain(falling)}")
        if below(peak, float(cut)):
            return Exclusion("dividend_cut", paying, f"at least {plain(cut)}")
        return None if exists(company.price()) else Exclusion("no_close", "never priced", "a close")

    def _select(self, day: SelectionDay, scores: Values, sectors: Mapping[str, str]) -> list[str]:
        """`scores` are in rank order."""
        maxima = self.sector_maxima.maxima(day, list(sectors.values()), self.count)
        thresholds = self.thresholds.by_sector([sectors[security] for security in scores], maxima, self.count)
        _write(day, {"threshold": {security: thresholds[sector] for security, sector in sectors.items()}})
        for security, sector in sectors.items():
            day.scores[security]["sector_max"] = str(maxima[sector])

        ranked = [
            passes.Candidate(s, sectors[s], score, s in day.members, thresholds[sectors[s]], maxima[sectors[s]])
            for s, score in scores.items()
        ]
        verdicts = passes.award(ranked, self.count)
        if day.remembered:
            verdicts = passes.swapped(ranked, verdicts, float(self.swap_above), day.called)
        for rank, (security, score) in enumerate(scores.items(), 1):
            selected, step, why = verdicts[security]
            day.scores[security] |= {"rank": str(rank), "selected" if selected else "passed_over": step}
            day.report(security, step, f"score {score:.2f}, rank {rank} of {len(scores)}", why, selected)

        chosen = sorted(security for security, verdict in verdicts.items() if verdict.selected)
        if filled := [day.called(security) for security in chosen if verdicts[security].step == "fill"]:
            day.warnings.append(f"filled with scores that are not above their thresholds: {', '.join(filled)}")
        if len(chosen) < self.count:
            day.referrals.append(f"only {len(chosen)} of the {self.count} places could be filled")
        return chosen


def _write(day: SelectionDay, columns: Mapping[str, Values]) -> None:
    for column, values in columns.items():
        for security, value in values.items():
            if exists(value):
                day.scores[security][column] = f"{value:z.12f}"
