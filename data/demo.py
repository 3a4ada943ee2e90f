"""The demo workspace: the simulated book, and settings that put every flow through its paces."""

from datetime import date
from pathlib import Path

from statplan.data.simulator import Book, Storm, simulate_book

STORMS = (
    Storm("CAT-23", date(2023, 7, 14), coded=0.25),
    Storm("unlisted", date(2024, 10, 8), reach=0.01, listed=False),
)

SETTINGS = """\
# Every town, claim and interest rate in this workspace is simulated.
title = "Simulated motor book"

[reserve.discount]
curve = true  # inputs/yield_curve/simulated.csv
"""


def demo_book() -> Book:
    """The book that the demo runs on, with its truth."""
    return simulate_book(storms=STORMS)


def write_demo(folder: Path) -> None:
    """Write `inputs/` and `statplan.toml` into the folder."""
    demo_book().write(folder / "inputs")
    (folder / "statplan.toml").write_text(SETTINGS, encoding="utf-8")
