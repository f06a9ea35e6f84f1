"""indexadmin for Python: `backtest` calculates an index with no database, and `Client` reads a server's REST API.

The names are loaded when they are first used, as every command and worker imports this package too.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from apps.engine.errors import Refusal
    from apps.notebook.backtests import Result, backtest
    from apps.notebook.client import ApiError, Client
    from apps.notebook.conversions import DataWarning
    from apps.notebook.data import Data, Table, load

__all__ = ["ApiError", "Client", "Data", "DataWarning", "Refusal", "Result", "Table", "backtest", "load"]

_MODULES = {
    "apps.engine.errors": ("Refusal",),
    "apps.notebook.backtests": ("Result", "backtest"),
    "apps.notebook.client": ("ApiError", "Client"),
    "apps.notebook.conversions": ("DataWarning",),
    "apps.notebook.data": ("Data", "Table", "load"),
}


def _load(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'indexadmin' has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one that this gives
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
