"""Start a flow in one of the three ways, and show how it goes."""

from collections.abc import Sequence
from datetime import date

import click

from statplan.cli.progress import print_outcome, showing_steps
from statplan.flows import find_flow
from statplan.store.workspace import Workspace


def launch(
    workspace: Workspace, name: str, as_of: date | None, overrides: Sequence[str], direct: bool
) -> None:
    flow = find_flow(name)
    click.secho(flow.title, bold=True)
    with showing_steps():
        manifest = flow.run_directly(workspace, as_of, overrides)
    print_outcome(manifest)
