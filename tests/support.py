"""What many tests need: the public data, a workspace, and the command line."""

import os
import re
import shutil
import subprocess
from importlib.metadata import distribution
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from statplan.cli import statplan

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"


def shared(name):
    """A file of the public data that lie beside the checkout."""
    if not (SHARED / name).exists():
        pytest.skip(f"the public data file {name} is not beside the checkout")
    return (SHARED / name).resolve()


def sample(name):
    """A published triangle, or Schedule P to 1997 ("clrd"), as the chainladder package ships it."""
    return Path(distribution("chainladder").locate_file(f"chainladder/utils/data/{name}.csv"))


def schedule_p(line):
    """Every insurer's triangle for one line, such as "wkcomp"."""
    return pd.read_csv(sample("clrd")).query("LOB == @line").drop(columns="LOB")


def needs(found, what):
    """A user's machine may lack a browser or LibreOffice. CI may not."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found


def saved_by_libreoffice(workbook, folder, extension):
    office = needs(shutil.which("soffice") or shutil.which("libreoffice"), "LibreOffice")
    workbook.save(folder / "book.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", extension, "--outdir", folder / "out", folder / "book.xlsx"]
    subprocess.run([office, profile, *convert], check=True, capture_output=True, timeout=300)
    return folder / "out" / f"book.{extension}"


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def make_workspace(folder, settings="", **tables):
    """Write statplan.toml, and each table (a frame, or CSV text) to inputs/."""
    (folder / "inputs").mkdir(parents=True, exist_ok=True)
    (folder / "statplan.toml").write_text(settings, encoding="utf-8")
    for name, rows in tables.items():
        text = rows.to_csv(index=False, lineterminator="\n") if isinstance(rows, pd.DataFrame) else rows
        (folder / "inputs" / f"{name}.csv").write_text(text, encoding="utf-8", newline="")
    return folder


def cli(*arguments, exit_code=0):
    """Run a command in this process. The result has .output, .stdout and .stderr."""
    result = CliRunner().invoke(statplan, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def run_flow(workspace, flow, *arguments, exit_code=0):
    return cli("run", flow, "--direct", "-w", workspace, *arguments, exit_code=exit_code)
