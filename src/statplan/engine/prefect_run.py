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

from statplan.engine.faults import RETRY_SECONDS
from statplan.engine.run import Run
from statplan.engine.step import Call, Performed, perform, require_code
from statplan.errors import PassingFault, SettingsError
from statplan.sharing import Piece
from statplan.store.fingerprint import code_identity
from statplan.store.manifest import Manifest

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
def perform_step(piece: Callable[[], Performed]) -> Performed:
    record, outputs = piece()
    tables = "; ".join(f"{name}, {made.rows:,} rows" for name, made in record.outputs.items())
    get_run_logger().info(f"{record.status.capitalize()}: {tables or 'no tables'}")
    return record, outputs


@task(cache_policy=NO_CACHE, persist_result=False)
def perform_piece(piece: Callable[[], Any], code: str) -> Any:
    """Part of a step. After a passing fault it is the step that tries again."""
    require_code(code)
    return piece()


def _titled(plain: Task, title: str) -> Task:
    return plain.with_options(name=title, task_run_name=lambda: title)


class PrefectRun(Run):
    """Performs each step as a Prefect task."""

    def _results(self, calls: Sequence[Call]) -> Iterator[Performed]:
        """Several steps go to the cluster. One alone stays here, and may send its pieces."""
        cluster, share = self.settings.engine.cluster, None
        if cluster and len(calls) > 1:
            return _run_on_cluster(cluster, perform_step, [(c.title, partial(perform, c)) for c in calls])
        if cluster:
            share = partial(_run_on_cluster, cluster, perform_piece, code=code_identity())
        return (_titled(perform_step, call.title)(partial(perform, call, share)) for call in calls)


def _run_on_cluster(address: str, plain: Task, pieces: Sequence[Piece], **more: str) -> Iterator[Any]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise SettingsError("engine.cluster needs the `dask` extra of statplan. Install it.") from None
    with ExitStack() as stack:
        cluster = stack.enter_context(DaskTaskRunner(address=address))
        try:
            futures = [
                cluster.submit(_titled(plain, title), {"piece": piece} | more) for title, piece in pieces
            ]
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
