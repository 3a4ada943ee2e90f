"""Which steps run, in what order. No arithmetic."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from statplan.flows.flow import Flow

FLOWS = ("territory", "excess", "reserve", "backtest", "rating")


def find_flow(name: str) -> "Flow":
    return import_module(f"statplan.flows.{name}").FLOW
