"""The commands. Each imports its machinery when it runs, so that --help and show answer at once."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from statplan.errors import StatplanError

COMMANDS = {  # command: module
    "demo": "demo",
    "init": "init",
    "preview": "preview",
    "plans": "plans",
    "check": "run",
    "run": "run",
    "show": "results",
    "sql": "results",
    "runs": "results",
    "retry": "run",
    "approve": "official",
    "bundle": "official",
    "diff": "audit",
    "verify": "audit",
    "prune": "audit",
    "serve": "serve",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return getattr(import_module(f"statplan.cli.{COMMANDS[name]}"), name) if name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except StatplanError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            raise click.ClickException(f"{error}. Check the file and its folder.") from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="statplan")
def statplan() -> None:
    """Territory reviews, excess development factors and discounted reserves, from one book of data."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe would otherwise be in a legacy code page
            stream.reconfigure(encoding="utf-8", errors="replace")
    statplan(prog_name="statplan")
