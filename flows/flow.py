"""A flow is defined once, as a checklist of steps, and runs directly or through Prefect."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from statplan.store.artefacts import Artefact
from statplan.tasks.conduct import Checklist, Manifest, Request, Workspace, conduct, new_manifest
from statplan.tasks.replay import Replay
from statplan.tasks.run import run_directly

QUARTER, YEAR = 3, 12


@dataclass(frozen=True)
class Flow:
    name: str
    title: str
    checklist: Checklist
    period: int = QUARTER  # months; a scheduled run values the end of the last whole period

    def run_directly(self, workspace: Workspace, request: Request) -> Manifest:
        return conduct(workspace, new_manifest(workspace, self.name, request), self.checklist, run_directly)

    def recompute(self, workspace: Workspace, past: Manifest, scratch: Path) -> dict[str, Artefact]:
        """A past run's tables, built again under `scratch`."""
        return Replay(workspace, past, scratch).rebuild(self.checklist)

    def date_for(self, scheduled: date) -> date:
        first_month = scheduled.month - (scheduled.month - 1) % self.period
        return date(scheduled.year, first_month, 1) - timedelta(days=1)

    @cached_property
    def prefect_flow(self) -> Any:
        from statplan.flows.orchestrated import as_prefect_flow

        return as_prefect_flow(self)

    def entrypoint(self, name: str) -> Callable[[str], Any]:
        """A module's `__getattr__`, which offers the Prefect flow as `name`.

        Prefect takes seconds to import, and so is loaded only when a deployment asks for the flow.
        """

        def module_attribute(wanted: str) -> Any:
            if wanted != name:
                raise AttributeError(wanted)
            return self.prefect_flow

        return module_attribute
