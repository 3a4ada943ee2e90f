"""Great Expectations' verdict on the bounded frames that DuckDB has made."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from statplan.expectations.checks import Check


class Bounds(NamedTuple):
    check: Check
    column: str
    minimum: float | None
    maximum: float | None


class Judge:
    def __init__(self) -> None:
        os.environ["GX_ANALYTICS_ENABLED"] = "false"
        import great_expectations as gx  # takes seconds, so only a step that is computed pays for it
        from great_expectations.data_context.types import base

        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            analytics_enabled=False,
            progress_bars=base.ProgressBarsConfig(globally=False),
        )
        self._gx: Any = gx
        self._context = gx.get_context(project_config=config, mode="ephemeral")
        asset = self._context.data_sources.add_pandas("statplan").add_dataframe_asset("summaries")
        self._batches: Any = asset.add_batch_definition_whole_dataframe("whole")

    def unexpected(self, frame: pd.DataFrame, suite: Sequence[Bounds]) -> dict[str, list[int]]:
        """For each check, by name, the positions of the frame's rows that miss it."""
        expectations = [
            self._gx.expectations.ExpectColumnValuesToBeBetween(
                column=column,
                min_value=minimum,
                max_value=maximum,
                description=check.expectation,
                severity="critical" if check.severity == "fail" else "warning",
                meta={"check": check.name},
            )
            for check, column, minimum, maximum in suite
        ]
        judged = frame[list({bounds.column for bounds in suite})].astype("float64").reset_index(drop=True)
        verdict = self._batches.get_batch({"dataframe": judged}).validate(
            self._gx.ExpectationSuite(suite[0].check.table, expectations=expectations),
            result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
        )
        missed = {}
        for result in verdict.results:
            name = result.expectation_config.meta["check"]
            # An expectation that raised also reports no success. That is our fault, not the data's.
            if (info := result.exception_info) and info.get("raised_exception", True):
                raise RuntimeError(f"The check {name} could not be run: {info}")
            missed[name] = [] if result.success else list(result.result["unexpected_index_list"])
        return missed
