"""plans: the statistical plans that are shipped."""

import tomllib

import click

from statplan.errors import suggest


@click.command()
@click.argument("name", required=False)
def plans(name: str | None) -> None:
    """List the shipped statistical plans, or print one's file to copy and change."""
    from statplan.readers.plan_files import shipped_plans

    shipped = shipped_plans()
    if name is None:
        for known, text in shipped.items():
            click.echo(f"{known}: {tomllib.loads(text)['title']}")
    elif name in shipped:
        click.echo(shipped[name], nl=False)
    else:
        raise click.UsageError(f'No shipped plan is called "{name}". {suggest(name, shipped)}')
