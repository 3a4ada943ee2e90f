"""One input table's account: what was in the source, each difference that is explained, and the result."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from statplan.tables.reconciliation import DIFFERENCES

LOADED = ("source", "set_aside", "carried_forward")  # together, the data as they were read
ITEMS = ("source", *DIFFERENCES, "result")
CENT, ROUNDING = 0.005, 1e-9


class Account:
    def __init__(self, table: str) -> None:
        self.table = table
        self._lines: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: dict.fromkeys(ITEMS, 0.0))

    def enter(self, item: str, rows: pd.DataFrame, measures: Iterable[str], sign: int = 1) -> None:
        """Add the rows' measures to an item of each `segment`. A blank measure makes no line."""
        totals = rows.groupby("segment")[[name for name in measures if name in rows]].sum(min_count=1)
        for measure, amounts in totals.items():
            for segment, amount in amounts.dropna().items():
                self._lines[str(segment), str(measure)][item] += sign * float(amount)

    def set_aside(self, rows: pd.DataFrame, measures: Iterable[str]) -> None:
        """Rows that were in the files, but are not in the table."""
        self.enter("source", rows, measures)
        self.enter("set_aside", rows, measures, -1)

    def enter_part_earned(self, rows: pd.DataFrame, measure: str) -> None:
        """Periods that run past the study's ends are there in part: by nothing less, and by nothing more."""
        for segment, amounts in rows.groupby("segment")[measure]:
            if line := self._lines.get((str(segment), measure)):
                least, most = -amounts.clip(lower=0).sum(), -amounts.clip(upper=0).sum()
                line["outside_period"] += min(max(_gap(line), least), most)

    def to_frame(self) -> pd.DataFrame:
        rows = [
            {"table": self.table, "segment": segment, "measure": measure, "unexplained": _gap(line)} | line
            for (segment, measure), line in sorted(self._lines.items())
        ]
        return pd.DataFrame(rows, columns=["table", "segment", "measure", *ITEMS, "unexplained"])


def _gap(line: dict[str, float]) -> float:
    gap = line["result"] - sum(line[item] for item in ITEMS[:-1])
    return gap if abs(gap) > CENT + ROUNDING * sum(map(abs, line.values())) else 0.0
