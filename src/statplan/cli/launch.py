"""Run flows one after another, and show how each goes."""

from collections.abc import Sequence
from contextlib import ExitStack

import click

from statplan.cli.progress import print_outcome, showing_steps
from statplan.engine.flow import Request
from statplan.flows import find_flow
from statplan.settings.loading import load_settings
from statplan.store.workspace import Workspace


def launch(
    workspace: Workspace, runs: Sequence[tuple[str, Request]], direct: bool, retrying: str | None = None
) -> None:
    with ExitStack() as stack:
        if not direct:
            from statplan.cli.through_prefect import through_prefect

            # A typing mistake should not have to wait for a server.
            workspace.runs()
            load_settings(workspace.root, runs[0][1].overrides)
            with showing_steps():
                launcher = stack.enter_context(through_prefect(workspace))
        for position, (name, request) in enumerate(runs):
            flow = find_flow(name)
            click.secho("\n" * bool(position) + flow.title, bold=True)
            with showing_steps():
                run = flow.run_directly(workspace, request) if direct else launcher(flow, request, retrying)
            if run.status != "published":
                stack.close()  # in good order, so that Prefect keeps its record of the failure
            print_outcome(run)
