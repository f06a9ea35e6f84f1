"""Bonds: their terms, accrued interest, prices and yields. What an index does with them is in `formulas`."""
