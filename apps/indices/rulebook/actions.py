"""What corporate actions do to an index of shares or of bonds."""

from collections.abc import Iterator

from apps.engine.methodology import SHIPPED_WITHHOLDING, Basket, Equity, Income, Treatments
from apps.indices.rulebook import words
from apps.indices.rulebook.clauses import Clause

_REINVESTED = {
    "PR": "Only special dividends are reinvested: y is a for those, and 0 for ordinary ones.",
    "NTR": "Dividends are reinvested after withholding tax: y is a × (1 − tax rate).",
    "GTR": "Dividends are reinvested in full: y is a.",
}
_OF_BONDS = (
    Clause(
        "Timing for bonds",
        "A bond’s action counts in the return of the first calculation day on or after its ex-date. A bond that is gone, "
        "exchanged or trading flat by a rebalance day drops out of that selection.",
    ),
    Clause(
        "Maturity",
        "A bond is repaid at 100 with its last coupon, on the first calculation day on or after its maturity. One that is "
        "trading flat by then fetches only that day’s price.",
    ),
    Clause(
        "Calls and tenders",
        "If at least 90% of a bond is called or tendered, the whole holding becomes cash: the price, by default 100, the "
        "interest to the ex-date, and any coupon due by then. Less than 90% changes nothing.",
    ),
    Clause(
        "Flat trading",
        "From the ex-date the bond accrues no interest and pays no coupon. It leaves at the next rebalance.",
    ),
    Clause(
        "Defaults",
        "On a default, distressed exchange or conversion, the holding becomes cash at the action’s price, or else the day’s "
        "price, with no interest.",
    ),
    Clause(
        "Exchanges",
        "After the close, a bond that is exchanged or funged becomes the same value, with accrued interest, of the other bond.",
    ),
    Clause("Payment in kind", "A coupon that is paid in kind is added to the face held."),
)


def clauses(methodology: Basket) -> Iterator[Clause]:
    if isinstance(methodology, Equity):
        yield from _of_shares(methodology.formula, methodology.treatments, *_dividends(methodology))
    elif isinstance(methodology, Income):
        formulas = methodology.bucket_formulas().values()
        if "bond" in formulas:
            yield from _OF_BONDS
        if "divisor" in formulas:
            dividends = _dividend("divisor", methodology.return_type, "open", whole="bucket")
            yield from _of_shares("divisor", Treatments(), dividends, whole="bucket")


def _of_shares(formula: str, treatments: Treatments, *dividends: Clause, whole: str = "index") -> Iterator[Clause]:
    has_divisor = formula == "divisor"
    yield Clause(
        "Timing for shares",
        "An action applies at the open of the first calculation day on or after its ex-date, at the previous closes and "
        "exchange rates. A security’s actions of one ex-date run in the order below, each on the shares x and the price p "
        "that the one before left. An action that cannot be processed stops the calculation.",
    )
    if has_divisor:
        yield Clause(
            "Divisor",
            f"The divisor changes once for all of a morning’s actions. M is the {whole}’s previous market value, and Δ the "
            "value that an action adds or takes away, in the index’s currency.",
            "New D = D × (M + Σ Δ) / M",
        )
    yield from dividends
    yield _spin_offs(treatments)
    yield from _changes_of_capital(has_divisor=has_divisor)
    yield Clause("Changes of identifier", "A security that changes its identifier keeps its holding and its history.")
    yield _removals(treatments, whole, has_divisor=has_divisor)
    if treatments.insolvency == "keep":
        yield Clause(
            "Insolvency",
            "An insolvent security stays until the next rebalance. From the ex-date it is worth 0 on a day with no close.",
        )
    else:
        yield Clause("Insolvency", "An insolvent security is removed, like one that is delisted.")


def _dividends(methodology: Equity) -> Iterator[Clause]:
    yield _dividend(methodology.formula, methodology.return_type, methodology.reinvest)
    rates = [f"{words.percent(rate)} for {country}" for country, rate in sorted(methodology.withholding.items())]
    listed = words.joined(rates) if rates else "not set"
    if methodology.return_type == "NTR":
        yield Clause(
            "Withholding tax",
            "The tax rate is that of the security’s country on the ex-date, from the administrator’s table of rates. Where "
            f"that has none, it is {listed}. A dividend from a country with no rate stops the calculation.",
        )
    elif methodology.withholding != SHIPPED_WITHHOLDING:
        yield Clause("Withholding tax", f"The tax rate ({listed}) has no effect on this return type.")


def _dividend(formula: str, return_type: str, reinvest: str, whole: str = "index") -> Clause:
    if reinvest == "close":
        where = (
            "across the whole index at the close of the ex-date, and leaves the divisor alone at the open. V is the market "
            "value at that close, and Y is Σ x × y at that day’s exchange rates"
        )
        equation = "New D = D × V / (V + Y), before the level is taken"
    elif formula == "divisor":
        where, equation = f"across the whole {whole} at the open", "Δ = −x × y"
    else:
        where, equation = "into the share that paid it, at the open", "New x = x × p / (p − y)"
    return Clause(
        "Dividends",
        f"A dividend lowers the price by its amount, a. {_REINVESTED[return_type]} The amount y goes back {where}. "
        "A dividend paid in another company’s shares counts as a special dividend of their value.",
        equation,
    )


def _spin_offs(treatments: Treatments) -> Clause:
    stay = {
        "keep": "It stays until the next rebalance.",
        "remove": "Unless it is a component in its own right, it is removed at the open after its first close.",
    }
    return Clause(
        "Spin-offs",
        "The new company joins with B shares for each of its parent’s. Its value is the price that the action gives, else "
        f"its own previous price, else 0. {stay[treatments.spin_off]}",
        "New p of the parent = p − B × the new company’s value",
    )


def _changes_of_capital(*, has_divisor: bool) -> Iterator[Clause]:
    rights = "Rights to B new shares for each one, at the price s, are taken up if s is below p."
    buyback = "An offer to buy back the fraction T of the shares, at the price s, is taken up if s is above p."
    if has_divisor:
        yield Clause("Rights issues", rights, "New p = (p + s × B) / (1 + B)\nNew x = x × (1 + B)\nΔ = x × B × s")
        yield Clause("Buybacks", buyback, "New p = (p − s × T) / (1 − T)\nNew x = x × (1 − T)\nΔ = −x × T × s")
    else:
        yield Clause(
            "Rights issues",
            f"{rights} N is the new shares’ dividend disadvantage. The value r of a right, if above 0, is reinvested in "
            "the share.",
            "New p = (p + s × B) / (1 + B)\nr = (p − s − N) / (1 / B + 1)\nNew x = x × p / (p − r)",
        )
        yield Clause("Buybacks", buyback, "New p = (p − s × T) / (1 − T)\nNew x = x × p / new p")
    yield Clause("Stock dividends", "Each share receives B new ones.", "New p = p / (1 + B)\nNew x = x × (1 + B)")
    yield Clause("Splits", "Each share becomes B shares.", "New p = p / B\nNew x = x × B")


def _removals(treatments: Treatments, whole: str, *, has_divisor: bool) -> Clause:
    if treatments.removal == "to_bucket":
        where = (
            "buys the other shares of its bucket, in proportion to their shares outstanding × previous close. If none is "
            "left, it is spread over the whole index"
        )
        equation = ""
    else:
        where = f"is spread over the {whole}’s other components, in proportion to their value"
        equation = "Δ = −freed value" if has_divisor else "New x = x × (1 + freed value / remaining value)"
    return Clause(
        "Removals",
        "After all other actions, a security that is merged, delisted, nationalised or redeemed leaves, at p or at the price "
        "that the action gives. The index bears any difference. An acquirer that is a component gains the shares that it "
        f"pays with. The rest of the value is freed, and {where}.",
        equation,
    )
