"""How long `statplan init` takes on a workbook, against `statplan preview` of the same workbook.

The workbooks are simulated. Each command is a new process, and is timed by its processor time.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xlsxwriter

YEARS, SHEETS = 30, 40


def write_workbooks(folder: Path) -> dict[Path, str]:
    """Each workbook, and the table that it holds."""
    random = np.random.default_rng(1)
    with xlsxwriter.Workbook(folder / "lines.xlsx") as book:
        for number in range(SHEETS):
            sheet = book.add_worksheet(f"Line {number}")
            for top, title in ((0, "Paid losses"), (YEARS + 4, "Incurred losses")):
                sheet.write(top, 0, title)
                sheet.write_row(top + 1, 0, ["Accident Year", *range(12, 12 * YEARS + 1, 12)])
                for origin in range(YEARS):
                    amounts = random.gamma(2, 500, YEARS - origin).cumsum()
                    sheet.write_row(top + 2 + origin, 0, [1995 + origin, *amounts])
    with xlsxwriter.Workbook(folder / "policies.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Town", "Exposure", "Claims", "Losses"])
        for row in range(1, 30_000):
            sheet.write_row(row, 0, [f"T{row % 300}", random.random(), row % 2, 900 * random.random()])
    return {folder / "lines.xlsx": "triangles", folder / "policies.xlsx": "experience"}


def seconds(*arguments: object) -> float:
    before = os.times()
    subprocess.run([sys.executable, "-m", "statplan", *map(str, arguments)], capture_output=True, check=False)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    with TemporaryDirectory() as folder:
        for path, table in write_workbooks(Path(folder)).items():
            workspace = path.with_suffix("")
            init = seconds("init", workspace, "--from", path)
            preview = seconds("preview", table, "-w", workspace)
            print(f"{path.name}: init {init:.1f} s, preview {preview:.1f} s, {init / preview:.1f} times")


if __name__ == "__main__":
    main()
