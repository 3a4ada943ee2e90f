"""Every check, gathered by table."""

from collections.abc import Collection
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from statplan import expectations
from statplan.expectations.checks import Check, SummaryCheck, control_totals, registry_checks
from statplan.tables import INPUTS


def _modules() -> list[ModuleType]:
    return [import_module(f"{expectations.__name__}.{m.name}") for m in iter_modules(expectations.__path__)]


def declared_checks() -> list[Check]:
    """The CHECKS of each module of this package."""
    return [check for module in _modules() for check in getattr(module, "CHECKS", ())]


def digests() -> dict[str, str]:
    """The DIGESTS of each module: for a big table, the query that condenses it in one scan.

    Checks see the result under the query's name, and the table's own checks see it as `cells` too.
    """
    return {table: query for module in _modules() for table, query in getattr(module, "DIGESTS", {}).items()}


def suite(table: str) -> list[Check]:
    declared = [check for check in declared_checks() if check.table == table]
    return [*registry_checks(INPUTS[table]), control_totals(INPUTS[table]), *declared]


def applies(check: Check, supplied: Collection[str]) -> bool:
    if not isinstance(check, SummaryCheck):
        return True
    return set(check.needs) <= set(supplied) and not set(check.unless) & set(supplied)
