"""The Prefect flows, one to a module. The steps of each are in `checklists/`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from statplan.engine.flow import Flow

ENTRYPOINTS = {  # module: function
    "territory": "territory_review",
    "excess": "excess_study",
    "reserve": "reserve_close",
    "backtest": "reserve_backtest",
    "rating": "rating_studies",
    "check": "data_check",
}
FLOWS = tuple(name for name in ENTRYPOINTS if name != "check")  # `statplan run` offers these


def find_flow(name: str) -> "Flow":
    """A flow's checklist, without importing Prefect."""
    return import_module(f"statplan.flows.checklists.{name}").FLOW


def find_prefect_flow(name: str) -> Any:
    return getattr(import_module(f"statplan.flows.{name}"), ENTRYPOINTS[name])
