"""statplan as a stranger installs it: into a clean environment, outside the checkout. It tests HEAD."""

import email
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from real_processes import command, serving
from statplan.flows import FLOWS
from statplan.store.workspace import Workspace
from support import ROOT

UV = Path(sys.executable).with_name("uv")


def uv(*arguments):
    subprocess.run([UV, "--quiet", *arguments], check=True)


def install(folder, requirement, *flags):
    uv("venv", "--python", sys.executable, folder)
    uv("pip", "install", "--python", folder, "--constraint", ROOT / "requirements.txt", *flags, requirement)
    return folder


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, so that this is complete too."""
    clone = tmp_path_factory.mktemp("clone")
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    uv("build", "--python", sys.executable, clone)
    [built] = clone.glob("dist/*.whl")
    return built


def test_the_wheel_has_one_typed_package_and_its_licence(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        [info] = {name.split("/")[0] for name in names} - {"statplan"}
        metadata = email.message_from_bytes(archive.read(f"{info}/METADATA"))
    assert info.endswith(".dist-info")
    assert {"statplan/py.typed", f"{info}/licenses/LICENSE"} <= set(names)
    assert (metadata["License-Expression"], metadata["Requires-Python"]) == ("MIT", ">=3.11")


def test_a_git_url_installs_the_same_files_as_the_wheel(wheel, tmp_path):
    environment = install(tmp_path / "env", f"git+{ROOT.as_uri()}")
    [site] = environment.glob("lib/*/site-packages")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name: archive.read(name) for name in archive.namelist() if name.startswith("statplan/")}
    installed = (path for path in (site / "statplan").rglob("*") if path.is_file())
    assert {path.relative_to(site).as_posix(): path.read_bytes() for path in installed} == packed
    assert "serve" in command("--help", program=[environment / "bin/statplan"], folder=tmp_path).stdout


def test_the_demo_and_serve_work_from_the_wheel(wheel, tmp_path):
    statplan = [install(tmp_path / "env", wheel, "--compile-bytecode") / "bin/statplan"]
    assert "simulated" in command("demo", program=statplan, folder=tmp_path).stdout
    demo = tmp_path / "statplan-demo"
    runs = Workspace(demo).published()
    assert {run.flow for run in runs} == set(FLOWS)
    assert all(run.prefect_run and (run.folder / "exhibits.xlsx").exists() for run in runs)
    assert "roll_forward" in runs[-1].tables
    command("verify", runs[-1].id, "--recompute", program=statplan, folder=demo)
    with serving(demo, program=statplan) as served:
        assert len(served.post("/task_runs/filter", limit=200)) == sum(len(run.steps) for run in runs)
        assert "In Prefect's UI" in command("run", "rating", program=statplan, folder=demo).stdout
