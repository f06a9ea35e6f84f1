"""L(t) = L(p) × U(t) / U(p) × f(t) / f(p): an underlying index in another currency, unhedged."""

from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import ONE
from apps.engine.currencies import whole
from apps.engine.errors import InvalidMethodology
from apps.engine.formulas.chained import ChainedFormula, Term
from apps.engine.market import Market
from apps.engine.methodology import InCurrency
from apps.engine.results import Problem
from apps.engine.run import Run
from apps.engine.state import ChainedState


def converted_pair(methodology: InCurrency, market: Market) -> tuple[str, str]:
    """The underlying's currency, and the index's."""
    foreign = methodology.underlying_currency or market.series_currencies.get(methodology.underlying)
    if foreign is None:
        raise InvalidMethodology(
            f"underlying_currency: is needed, as {methodology.underlying} is a series, and has none"
        )
    return whole(foreign), whole(methodology.currency)


class CurrencyFormula(ChainedFormula):
    def __init__(self, methodology: InCurrency, run: Run, checkpoint: ChainedState | None) -> None:
        super().__init__(methodology, run, checkpoint)
        self.pair = converted_pair(methodology, run.market)

    def fx(self, day: date) -> Decimal:
        fixing = self.run.market.spot.unrounded(*self.pair, day)
        if fixing.date < day:
            message = f"no {'/'.join(self.pair)} rate; that of {fixing.date} is used"
            self.result.problems.append(Problem(day, "stale rate", message))
        return fixing.rate

    def terms(self, last: ChainedState, today: ChainedState) -> list[Term]:
        in_its_own_currency = self.underlying_return(last, today)
        from_the_rate = (1 + in_its_own_currency) * ((today.fx or ONE) / (last.fx or ONE) - 1)
        return [
            Term("Underlying", "R", in_its_own_currency),
            Term("Exchange rate", "(1 + R) × (f(t) / f(p) − 1)", from_the_rate),
        ]
