"""Past each limit, a refusal comes before the memory runs out."""

import gzip
import subprocess
import sys

import pytest

from reading import saved, workbook
from support import ROOT, make_workspace

pytestmark = pytest.mark.slow

# A first reading loads the libraries. After it, the process may grow by only this much.
HEADROOM = 250 * 10**6
CAPPED = f"""
import re, resource, sys
from pathlib import Path
from support import cli

first, *others = sys.argv[1:]
cli("preview", "triangles", "-w", first)
used = int(re.search(r"VmData:\\s+(\\d+)", Path("/proc/self/status").read_text())[1]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (used + {HEADROOM}, used + {HEADROOM}))
try:
    bytes({2 * HEADROOM})
except MemoryError:
    for folder in others:
        print(cli("preview", "triangles", "-w", folder, exit_code=1).output.replace("\\n", " "))
else:
    print("uncapped")
"""
HEADER = b"origin,age,paid\n"


def far_cell():
    book = workbook(Data=[["origin", "age", "paid"], [2020, 12, 1]])
    book["Data"]["XFD1048576"] = 1
    return saved(book)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set in Linux's way")
def test_each_limit_refuses_under_a_memory_cap(tmp_path):
    def workspace(name, content, settings=""):
        folder = make_workspace(tmp_path / name, "[engine]\nthreads = 1\n" + settings)
        (folder / "inputs" / "triangles.csv").write_bytes(content)
        return folder

    endless = workspace("line", HEADER + b"2020,12,1" * 10**4)
    with (endless / "inputs" / "triangles.csv").open("ab") as stream:
        stream.truncate(4 * HEADROOM)  # which takes no room on the disk
    refusals = {
        "longer than the limit of 100,000": endless,
        "columns; the limit is 2,000": workspace("columns", HEADER + b"1," * 40_000),
        "unpacks to more than": workspace("packed", gzip.compress(b"2020,12,1\n" * 10**5) * 1000),
        "at cell XFD1048576": workspace("sheet", far_cell()),
        "has a year outside": workspace("year", HEADER + b"2020,12,1\n20021,12,1\n"),
        "the limit is 1,000,000": workspace("age", HEADER + b"2020,12,1\n2020,24,1\n2020,120000000000,1\n"),
        "reserve.risk.draws": workspace(
            "draws", HEADER + b"2020,12,1\n", "[reserve.risk]\ndraws = 10_000_000_000"
        ),
    }
    sound = workspace("sound", saved(workbook(Data=[["origin", "age", "paid"], [2020, 12, 1]])))
    command = [sys.executable, "-c", CAPPED, sound, *refusals.values()]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, check=False)
    if done.stdout.strip() == "uncapped":
        pytest.skip("this system does not enforce a cap on memory")
    assert done.returncode == 0, done.stderr
    for expected, said in zip(refusals, done.stdout.splitlines(), strict=True):
        assert expected in said
