"""A second calculator, written from the docs alone and for reading rather than for speed.

It shares no code with the engine, so the two agree only if both follow the docs. `calculate` is the way in.
It trusts its rows to be well formed, and it has only the simplest selection rules.
"""

from .figures import Refused
from .index import Calculation, calculate
from .selection import Selection

__all__ = ["Calculation", "Refused", "Selection", "calculate"]
