"""Small seeded markets in which things collide on purpose. `awkward_market(formula, seed)` gives one, with its index."""

from .indices import FORMULAS, awkward_market

__all__ = ["FORMULAS", "awkward_market"]
