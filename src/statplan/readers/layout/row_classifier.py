"""Tell a file's rows of data from its titles, totals, footnotes and broken lines."""

import re
from collections.abc import Iterator

from statplan.readers.formats.grid import EXACT, Aside, Fault
from statplan.readers.layout.page import Page
from statplan.readers.values.cell import decimal_marks, is_blank
from statplan.readers.values.dates import is_period, is_serial
from statplan.readers.values.fields import DATED, is_amount

TOTAL = re.compile(
    r"\W*((grand|sub|overall)[ -]?)?(totals?|totaal|totale|sum|summe|gesamt|somme|average|statewide"
    r"|all (towns|years|classes|territories|origins))\W*",
    re.IGNORECASE,
)
MAYBE_TOTAL = re.compile(r"tota|sum|gesamt|somme|average|statewide|all ")
TOTAL_OF = re.compile(
    r"(?:grand |sub-? ?)?totals?\b[ :-]*(?:for |of )?(.+)|(.+?)[ :-]+(?:sub-? ?)?totals?:?", re.I
)
FOOTNOTE = re.compile(
    r"[*†‡]|# |```|[(\[]\w[)\]] |\(?\d+ rows?\b|(notes?|sources?|n\.?b\.?)\s*[:\d]|"
    r"(generated|exported|printed|prepared|end of|page \d|confidential)",
    re.IGNORECASE,
)
RULE = re.compile(r"[-=_+|: ]*[-=_]{3}[-=_+|: ]*")
UNIT = re.compile(
    r"[(\[].*[)\]]|[-–%#$€£]|(in )?([$€£]|usd|eur|gbp)? ?('?000'?s?|thousands|millions)?|[ymd/.-]{6,}|"
    r"(car[ -]?)?years?|months?|days?|count|number|units?|dollars|euros?|miles|degrees|code|text|date",
    re.IGNORECASE,
)
COLUMN_NUMBER = re.compile(r"[(\[](\d\d?)[)\]](?: ?=.*)?|-?(\d\d?)")
BESIDE = "has cells to the right of its headers, which were not read."
A_TOTAL = Aside("a total")
A_NOTE = Aside("a footnote or heading")


class RowClassifier:
    """Positions here are those of the file's own columns, before a wide row is unfolded."""

    def __init__(self, page: Page) -> None:
        self.page, self.width = page, len(page.header)
        table, mapping = page.wanted.table, page.mapping
        fixed = mapping.wide.fixed if mapping.wide else range(self.width)
        columns = {
            fixed[at]: table[name]
            for name, at in mapping.cells.items()
            if at < len(fixed) and name in table.names
        }
        self.mapped = set(columns)
        keeps_all = mapping.wide or table.extra_columns or mapping.derive
        self.read = set() if keeps_all else mapping.used
        self.required = [at for at, column in columns.items() if column.required]
        self.amounts = {at for at, column in columns.items() if is_amount(column)}
        self.figures = [at for at, column in columns.items() if column.kind != "text"]
        self.periods = [at for at in self.required if columns[at].kind in DATED]
        self.dated = any(columns[at].kind == "date" for at in self.required)
        self.only_amounts = self.amounts.issuperset(self.required)
        layout = page.wanted.rules.wide
        self.ragged = bool(mapping.wide) and (layout is None or layout.ragged)
        self.padded = False  # whether the file has filled out a short row with separators
        self.policy = page.wanted.source.total_rows
        self.first_header = next(filter(None, page.header)).casefold()
        self.previous: list[str] = []

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows of data, in long form. Every other row goes into the page's account."""
        page, wide = self.page, self.page.mapping.wide
        for line, verdict in self._verdicts():
            if isinstance(verdict, Aside):
                page.account.put_aside(verdict.reason)
            elif isinstance(verdict, Fault):
                page.account.rejected += 1
                page.reject(line, verdict)
            elif not wide:
                yield line, verdict
            elif unfolded := list(wide.unfold(verdict)):
                yield from ((line, cells) for cells in unfolded)
            else:
                page.account.put_aside("a row with no values")

    def _verdicts(self) -> Iterator[tuple[int, list[str] | Aside | Fault]]:
        """Some rows are data if more data follow, and a total or a footnote if none do. They wait."""
        waiting: list[tuple[int, list[str], list[str] | Aside | Fault, Aside]] = []
        subtotalled = False  # by rows that say no more than "Total", so that the last may be one of them
        for line, record in self.page.grid.records():
            if line <= self.page.header_line:
                if line < self.page.header_line:
                    yield line, Aside("above the header")
                continue
            if not isinstance(record, list):
                yield line, record
                continue
            cells = [cell.strip() for cell in record]
            verdict, if_last = self._judge(cells)
            if if_last:
                waiting.append((line, cells, verdict, if_last))
                continue
            if isinstance(verdict, list):
                subtotalled |= any(said is A_TOTAL and _is_grand(row) for _, row, said, _ in waiting)
                yield from ((earlier, meanwhile) for earlier, _, meanwhile, _ in waiting)
                waiting, self.previous = [], verdict
            yield line, verdict
        totals = [(line, cells) for line, cells, _, fate in waiting if fate is A_TOTAL]
        unsure = sum(fate is A_TOTAL and verdict is not A_TOTAL for _, _, verdict, fate in waiting) > 1
        for line, _, verdict, fate in waiting:
            yield line, verdict if fate is A_TOTAL and unsure else fate
        grand = [(line, cells) for line, cells in totals if _is_grand(cells)]
        if (
            grand
            and not unsure
            and (len(grand) + subtotalled == 1 or "grand" in "".join(grand[-1][1]).lower())
        ):
            self.page.total_row = grand[-1]

    def _judge(self, cells: list[str]) -> tuple[list[str] | Aside | Fault, Aside | None]:
        """What a row is, and what it is instead if no data follow it."""
        filled = [cell for cell in cells if cell]
        if not filled:
            return Aside("empty"), None
        if filled[0].casefold() == self.first_header and self._repeats_header(cells):
            return Aside("the header again"), None
        row = cells[: self.width] + [""] * (self.width - len(cells))
        complete = len(cells) >= self.width and all(row[at] for at in self.required)
        if complete and self.only_amounts and self._has_label(self.previous):
            complete = self._has_label(row)  # nothing else would tell an unlabelled total
        if not self.previous and self._is_units(row, complete):
            return Aside("a row of units"), None
        if not self.previous and self._numbers_the_columns(row):
            return Aside("a row of column numbers"), None
        if self.page.grid.sheet and self.read and not any(row[at] for at in self.read):
            return Aside("blank in every column that is read"), None
        verdict = self._fit(cells, row)
        suspect = self.policy != "load" and MAYBE_TOTAL.search(" ".join(filled).lower())
        if suspect and (total := self._as_total(row, complete)):
            return total, A_TOTAL
        if complete and len(filled) > 2 and filled[0][0] not in "-=_":
            return verdict, None
        if all(map(RULE.fullmatch, filled)):
            return Aside("a ruled line"), None
        figures = any(decimal_marks(row[at]) for at in self.amounts) and len(filled) > 1
        sparse = len(cells) < self.width or len(filled) <= max(1, self.width // 2)
        if sparse and FOOTNOTE.match(filled[0]) and not (figures and complete):
            return A_NOTE, None
        if len(filled) == 1 and not complete and re.search(r"[^\W\d]{3}.* |.* .*[^\W\d]{3}", filled[0]):
            return verdict, A_NOTE
        unlabelled = not self._has_label(row)
        if figures and unlabelled and not complete and self.policy != "load" and not self.page.mapping.wide:
            return verdict, A_TOTAL
        return verdict, None

    def _has_label(self, row: list[str]) -> bool:
        return any(cell for at, cell in enumerate(row) if at not in self.amounts)

    def _repeats_header(self, cells: list[str]) -> bool:
        return [cell.casefold() for cell in cells[: self.width]] == [
            cell.casefold() for cell in self.page.header
        ]

    def _is_units(self, row: list[str], complete: bool) -> bool:
        if not all(map(UNIT.fullmatch, row)) or any(
            decimal_marks(cell) and cell.strip("($0)") for cell in row
        ):
            return False
        return not complete or not any(decimal_marks(row[at]) for at in self.figures)

    def _numbers_the_columns(self, row: list[str]) -> bool:
        """As an exhibit's (1), (2), (3) = (1) / (2). A spreadsheet turns (1) into -1."""
        found = [COLUMN_NUMBER.fullmatch(cell) for cell in row if cell]
        numbers = [int(match[1] or match[2]) for match in found if match]
        if len(found) < 2 or numbers not in (list(range(first, first + len(found))) for first in (1, 2)):
            return False
        if not all(cell.isdigit() for cell in row if cell):
            return True
        later = self.page.sample[1:4]  # bare numbers are data, unless they stand over names or dates
        return not self.page.mapping.wide and any(
            row[at] and later and all(cells[at] and not decimal_marks(cells[at]) for cells in later)
            for at in self.mapped
        )

    def _fit(self, cells: list[str], row: list[str]) -> list[str] | Fault:
        """A triangle's row may stop short. Any other that does may have lost a field from its middle."""
        if len(cells) == self.width:
            self.padded = self.padded or not cells[-1]
            return row
        may_stop = self.ragged and not (self.padded and self.page.grid.unterminated)
        short = len(cells) < self.width and not may_stop
        if not short and not any(cells[self.width :]):
            return row
        if not short and (self.page.grid.sheet or not cells[self.width]):
            if BESIDE not in self.page.mapping.notes:
                self.page.mapping.notes.append(BESIDE)
            return row
        cause = (
            "the line is cut short, or lacks a field" if short else "a value with a separator needs quotes"
        )
        text = (self.page.grid.separator or ",").join(cells).replace(EXACT, "")
        return Fault("", text, f"has {len(cells)} fields under {self.width} headers: {cause}")

    def _as_total(self, row: list[str], complete: bool) -> Aside | Fault | None:
        """The word may also be data: a total loss, or a class of injury. In doubt the user decides."""
        has_dates = all(is_period(row[at]) or is_serial(row[at]) for at in self.periods)
        if has_dates and self.dated:
            return None
        whole = complete and has_dates
        for at, cell in enumerate(row):
            exact, partial = TOTAL.fullmatch(cell), TOTAL_OF.fullmatch(cell)
            if not exact and not partial:
                continue
            subject = "" if exact or not partial else (partial[1] or partial[2]).casefold()
            of_last_group = subject and self.previous and subject == self.previous[at].casefold()
            if (
                not whole
                or self.policy
                or at in self.figures
                or (at in self.mapped and (exact or of_last_group))
            ):
                return A_TOTAL
            if at in self.required or (exact and "total" in cell.lower()) or of_last_group:
                remedy = 'may mark a total; set total_rows = "set_aside" or "load"'
                return Fault(self.page.header[at], cell, remedy)
        return None


def _is_grand(cells: list[str]) -> bool:
    """A sum of everything: not a subtotal or an average."""
    labels = [cell.lower() for cell in cells if not is_blank(cell) and not decimal_marks(cell)]
    return all(TOTAL.fullmatch(label) and not re.search("sub|average", label) for label in labels)
