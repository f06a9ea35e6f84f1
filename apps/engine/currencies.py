"""Minor units: some exchanges quote in a hundredth of their currency."""

from decimal import Decimal

from apps.engine.arithmetic import ONE

MINOR_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_HUNDREDTH = Decimal("0.01")


def code(text: str) -> str:
    """In capitals. Only its small p tells pence from pounds, so GBp takes its other name."""
    return "GBX" if text == "GBp" else text.upper()


def whole(currency: str) -> str:
    """The currency that a minor unit is a part of. Any other is its own."""
    return MINOR_UNITS.get(code(currency), currency)


def worth(currency: str) -> Decimal:
    """One unit, in its whole currency."""
    return _HUNDREDTH if code(currency) in MINOR_UNITS else ONE
