"""Run a flow, directly or through Prefect, and show how it goes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from statplan.cli.progress import print_outcome, showing_steps
from statplan.cli.through_prefect import Launcher, through_prefect
from statplan.engine.flow import Request
from statplan.flows import find_flow
from statplan.settings.loading import load_settings
from statplan.store.workspace import Workspace


@contextmanager
def launcher(workspace: Workspace, direct: bool) -> Iterator[Launcher]:
    if direct:
        yield lambda flow, request, _: flow.run_directly(workspace, request)
        return
    with ExitStack() as stack:
        with showing_steps():
            start = stack.enter_context(through_prefect(workspace))
        yield start


def launch(
    workspace: Workspace, name: str, request: Request, direct: bool, retrying: str | None = None
) -> None:
    if not direct:  # a typing mistake should not have to wait for a server
        workspace.runs()
        load_settings(workspace.root, request.overrides)
    with launcher(workspace, direct) as start:
        flow = find_flow(name)
        click.secho(flow.title, bold=True)
        with showing_steps():
            run = start(flow, request, retrying)
    print_outcome(run)
