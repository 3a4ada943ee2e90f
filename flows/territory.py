"""The territory review, as a Prefect flow. Its steps are in checklists/territory.py."""

from datetime import date

from prefect.states import State

from statplan.engine.prefect_flow import prefect_flow, run_in_prefect
from statplan.flows.checklists.territory import FLOW


@prefect_flow(FLOW)
def territory_review(
    workspace: str = ".",
    as_of: date | None = None,
    overrides: list[str] | None = None,
    require_current_data: bool = False,
) -> State:
    return run_in_prefect(FLOW, workspace, as_of, overrides, require_current_data)
