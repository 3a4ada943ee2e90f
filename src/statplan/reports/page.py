"""report.html: one file that loads nothing."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from statplan.reports.charts import FULL_WIDTH, HALF_WIDTH, Chart
from statplan.reports.exhibits import SHADES, Block, Report, Tabulation
from statplan.reports.formats import DATE

CHARACTER, PADDING = 6.9, 10  # pixels, in a table of many columns
WRAPPED = 22  # characters; a column of longer text may wrap


class Cell(NamedTuple):
    text: str
    style: str


@dataclass(frozen=True)
class Panel:
    """As many of a tabulation's columns as fit across the page."""

    head: list[Cell]
    body: list[tuple[Cell, ...]]
    foot: list[Cell]
    width: float  # as a share of the first panel's


def panels(tabulation: Tabulation) -> list[Panel]:
    """Paper cannot scroll, so a wide table goes on below itself, with its key columns repeated."""
    rows = tabulation.rows.head(tabulation.limit)
    heads, columns, feet, widths = [], [], [], []
    for column, formats, marks in zip(
        tabulation.fields, tabulation.formats(rows), tabulation.marks_of(rows), strict=True
    ):
        numeric = any(style.numeric for style in formats)
        texts = [
            style(value, tabulation.blank)
            for value, style in zip(rows[column.name].tolist(), formats, strict=True)
        ]
        total = formats[0](tabulation.total.get(column.name), "")
        longest = max(len(text) - text.count(",") / 2 for text in [*texts, total])
        look = "number" if numeric else formats[0].kind + (" long" if longest > WRAPPED else "")
        heads.append(Cell(column.label, "number" if numeric else "text"))
        columns.append(
            [Cell(text, f"{look} {mark}".strip()) for text, mark in zip(texts, marks, strict=True)]
        )
        feet.append(Cell(total, look))
        heading = max(map(len, column.label.split()), default=0)
        widths.append(PADDING + CHARACTER * max(longest if numeric else min(longest, WRAPPED), heading))

    keys = list(range(tabulation.keys))
    groups = [keys.copy()]
    for index in range(tabulation.keys, len(widths)):
        needed = sum(widths[other] for other in groups[-1]) + widths[index]
        if needed > (FULL_WIDTH if tabulation.wide else HALF_WIDTH) and groups[-1] != keys:
            groups.append(keys.copy())
        groups[-1].append(index)

    def panel(group: list[int]) -> Panel:
        body = list(zip(*(columns[index] for index in group), strict=True))
        if len(groups) > 1:  # the later ages of a triangle have fewer origins
            body = [row for row in body if any(cell.text for cell in row[tabulation.keys :])]
        foot = [feet[index] for index in group if tabulation.total]
        width = sum(widths[index] for index in group) / sum(widths[index] for index in groups[0])
        return Panel([heads[index] for index in group], body, foot, width)

    return [panel(group) for group in groups]


def on_page(block: Block) -> bool:
    return not (isinstance(block, Tabulation) and block.place == "workbook")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("statplan.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"panels": panels, "date": DATE, "shades": SHADES}
    environment.filters["kind"] = lambda block: type(block).__name__.lower()
    return environment


def write_page(report: Report, target: Path) -> None:
    sections = [
        (section, [block for block in section.filled if on_page(block)]) for section in report.sections
    ]
    charted = any(isinstance(block, Chart) for _, blocks in sections for block in blocks)
    assets = files("statplan.reports") / "templates"
    page = _environment().get_template("report.html")
    parts = page.generate(
        report=report,
        run=report.manifest,
        sections=[(section, blocks) for section, blocks in sections if blocks],
        style=(assets / "report.css").read_text(encoding="utf-8"),
        script=(assets / "report.js").read_text(encoding="utf-8"),
        plotly=(files("plotly") / "package_data/plotly.min.js").read_text(encoding="utf-8")
        if charted
        else "",
    )
    with target.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(parts)
