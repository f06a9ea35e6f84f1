"""L(t) = L(p) × (1 + rate / 100 × days / days_per_year): money that is lent again on every calculation day."""

from datetime import date
from decimal import Decimal

from apps.engine.formulas.chained import ChainedFormula, Term, rate_on
from apps.engine.methodology import Accrual
from apps.engine.run import Run
from apps.engine.state import ChainedState


class AccrualFormula(ChainedFormula):
    def __init__(self, methodology: Accrual, run: Run, checkpoint: ChainedState | None) -> None:
        super().__init__(methodology, run, checkpoint)
        self.methodology = methodology

    def begin(self, day: date, level: Decimal) -> None:
        rate_on(self.run.market, self.methodology.rate, day)  # so that a misspelt name is refused on the first day
        super().begin(day, level)

    def terms(self, last: ChainedState, today: ChainedState) -> list[Term]:
        return [Term("Interest", "i", self.interest(last, today, self.methodology.days_per_year))]
