"""Great Expectations' verdict on a frame: a named suite, run by a checkpoint."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

Json = dict[str, Any]
EVERY_ROW: Json = {"result_format": "COMPLETE", "return_unexpected_index_query": False}


class Document(NamedTuple):
    """A suite and its validation result, in Great Expectations' own JSON."""

    name: str
    suite: str
    result: str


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
        self.gx: Any = gx
        self.context: Any = gx.get_context(project_config=config, mode="ephemeral")
        asset = self.context.data_sources.add_pandas("statplan").add_dataframe_asset("inputs")
        self._batches = asset.add_batch_definition_whole_dataframe("whole")
        self._runs = Counter[str]()

    def run(
        self, name: str, expectations: Sequence[Json], frame: pd.DataFrame, detail: Json = EVERY_ROW
    ) -> list[Json]:
        """Each expectation's result, in the order given. Each needs its own `meta.check`."""
        gx, context = self.gx, self.context
        self._runs[name] += 1
        name += f".{self._runs[name]}" * (self._runs[name] > 1)  # a context takes each name once
        suite = context.suites.add(gx.ExpectationSuite(name, expectations=list(expectations)))
        definition = context.validation_definitions.add(
            gx.ValidationDefinition(name=name, data=self._batches, suite=suite)
        )
        checkpoint = gx.Checkpoint(name=name, validation_definitions=[definition], result_format=detail)
        [outcome] = context.checkpoints.add(checkpoint).run({"dataframe": frame}).run_results.values()
        results = {
            result.expectation_config.meta["check"]: result.to_json_dict() for result in outcome.results
        }
        return [results[expectation["meta"]["check"]] for expectation in expectations]

    def document(self, name: str, results: Sequence[Json], judged: str) -> Document:
        """`judged` says which rows Great Expectations was given."""
        kept = [_for_keeping(result) for result in results]
        version = {"great_expectations_version": self.gx.__version__}
        suite = {
            "name": name,
            "expectations": [result["expectation_config"] for result in kept],
            "meta": version,
        }
        passed = sum(bool(result["success"]) for result in kept)
        statistics = {
            "evaluated_expectations": len(kept),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(kept) - passed,
            "success_percent": 100 * passed / len(kept),
        }
        result = {
            "success": passed == len(kept),
            "results": kept,
            "suite_name": name,
            "statistics": statistics,
            "meta": version | {"judged": judged},
        }
        return Document(name, json.dumps(suite), json.dumps(result))


def raised(result: Json) -> str | None:
    """Why an expectation could not be evaluated. It also reports no success, but says nothing of the data."""
    info = result.get("exception_info") or {}
    faults = [info] if "raised_exception" in info else info.values()
    return next((str(fault["exception_message"]) for fault in faults if fault["raised_exception"]), None)


def _for_keeping(result: Json) -> Json:
    """Without random ids, and without the lists that hold every failing row."""
    config = result["expectation_config"]
    kwargs = {key: value for key, value in config["kwargs"].items() if key != "batch_id"}
    found = {
        key: value
        for key, value in result["result"].items()
        if not key.endswith(("unexpected_list", "index_list"))
    }
    found |= {key: value[:20] for key, value in result["result"].items() if key == "partial_unexpected_list"}
    config = {key: value for key, value in config.items() if key != "id"} | {"kwargs": kwargs}
    return result | {"expectation_config": config, "result": found}
