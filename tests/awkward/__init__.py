"""Small seeded markets in which things collide on purpose. `awkward_market(formula, seed)` gives one, with its index."""

from .indices import EVERY_FORMULA, FORMULAS, awkward_market, foreign_market

__all__ = ["EVERY_FORMULA", "FORMULAS", "awkward_market", "foreign_market"]
