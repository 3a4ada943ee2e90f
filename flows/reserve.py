"""The quarter close, as a Prefect flow. Its steps are in checklists/reserve.py."""

from datetime import date

from prefect.states import State

from statplan.engine.prefect_flow import prefect_flow, run_in_prefect
from statplan.flows.checklists.reserve import FLOW


@prefect_flow(FLOW)
def reserve_close(
    workspace: str = ".",
    as_of: date | None = None,
    overrides: list[str] | None = None,
    require_current_data: bool = False,
) -> State:
    return run_in_prefect(FLOW, workspace, as_of, overrides, require_current_data)
