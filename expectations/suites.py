"""Every check, gathered by table."""

from collections.abc import Collection
from importlib import import_module
from pkgutil import iter_modules

from statplan import expectations
from statplan.expectations.checks import Check, SummaryCheck, control_totals, registry_checks
from statplan.tables import INPUTS


def declared_checks() -> list[Check]:
    """The CHECKS of each module of this package."""
    modules = [
        import_module(f"{expectations.__name__}.{m.name}") for m in iter_modules(expectations.__path__)
    ]
    return [check for module in modules for check in getattr(module, "CHECKS", ())]


def suite(table: str) -> list[Check]:
    declared = [check for check in declared_checks() if check.table == table]
    return [*registry_checks(INPUTS[table]), control_totals(INPUTS[table]), *declared]


def applies(check: Check, supplied: Collection[str]) -> bool:
    if not isinstance(check, SummaryCheck):
        return True
    return set(check.needs) <= set(supplied) and not set(check.unless) & set(supplied)
