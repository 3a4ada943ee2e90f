"""Territory reviews, excess development factors and discounted reserves."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load"]


def load(table: str, workspace: Path | str = ".", run: str | None = None) -> "pd.DataFrame":
    """A table of the latest published run that has it, or of the run named."""
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    source = opened.run_with(table, run)
    if not run and (warning := opened.outdated(table, source)):
        warnings.warn(warning, stacklevel=2)
    return source.read(table)
