"""The formulas of indices that hold no securities: those on another index, and those on a rate."""

from collections.abc import Iterator

from apps.engine.methodology import Accrual, Decrement, Hedged, InCurrency, Leveraged, Methodology, Overlay, RiskControl
from apps.indices.rulebook import words
from apps.indices.rulebook.clauses import Clause

_DAYS = "p is the last day with a level before the day t, and d the number of calendar days from p to t"
_ENDS_AT_ZERO = Clause("Zero", "If the level falls to zero or below, it is published as zero and the index ends.")


def clauses(methodology: Methodology) -> Iterator[Clause]:
    if isinstance(methodology, Overlay):
        yield Clause(
            "Underlying",
            f"U is the level of {methodology.underlying}, as published. A day on which it has none has no level here either.",
        )
    match methodology:
        case Hedged():
            yield from _hedged(methodology)
        case Decrement():
            yield from (_decrement(methodology), _ENDS_AT_ZERO)
        case Accrual():
            yield Clause("Level", f"The index is money that earns interest; {_DAYS}.", "Level(t) = Level(p) × (1 + i)")
            yield _interest(methodology.rate, methodology.days_per_year)
        case InCurrency():
            yield _in_currency(methodology)
        case Leveraged():
            yield from (*_leveraged(methodology), _ENDS_AT_ZERO)
        case _:
            raise NotImplementedError(f"the formula {methodology.formula} has no words")


def _hedged(rule: Hedged) -> Iterator[Clause]:
    first_roll = "The start date is a roll day, and stands in for its own R−1."
    if rule.takeover:
        first_roll = "The day of the takeover is a roll day."
    yield Clause(
        "Level",
        f"The index holds its underlying, and sells {rule.hedged_currency} one month forward. R is the last roll day before "
        f"the day t, and R−1 the last day with a level before R. S is the spot rate and F the one-month forward rate, in "
        f"{rule.hedged_currency} for one {rule.currency}. D is the number of calendar days from R to the next roll day as "
        "scheduled, and d the number left at t. H is the hedge’s gain, and B the rate between spot and forward.",
        "Level(t) = Level(R) × (U(t) / U(R) + H(t))\n"
        "H(t) = Level(R−1) / Level(R) × S(R−1) × (1 / F(R) − 1 / B(t))\n"
        "B(t) = S(t) + (F(t) − S(t)) × d / D",
    )
    yield Clause(
        "Roll days",
        "The hedge is renewed at the close of each month’s last calculation day, or, if that has no level, of the next day "
        f"that has one. {first_roll}",
    )
    yield Clause(
        "Exchange rates",
        "A day with no spot or forward rate of its own has no level: nothing is carried forward. S and F keep 6 decimal "
        "places or 6 significant digits, whichever is more, and B is not rounded.",
    )
    days = words.counted(rule.disruption_days, "calculation day")
    yield Clause("Disruption", f"After {days} in a row with no level, the committee decides what to do.")


def _decrement(rule: Decrement) -> Clause:
    if rule.points_per_year is not None:
        amount, yearly = words.counted(rule.points_per_year, "index point"), words.number(rule.points_per_year)
    else:
        share = f"{words.number(rule.percent_per_year or 0)}%"
        amount, yearly = f"{share} of its level", f"Level(p) × {share}"
    return Clause(
        "Level",
        f"The index follows its underlying, less {amount} a year; {_DAYS}.",
        f"Level(t) = Level(p) × U(t) / U(p) − {yearly} × d / {rule.days_per_year}",
    )


def _interest(series: str, days_per_year: int) -> Clause:
    return Clause(
        "Interest",
        f"r is the last rate of the series {series} on or before p, in percent a year. It may be negative, and one older "
        "than p is flagged as stale.",
        f"i = r / 100 × d / {days_per_year}",
    )


def _in_currency(rule: InCurrency) -> Clause:
    source = rule.underlying_currency or "the underlying’s own currency"
    return Clause(
        "Level",
        f"The index is its underlying, converted from {source} into {rule.currency} with no hedge. f is the latest exchange "
        "rate on or before a day, not rounded, and p the last day with a level before the day t.",
        "Level(t) = Level(p) × U(t) / U(p) × f(t) / f(p)",
    )


def _leveraged(rule: Leveraged) -> Iterator[Clause]:
    year, terms, costs = f"d / {rule.days_per_year}", "1 + k × R + (1 − k) × i", []
    if rule.excess_return:
        terms += " − i"
        costs.append("It is an excess return: the interest i on the whole level is taken off.")
    if rule.fee_percent:
        terms += f" − {words.number(rule.fee_percent)}% × {year}"
        costs.append(f"A fee of {words.number(rule.fee_percent)}% a year is taken off.")
    if rule.borrow_percent:
        terms += f" − max(−k, 0) × {words.number(rule.borrow_percent)}% × {year}"
        costs.append(
            f"While k is below zero, borrowing the underlying costs {words.number(rule.borrow_percent)}% a year."
        )
    yield Clause(
        "Level",
        words.sentences(
            f"Each day the index earns k times its underlying’s return R, with interest i on the cash that is lent or "
            f"borrowed for that; {_DAYS}.",
            *costs,
        ),
        f"Level(t) = Level(p) × ({terms})\nR = U(t) / U(p) − 1",
    )
    if rule.risk_control:
        yield _risk_control(rule.risk_control)
    else:
        yield Clause("Leverage", f"The leverage k is {words.number(rule.leverage or 0)}, and is reset at every close.")
    if rule.rate:
        yield _interest(rule.rate, rule.days_per_year)
    else:
        yield Clause(
            "Interest", f"Cash earns and costs nothing, so i is 0. A year counts as {rule.days_per_year} days."
        )


def _risk_control(rule: RiskControl) -> Clause:
    windows = words.joined(f"n = {count}" for count in rule.days)
    end = f"{rule.lag} of its levels before t" if rule.lag else "that of t itself"
    return Clause(
        "Leverage",
        f"The leverage k aims at a volatility of {words.percent(rule.target)} a year, and is at most "
        f"{words.number(rule.maximum)}. The volatility σ is {'the largest of those' if rule.days[1:] else 'that'} for "
        f"{windows}, over the underlying’s last n returns up to {end}. If σ is 0, k is at "
        "its maximum.",
        f"k = min({words.number(rule.maximum)}, {words.percent(rule.target)} / σ)\nσ = √(252 / n × Σ (ln(1 + R))²)",
    )
