"""The formula of the level, the inputs that it reads, and what is rounded."""

from collections.abc import Iterator

from apps.engine.methodology import Bonds, Bucketed, Equity, Methodology, Rounding
from apps.indices.rulebook import overlays, words
from apps.indices.rulebook.clauses import Clause

_HOLDINGS = "x is the number of its shares in the index, p its close, and f the exchange rate into the index’s currency"
_BOND_TERMS = (
    "h is the face held, P the clean price, A the interest accrued to that day, C the coupons and repayments since the "
    "previous calculation day, and f the exchange rate into the index’s currency"
)
_BOND_RETURN = "Σ h × (P(t) + A(t) + C) × f(t) / Σ h × (P(t−1) + A(t−1)) × f(t−1)"
_SHARE_PRICES = Clause(
    "Prices of shares",
    "Closes are rounded to 6 decimal places. A share with no close of the day is carried at its last one, adjusted for "
    "the actions since, and is flagged as stale.",
)
_BOND_PRICES = Clause(
    "Prices of bonds",
    "A bond’s clean price, for 100 of face, is the middle of its bid and ask if it has both, else its close, else its last "
    "price, which is flagged as stale. Each quote is rounded to 6 decimal places. Interest accrues by the bond’s own day "
    "count.",
)
_EXCHANGE_RATES = Clause(
    "Exchange rates",
    "The rate is the freshest on or before the day of: the pair as given, its inverse, a cross through USD, and a cross "
    "through EUR. A tie goes to the first. It keeps 6 decimal places or 6 significant digits, whichever is more.",
)


def clauses(methodology: Methodology) -> Iterator[Clause]:
    match methodology:
        case Equity(formula="divisor"):
            yield from (*_divisor(), _SHARE_PRICES, _EXCHANGE_RATES)
        case Equity():
            yield from (*_share_count(), _SHARE_PRICES, _EXCHANGE_RATES)
        case Bonds():
            yield from (_bonds(), _BOND_PRICES, _EXCHANGE_RATES)
        case Bucketed():
            yield from _buckets(methodology)
        case _:
            yield from overlays.clauses(methodology)
    yield _rounding(methodology)


def _divisor() -> Iterator[Clause]:
    yield Clause(
        "Level",
        f"The level is the components’ market value over the divisor D. For each component, {_HOLDINGS}.",
        "Level = Σ (x × p × f) / D",
    )
    yield Clause(
        "Rebalancing",
        "After the close of a rebalance day, the divisor is set so that the new shares give the same level.",
        "New D = Σ (new x × p × f) / level",
    )


def _share_count() -> Iterator[Clause]:
    yield Clause(
        "Level",
        f"The level is the components’ market value, with no divisor. For each component, {_HOLDINGS}.",
        "Level = Σ (x × p × f)",
    )
    yield Clause(
        "Rebalancing",
        "After the close of a rebalance day, the new holdings y are scaled so that they give the same level.",
        "New x = y × level / Σ (y × p × f)",
    )


def _bonds() -> Clause:
    return Clause(
        "Level",
        f"The level moves with the bonds’ total return from the previous calculation day, t−1, to the day t. For each bond, "
        f"{_BOND_TERMS}. Cash is reinvested across all the bonds at that day’s close.",
        f"Level(t) = Level(t−1) × {_BOND_RETURN}",
    )


def _buckets(methodology: Bucketed) -> Iterator[Clause]:
    yield Clause(
        "Level",
        "The level is the sum of the buckets’ points. After the close of a rebalance day, each bucket gets the level times "
        "its share of the new holdings’ value. From then each moves alone, so income stays in the bucket that earned it. A "
        "bucket that empties hands what its last holdings fetched to the others, in proportion to their points.",
        "Level = Σ points",
    )
    formulas = methodology.bucket_formulas()
    if of_bonds := [name for name, formula in formulas.items() if formula == "bond"]:
        yield Clause(
            "Buckets of bonds",
            f"The points of bucket {words.quoted(of_bonds)} move with its bonds’ total return from the previous calculation "
            f"day, t−1, to the day t. For each bond, {_BOND_TERMS}.",
            f"Points(t) = Points(t−1) × {_BOND_RETURN}",
        )
        yield _BOND_PRICES
    if of_shares := [name for name, formula in formulas.items() if formula == "divisor"]:
        yield Clause(
            "Buckets of shares",
            f"The points of bucket {words.quoted(of_shares)} are a gross total return index with a divisor D of its own, "
            f"which is not rounded. For each component, {_HOLDINGS}.",
            "Points = Σ (x × p × f) / D",
        )
        yield _SHARE_PRICES
    yield _EXCHANGE_RATES


def _rounding(methodology: Methodology) -> Clause:
    rounding, usual = methodology.rounding, Rounding()
    stated = [f"The level is published to {_places(rounding.level)}."]
    for formula, what, places, default in (
        ("divisor", "divisors", rounding.divisor, usual.divisor),
        ("share_count", "numbers of shares", rounding.shares, usual.shares),
    ):
        if methodology.formula == formula:
            stated.append(f"{words.capital(what)} are rounded to {_places(places)} whenever they change.")
        elif places != default:
            stated.append(f"The setting of {_places(places)} for {what} has no effect under this formula.")
    who = (
        "A rebalance" if isinstance(methodology, Equity) else "The index"
    )  # no other close of shares reads the last level
    stated.append(f"{who} goes on from the {rounding.carry} level. Halves are rounded up.")
    return Clause("Rounding", " ".join(stated))


def _places(count: int) -> str:
    return words.counted(count, "decimal place")
