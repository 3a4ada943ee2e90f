"""How the table `yield_curve` is read, and the downloads of those who publish curves."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from statplan.errors import InputError
from statplan.readers.formats.areas import areas_of
from statplan.readers.formats.grid import Aside, Grid, Record
from statplan.readers.layout.locate import choose_sheets, pages_of, sheets_named
from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.layout.page import Page, page_at
from statplan.readers.layout.wide import Labels, Parts, WideLayout
from statplan.readers.meaning.records import Records
from statplan.readers.question import Choice, ask, quoted
from statplan.readers.table_rules import Rules
from statplan.readers.values.cell import TENOR
from statplan.readers.values.dates import is_period, is_serial

# Every one of the Treasury's par curves since 1990 has these headers, after "Date".
TREASURY = {"3 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr"}
FRED = re.compile(r"DGS(\d+)(MO)?")  # the Treasury's par yields again
EIOPA_CODE = re.compile(r"[A-Z]{2,3}_(\d\d?)_(\d\d?)_(\d{4})_\w+_LLP_.*")
EIOPA_SHEETS = "RFR_spot"
STATED = {
    "forward": r"forwards?|fwds?",
    "continuous": r"continuous(ly)?",
    "par": r"par|constant maturity|cmt",
    "spot": r"spot|zero",
}
BASES = {
    "spot": "for zero-coupon rates, effective annually",
    "par": "for par yields with half-yearly coupons, as the US Treasury's",
    "continuous": "for zero-coupon rates, continuously compounded",
}


def _split_tenor(header: str) -> Parts | None:
    if match := FRED.fullmatch(header):
        return "rate", (f"{match[1]} {'Mo' if match[2] else 'Yr'}",)
    return ("rate", (header,)) if TENOR.fullmatch(header) or re.fullmatch(r"\d+(\.\d+)?", header) else None


def _tenor(labels: list[Labels]) -> list[str]:
    return ["tenor"]


def _find_curves(grid: Grid, wanted: Wanted) -> list[Page]:
    if not wanted.source.range and wanted.source.header_line is None:
        for (above, header), (line, cells) in zip([(0, []), *grid.head], grid.head[:10], strict=False):
            if cells[:1] == ["years:"]:
                return [_bank_of_england(grid, wanted, line, cells)]
            if header and (code := next(filter(None, map(EIOPA_CODE.fullmatch, cells)), None)):
                return [_eiopa(grid, wanted, above, header, date(*map(int, code.groups()[::-1])))]
    return pages_of(grid, wanted, areas_of(wanted.source, wanted.key))


def _under(grid: Grid, line: int, header: list[str], column: int, is_data: re.Pattern[str] | None) -> Grid:
    """The grid with a header of ours, and without the rows whose label is not a tenor, or else not a date."""

    def records() -> Iterator[Record]:
        for at, record in grid.records():
            label = record[column].strip() if isinstance(record, list) and record[column:] else ""
            wanted = is_data.fullmatch(label) if is_data else is_period(label) or is_serial(label)
            yield at, header if at == line else record if at < line or wanted else Aside("not a row of rates")

    return replace(grid, records=records, path=None)


def _bank_of_england(grid: Grid, wanted: Wanted, line: int, cells: list[str]) -> Page:
    header = ["date", *cells[1:]]
    page = page_at(_under(grid, line, header, 0, None), wanted, line, header)
    page.mapping.in_percent = True
    if page.mapping.constants.get("basis") == "spot" and not wanted.source.basis:
        page.mapping.constants["basis"] = "continuous"
    page.mapping.notes.append("is a curve of the Bank of England's, which is in percent.")
    return page


def _eiopa(grid: Grid, wanted: Wanted, line: int, cells: list[str], day: date) -> Page:
    """A column for each currency or country, with the parameters of its curve above its rates."""
    column = next(at for at, cell in enumerate(cells) if cell)
    header = [*cells[:column], "tenor", *cells[column + 1 :]]
    source = wanted.source.model_copy(
        update={"rate_unit": "fraction", "derive": {"date": f"'{day}'"} | wanted.source.derive}
    )
    view = _under(grid, line, header, column, re.compile(r"\d+"))
    page = page_at(view, replace(wanted, source=source), line, header)
    page.mapping.constants["basis"] = "spot"
    page.mapping.notes.append(f"is EIOPA's term structure of {day}.")
    if "rate" not in wanted.settled:
        names = [name for name in ("Euro", "United Kingdom", "United States") if name in header] or header[
            column + 1 :
        ][:3]
        choices = (Choice(f"columns.rate = {quoted(name)}") for name in names)
        page.mapping.missing = []
        page.mapping.problems = [
            ask("has a curve for each currency and country. Any header will do.", wanted.key, *choices)
        ]
    return page


def _choose_curves(pages: list[Page]) -> list[Page]:
    """Of a publisher's sheets, the whole spot curve: not its short end, its forward rates or its shocks."""
    wanted = pages[0].wanted
    if sheets_named(wanted):
        return choose_sheets(pages)
    if len(eiopa := [page for page in pages if page.grid.sheet.startswith(EIOPA_SHEETS)]) > 1:
        choices = (Choice(f"sheet = {quoted(page.grid.sheet)}") for page in eiopa)
        finding = f"{pages[0].grid.file} has EIOPA's curves without and with the volatility adjustment."
        raise InputError(ask(finding, wanted.key, *choices))
    whole = [page for page in pages if page.mapping.in_percent and page.grid.sheet.endswith("spot curve")]
    return choose_sheets(eiopa or whole or pages)


def _find_basis(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """Declared, or stated by a title, the rates' header or a publisher's own layout."""
    header = [mapping.headers[mapping.cells["rate"]]] if "rate" in mapping.cells else []
    stated = ""
    for title in [*header, *headings.titles]:
        words = re.sub(r"[\W_]+", " ", title.lower())
        found = [basis for basis, said in STATED.items() if re.search(rf"\b({said})\b", words)]
        if found in (["continuous", "spot"], found[:1]) and found:
            stated = found[0]
            break
    if mapping.wide and not stated:
        treasury = {label for (label, *_) in mapping.wide.blocks} >= TREASURY and mapping.headers[0] == "Date"
        treasury &= (
            all("/" in cells[0] for cells in headings.below[:1]) or "treasury" in headings.titles[-1].lower()
        )
        if treasury or all(map(FRED.fullmatch, mapping.wide.wording.split())):
            stated, mapping.date_order, mapping.in_percent = "par", "month_first", True
    declared = wanted.source.basis
    if stated == "forward" and not declared and not mapping.has("basis"):
        mapping.problems.append(
            f"holds forward rates, which cannot be discounted at. Under [{wanted.key}], choose the spot or "
            f"par "
            "curve with `sheet` or `range`; or, if these are not forward rates, set `basis`."
        )
    elif basis := declared or stated:
        mapping.constants["basis"] = basis
    if declared and stated not in ("", declared) and (stated, declared) != ("spot", "continuous"):
        mapping.reviews["basis_against_title"] = (
            f"was read as {declared} rates, as `basis` says, but seems to hold {stated} rates."
        )


def _settle_basis(records: Records) -> None:
    context = records.context
    for part, page in enumerate(records.pages):
        mapping = page.mapping
        if mapping.has("basis"):
            continue
        if mapping.constants.get("basis") == "continuous":
            records.update(
                rate=f"if(_part = {part}, exp(rate) - 1, rate)", basis=f"if(_part = {part}, 'spot', basis)"
            )
            context.note(
                f"{page.name}: continuously compounded rates were converted to effective annual ones."
            )
        elif "basis" in mapping.constants:
            context.note(f"{page.name} was read as {mapping.constants['basis']} rates.")
        elif mapping.wide:
            choices = (Choice(f'basis = "{basis}"', when) for basis, when in BASES.items())
            raise InputError(
                ask(f"{page.name} does not say whether its rates are spot or par.", context.key, *choices)
            )
        else:  # our own column, rate, is a spot rate unless `basis` says otherwise
            ours = "rate" in mapping.cells and mapping.headers[mapping.cells["rate"]] == "rate"
            context.note(
                f"{page.name} does not say whether its rates are spot or par, and was read as spot. Set "
                f"basis = "
                f'"spot" under [{context.key}] to confirm that, or "par" for yields such as the US '
                f"Treasury's.",
                "info" if ours else "review",
                name="curve_basis_unstated",
            )


def _drop_unquoted_tenors(records: Records) -> None:
    if wide := [part for part, page in enumerate(records.pages) if page.mapping.wide]:
        records.put_aside(f"rate is null and _part in {wide}", "a row with no values")


YIELD_CURVE = Rules(
    settings=("rate_unit", "basis"),
    synonyms={
        "date": "curve date, as of, as of date, valuation date, observation date",
        "tenor": "term, maturity, tenor years, term years, maturity years, years",
        "rate": "yield, spot rate, spot, zero rate, par yield, par rate, interest rate, rate pct, yield pct",
    },
    wide=WideLayout(_split_tenor, _tenor, ragged=False),
    after_synonyms=(_find_basis,),
    blocks=_find_curves,
    choose=_choose_curves,
    rate="rate",
    before_corrections=(_drop_unquoted_tenors, _settle_basis),
    guesses={"tenor": "llp"},  # which labels a row above EIOPA's tenors
    telling=("tenor",),
    common=True,
)
