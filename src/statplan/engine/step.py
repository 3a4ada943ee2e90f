"""A step: a function whose arguments are all that it reads, so that they can be its fingerprint."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec

from statplan.engine.faults import explained
from statplan.engine.work import Work
from statplan.errors import InputError, WorkspaceError
from statplan.settings.run import EngineSettings
from statplan.sharing import Share
from statplan.store.artefacts import ArtefactStore, Outputs
from statplan.store.fingerprint import Fingerprinted, canonical, code_identity, fingerprint
from statplan.store.input_files import InputFile
from statplan.store.manifest import StepRecord

if TYPE_CHECKING:
    from statplan.engine.run import Run

P = ParamSpec("P")


class Step(Generic[P]):
    def __init__(self, title: str, function: Callable[Concatenate[Work, P], None]) -> None:
        self.title = title
        self.function = function
        self.name = function.__name__

    def __call__(self, run: "Run", /, *args: P.args, **kwargs: P.kwargs) -> Outputs:
        return run.perform([self.call(run, *args, **kwargs)])[0]

    def call(self, run: "Run", /, *args: P.args, **kwargs: P.kwargs) -> "Call":
        """The step and its arguments, for `run.perform` to do side by side with others."""
        where = run.workspace.root, run.store, run.settings.engine, code_identity()
        return Call(self.title, self.function.__module__, self.name, args, kwargs, *where)

    def titled(self, title: str) -> "Step[P]":
        return Step(title, self.function)

    def map(self, run: "Run", batches: Sequence[tuple[Any, ...]]) -> list[Outputs]:
        """One call for each tuple of arguments. A cluster, if one is set, shares them."""
        calls = []
        for number, arguments in enumerate(batches, 1):
            part: Step[...] = (
                self.titled(f"{self.title} ({number} of {len(batches)})") if batches[1:] else self
            )
            calls.append(part.call(run, *arguments))
        return run.perform(calls)


def step(title: str) -> Callable[[Callable[Concatenate[Work, P], None]], Step[P]]:
    """Make a module's function a step. `title` names it in the terminal and in Prefect's UI."""
    return lambda function: Step(title, function)


@dataclass(frozen=True)
class Call:
    """A step with its arguments. It names its function, so that it can travel to another machine."""

    title: str
    module: str
    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    # The rest cannot change a result, and so are no part of the fingerprint.
    workspace: Path
    store: ArtefactStore
    engine: EngineSettings
    code: str  # what the run's manifest says computed it


Performed = tuple[StepRecord, Outputs]


class Refusal(InputError):
    """A step ran, and what it found stops the run."""

    def __init__(self, record: StepRecord, outputs: Outputs) -> None:
        super().__init__(record, outputs)
        self.record, self.outputs = record, outputs

    def __str__(self) -> str:
        return str(self.record.error)


def require_code(code: str) -> None:
    if code != code_identity():
        raise WorkspaceError(
            "A worker of the cluster has other versions of statplan or its libraries than this run has. "
            "Install the same ones on every machine, and restart the workers."
        )


def perform(call: Call, share: Share | None = None) -> Performed:
    """Reuse the call's stored result, or else compute and store it."""
    started, store = time.perf_counter(), call.store
    require_code(call.code)
    with explained():
        found: list[Fingerprinted] = []
        arguments = canonical([call.args, call.kwargs], found)
        identity = fingerprint(f"{call.module}.{call.name}", arguments)
        version = store.version(call.name, identity)
        outputs = reused = store.find(version)
        if outputs is None:
            with store.draft() as draft, store.draft() as scratch:
                made = _compute(call, Work(call.workspace, draft, scratch, call.engine, share), found)
                outputs = store.commit(draft, made, version)
    record = StepRecord(
        call.name,
        call.title,
        "reused" if reused else "computed",
        round(time.perf_counter() - started, 3),
        identity,
        version.name,
        [argument.seen if isinstance(argument, InputFile) else argument.identity() for argument in found],
        outputs.tables,
        outputs.facts,
    )
    if outputs.refusal:
        record.status, record.error = "failed", outputs.refusal
        raise Refusal(record, outputs)
    return record, outputs


def _compute(call: Call, work: Work, read: list[Fingerprinted]) -> Outputs:
    try:
        getattr(import_module(call.module), call.name).function(work, *call.args, **call.kwargs)
    finally:
        work.close()
        # Also after an error: a half-written file is not bad data.
        for file in read:
            if isinstance(file, InputFile):
                file.confirm_unchanged()
    return work.made
