"""Territory reviews, excess development factors and discounted reserves. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from statplan import errors

if TYPE_CHECKING:
    from statplan.api.result import Result
    from statplan.api.studies import develop_excess, estimate_reserves, index_territories
    from statplan.api.workspaces import load, run

__all__ = ["Result", "develop_excess", "errors", "estimate_reserves", "index_territories", "load", "run"]

# Imported on first use: the command line imports this package too, and --help needs no pandas.
_HOMES = {
    "Result": "api.result",
    "develop_excess": "api.studies",
    "estimate_reserves": "api.studies",
    "index_territories": "api.studies",
    "run": "api.workspaces",
    "load": "api.workspaces",
}


if not TYPE_CHECKING:  # mypy would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'statplan' has no attribute '{name}'")
        return getattr(import_module(f"statplan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
