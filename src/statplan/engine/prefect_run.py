"""Steps as Prefect tasks, here or on a Dask cluster, each waiting for the steps whose tables it reads."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, Failed, State

from statplan.engine.faults import RETRY_SECONDS
from statplan.engine.prefect_ui import one_line
from statplan.engine.run import Run
from statplan.engine.step import Call, Performed, perform, require_code
from statplan.errors import PassingFault, SettingsError, StatplanError
from statplan.sharing import Piece
from statplan.store.artefacts import Artefact
from statplan.store.fingerprint import code_identity
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace


def _is_passing(task: Any, task_run: Any, state: State) -> bool:
    return isinstance(state.data, PassingFault)


def _failed(error: StatplanError) -> State:
    """Returned, not raised: Prefect logs a traceback for what is raised, and bad data need none."""
    return Failed(message=one_line(str(error).partition("\n")[0]), data=error)


# Prefect's own cache would skip a step whose file has since been corrected. Fingerprints do not.
@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=list(RETRY_SECONDS),
    retry_condition_fn=_is_passing,
)
def perform_step(piece: Callable[[], Performed]) -> State:
    try:
        record, outputs = piece()
    except StatplanError as error:
        return _failed(error)
    tables = "; ".join(f"{name}, {made.rows:,} rows" for name, made in record.outputs.items())
    return Completed(message=f"{record.status.capitalize()}: {tables or 'no tables'}", data=(record, outputs))


@task(cache_policy=NO_CACHE, persist_result=False)
def perform_piece(piece: Callable[[], Any], code: str) -> Any:
    """Part of a step. After a passing fault it is the step that tries again."""
    try:
        require_code(code)
        return piece()
    except StatplanError as error:
        return _failed(error)


def _titled(plain: Task, title: str) -> Task:
    return plain.with_options(name=title, task_run_name=lambda: title)


class PrefectRun(Run):
    """Performs each step as a Prefect task."""

    def __init__(self, workspace: Workspace, manifest: Manifest) -> None:
        super().__init__(workspace, manifest)
        self._made_by: dict[Artefact, State] = {}

    def _results(self, calls: Sequence[Call]) -> Iterator[Performed]:
        """Several steps go to the cluster. One alone stays here, and may send its pieces."""
        cluster = self.settings.engine.cluster
        states: Iterable[State]
        if cluster and len(calls) > 1:
            pieces = [(call.title, partial(perform, call)) for call in calls]
            states = _run_on_cluster(cluster, perform_step, pieces, [self._upstream(call) for call in calls])
        else:
            share = partial(_share, cluster) if cluster else None
            states = (
                _titled(perform_step, call.title)(
                    partial(perform, call, share), wait_for=self._upstream(call), return_state=True
                )
                for call in calls
            )
        for call, state in zip(calls, states, strict=True):
            record, outputs = state.result()
            # The gate makes few tables, but every step that reads an input has waited for it to be passed.
            passed = _artefacts_in([call.args, call.kwargs]) if call.name == "gate" else ()
            self._made_by |= dict.fromkeys([*outputs.tables.values(), *passed], state)
            yield record, outputs

    def _upstream(self, call: Call) -> list[State]:
        read = _artefacts_in([call.args, call.kwargs])
        states = [self._made_by[artefact] for artefact in read if artefact in self._made_by]
        return list({state.state_details.task_run_id: state for state in states}.values())


def _artefacts_in(value: Any) -> Iterator[Artefact]:
    if isinstance(value, Artefact):
        yield value
    elif dataclasses.is_dataclass(value):
        yield from _artefacts_in(vars(value))
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _artefacts_in(item)


def _share(address: str, pieces: Sequence[Piece]) -> Iterator[Any]:
    states = _run_on_cluster(address, perform_piece, pieces, [[] for _ in pieces], code=code_identity())
    return (state.result() for state in states)


def _run_on_cluster(
    address: str, plain: Task, pieces: Sequence[Piece], upstream: Sequence[list[State]], **more: str
) -> Iterator[State]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise SettingsError("engine.cluster needs the `dask` extra of statplan. Install it.") from None
    with ExitStack() as stack:
        cluster = stack.enter_context(DaskTaskRunner(address=address))
        try:
            futures = [
                cluster.submit(_titled(plain, title), {"piece": piece} | more, wait_for=states)
                for (title, piece), states in zip(pieces, upstream, strict=True)
            ]
        except OSError:
            raise SettingsError(
                f"engine.cluster: no Dask scheduler answers at {address}. Start it."
            ) from None
        # Dask hands a dead worker's step to another. Its draft was never committed, so that is safe.
        for future in futures:
            future.wait()
            if not future.state.is_completed():
                for other in futures:  # they may be writing in a folder that is about to be removed
                    other.wait()
                future.state.result()  # raised here, so that the cluster's client is closed at once
            yield future.state
