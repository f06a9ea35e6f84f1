"""L(t) = L(p) × (1 + kR + (1 − k)i − costs): k times an underlying's daily return, with the rest in cash."""

from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import ZERO
from apps.engine.formulas.chained import ChainedFormula, Term, accrued, rate_on
from apps.engine.formulas.volatility import Volatility
from apps.engine.methodology import Leveraged
from apps.engine.run import Run
from apps.engine.state import ChainedState


class LeveragedFormula(ChainedFormula):
    def __init__(self, methodology: Leveraged, run: Run, checkpoint: ChainedState | None) -> None:
        super().__init__(methodology, run, checkpoint)
        self.methodology = methodology
        self.volatility = Volatility(methodology.underlying, run.market.series[methodology.underlying])

    def begin(self, day: date, level: Decimal) -> None:
        super().begin(day, level)
        if self.methodology.rate:
            rate_on(self.run.market, self.methodology.rate, day)  # so that a misspelt name is refused on the first day
        if control := self.methodology.risk_control:
            self.volatility.refuse_too_short_a_history(control, day)

    def leverage(self, day: date) -> Decimal:
        if (control := self.methodology.risk_control) is None:
            return self.methodology.leverage or ZERO
        volatility = max(self.volatility.windows(control, day).values())
        return min(control.maximum, control.target / volatility) if volatility else control.maximum

    def terms(self, last: ChainedState, today: ChainedState) -> list[Term]:
        rules, leverage = self.methodology, self.leverage(today.date)
        interest = self.interest(last, today, rules.days_per_year)
        fee = accrued(rules.fee_percent, last, today, rules.days_per_year)
        borrowing = accrued(rules.borrow_percent, last, today, rules.days_per_year)
        terms = [Term("Underlying", "k × R", leverage * self.underlying_return(last, today))]
        if rules.rate:
            terms.append(Term("Interest on cash", "(1 − k) × i", (1 - leverage) * interest))
        if rules.excess_return:
            terms.append(Term("Interest taken off", "−i", -interest))
        if fee:
            terms.append(Term("Fee", f"−{rules.fee_percent}% × d/N", -fee))
        if borrowing and leverage < 0:
            terms.append(Term("Borrowing the underlying", f"k × {rules.borrow_percent}% × d/N", leverage * borrowing))
        return terms
