"""Everything known about the market, as the engine reads it. It belongs to no index."""

from apps.engine.market.actions import Action, Actions
from apps.engine.market.facts import Composition, Market
from apps.engine.market.fx import Rates
from apps.engine.market.history import History
from apps.engine.market.identifiers import Identifiers
from apps.engine.market.prices import Prices

__all__ = ["Action", "Actions", "Composition", "History", "Identifiers", "Market", "Prices", "Rates"]
