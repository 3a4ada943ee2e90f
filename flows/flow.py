"""The import path of release 0.1.0. See `statplan.engine.flow`."""

from collections.abc import Callable
from typing import Any

from statplan.engine import flow
from statplan.engine.flow import QUARTER, YEAR

__all__ = ["QUARTER", "YEAR", "Flow"]


class Flow(flow.Flow):
    def entrypoint(self, name: str) -> Callable[[str], Any]:
        """A module's `__getattr__`, which offers this checklist as a Prefect flow called `name`."""

        def module_attribute(wanted: str) -> Any:
            if wanted != name:
                raise AttributeError(wanted)
            from statplan.engine.prefect_flow import flow_for

            return flow_for(self)

        return module_attribute
