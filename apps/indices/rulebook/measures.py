"""The measures that rules test, rank and weigh by. See `SelectionDay.measure`."""

from decimal import Decimal

from apps.indices.rulebook import words

_FORMULAS = {
    "market_cap": "shares outstanding × close × exchange rate",
    "free_float_market_cap": "free-float shares × close × exchange rate",
    "price": "close × exchange rate",
}
_MARKET_VALUE = (
    "Market value of a share = shares outstanding × close × exchange rate\n"
    "Market value of a bond = amount outstanding × (clean price + accrued interest) / 100 × exchange rate"
)


def formula(measure: str) -> str:
    """A field of the reference data has none: it is read as it is."""
    if measure == "market_value":
        return _MARKET_VALUE
    return f"{words.capital(words.field(measure))} = {_FORMULAS[measure]}" if measure in _FORMULAS else ""


def amount(measure: str, value: Decimal, currency: str) -> str:
    """Only what is worked out from a price is in the index's currency."""
    return f"{currency} {words.number(value)}" if formula(measure) else words.number(value)
