"""Steps as Prefect tasks, here or on a Dask cluster, and a run's tables as Prefect artifacts."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from prefect import Task, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from statplan.errors import PassingFault, SettingsError
from statplan.settings.run import EngineSettings
from statplan.sharing import Piece
from statplan.store.fingerprint import code_identity
from statplan.store.manifest import Manifest
from statplan.tasks.faults import RETRY_SECONDS
from statplan.tasks.run import Job
from statplan.tasks.step import Performed, require_code

SHOWN = {
    "summary": "Headline results",
    "validation": "Checks",
    "validation_rows": "Rows to mend",
    "notes": "Notes",
}
SHOWN_ROWS = 200


def _is_passing(task: Any, task_run: Any, state: State) -> bool:
    return isinstance(state.data, PassingFault)


# Prefect's own cache would skip a step whose file has since been corrected. Fingerprints do not.
@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=list(RETRY_SECONDS),
    retry_condition_fn=_is_passing,
)
def perform_step(job: Callable[[], Performed]) -> Performed:
    record, outputs = job()
    tables = "; ".join(f"{name}, {made.rows:,} rows" for name, made in record.outputs.items())
    get_run_logger().info(f"{record.status.capitalize()}: {tables or 'no tables'}")
    return record, outputs


@task(cache_policy=NO_CACHE, persist_result=False)
def perform_piece(job: Callable[[], Any], code: str) -> Any:
    """Part of a step. After a passing fault it is the step that tries again."""
    require_code(code)
    return job()


def _titled(plain: Task, title: str) -> Task:
    return plain.with_options(name=title, task_run_name=lambda: title)


def run_as_tasks(jobs: Sequence[Job], engine: EngineSettings) -> Iterator[Performed]:
    """Several steps go to the cluster. One alone stays here, and may send its pieces."""
    share = None
    if engine.cluster:
        if len(jobs) > 1:
            return _run_on_cluster(engine.cluster, perform_step, jobs)
        share = partial(_run_on_cluster, engine.cluster, perform_piece, code=code_identity())
    return (_titled(perform_step, title)(partial(job, share=share)) for title, job in jobs)


def _run_on_cluster(address: str, plain: Task, jobs: Sequence[Piece], **more: str) -> Iterator[Any]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise SettingsError("engine.cluster needs the `dask` extra of statplan. Install it.") from None
    with ExitStack() as stack:
        cluster = stack.enter_context(DaskTaskRunner(address=address))
        try:
            futures = [cluster.submit(_titled(plain, title), {"job": job} | more) for title, job in jobs]
        except OSError:
            raise SettingsError(
                f"engine.cluster: no Dask scheduler answers at {address}. Start it."
            ) from None
        # Dask hands a dead worker's step to another. Its draft was never committed, so that is safe.
        try:
            for future in futures:
                yield future.result()
        except Exception:
            for future in futures:  # the others may be writing in a folder that is about to be removed
                future.wait()
            raise


def show_in_ui(manifest: Manifest) -> None:
    for name, title in SHOWN.items():
        if (artefact := manifest.tables.get(name)) and artefact.rows:
            rows = artefact.read()
            if name == "validation":
                rows = rows.sort_values("passed", kind="stable")
            cut = f" (the first {SHOWN_ROWS} of {artefact.rows:,})" if artefact.rows > SHOWN_ROWS else ""
            create_table_artifact(
                json.loads(rows.head(SHOWN_ROWS).to_json(orient="records")),
                key=f"{manifest.flow}-{name.replace('_', '-')}",
                description=f"{title}{cut} of run {manifest.id}",
            )
