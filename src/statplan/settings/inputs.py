"""The [inputs.<table>] settings: where a table's files are, and how to read them."""

import codecs
from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from statplan.settings.claims import ClaimMeaning
from statplan.settings.corrections import Exclusion, Recode
from statplan.settings.plans import FixedField
from statplan.settings.section import Judgment, Section
from statplan.settings.triangles import CurveMeaning, TriangleMeaning


class Filter(Judgment):
    """A condition that a row must meet, or be set aside."""

    keep: str = Field(description="A DuckDB condition over the file's headers")


class Replacement(Judgment):
    """A resubmission, and what it supersedes."""

    file: str = Field(description="Name of the resubmitted file")
    replaces: str | None = Field(None, description="Name of a file that it supersedes whole")
    by: list[str] = Field(
        [], description="Or: our columns, such as year and month, whose values it supersedes"
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.replaces) == bool(self.by):
            raise ValueError("give either `replaces` or `by`")
        return self


class Duplicates(Judgment):
    """What to do with rows that repeat others in every column."""

    action: Literal["keep", "drop"] = Field(description="Keep them all, or only the first")


class RejectionWaiver(Judgment):
    """Leave to go on without rows that cannot be read. They are still listed."""

    rows: int = Field(ge=1, description="The most rows that may be rejected")


class Columns(Section):
    """Which of a file's columns are ours."""

    columns: dict[str, str] = Field({}, description='Our column = the file\'s header, or "" to leave it out')
    derive: dict[str, str | int | float] = Field(
        {}, description="Our column = a DuckDB expression over the file's headers, or a constant"
    )
    where: list[Filter] = Field([], description="Conditions that a row must meet")


class Format(Columns):
    """How files are written. Each of these is found from the file when it is not set."""

    path: str | list[str] | None = Field(
        None, description="A file, folder or glob, or a list of them; absolute, or from the workspace"
    )
    sheet: str | list[str] | None = Field(None, description='Sheets of a workbook; "*" for all that fit')
    range: str | list[str] | dict[str, str | list[str]] | None = Field(
        None,
        description="The cells that hold the table and its headers: B4:H11 or Motor!B4:H11, or a list. "
        "For triangles, also measure = its cells",
    )
    header_line: int | None = Field(
        None,
        ge=0,
        description="Line or row that holds the headers; 0 if none does, to call the columns A, B, …",
    )
    rename: dict[str, str] = Field({}, description='A header as written = as meant, or "" to leave it out')
    encoding: str | None = Field(None, description="Encoding of text, such as cp1251")
    separator: str | None = Field(None, min_length=1, max_length=1, description="Character between fields")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark")
    date_order: Literal["day_first", "month_first", "year_first"] | None = Field(
        None, description="How to read 03/04/2020, or 03/04/20"
    )
    layout: dict[str, FixedField] = Field({}, description="For fixed-width records: header = its field")
    record_length: int | None = Field(
        None, ge=1, description="Bytes in a fixed-width record that has no line end"
    )
    scale: float | dict[str, float] = Field(
        1.0, description="Multiplies amounts of money: 1000 for thousands. Or our column = its multiplier"
    )
    total_rows: Literal["set_aside", "load"] | None = Field(
        None, description='Whether every row that says "Total" is a total, or none is'
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except LookupError:
            raise ValueError(f'"{name}" is not an encoding; try utf-8 or cp1252') from None

    @field_validator("scale")
    @classmethod
    def _positive(cls, scale: float | dict[str, float]) -> float | dict[str, float]:
        if any(factor <= 0 for factor in (scale.values() if isinstance(scale, dict) else [scale])):
            raise ValueError("a multiplier must be above zero")
        return scale


class Term(Section):
    """The headers that tie a dated claim to the policy term that covers it."""

    date: str = Field(description="The claim's date of loss")
    start: str = Field(description="The term's first day")
    end: str = Field(description="The day on which it ends; blank if it is still in force")


class Join(Format):
    """A second file that supplies columns. Its amounts are added up by key; a code is looked up."""

    path: str | list[str] = Field(description="The second file, folder or glob")
    on: list[str] | dict[str, str] = Field(
        min_length=1,
        description="Headers that both files share; or the first file's = the second's. Either may be a "
        "function of headers, such as year(LossDate)",
    )
    within: Term | None = Field(None, description="Also match each claim's date to a policy term")


class Source(ClaimMeaning, CurveMeaning, TriangleMeaning, Format):
    """Needed only when a file's name, headers or layout differ from ours."""

    plan: str | None = Field(
        None, description="A shipped statistical plan, or the path of your own plan file"
    )
    across: str | None = Field(None, description="For a wide file: our column that runs across the headers")
    year_end_month: int = Field(12, ge=1, le=12, description="Month in which a bare valuation year ends")
    through: date | None = Field(
        None, description="The data are complete to this date, and hold nothing real after it"
    )
    end_date_covered: bool | None = Field(
        None, description="For exposures: true if a policy of 2020 ends on 31 December, not 1 January"
    )
    distinct: bool = Field(False, description="Take our columns alone, and each distinct row of them once")
    also: list[Columns] = Field([], description="Further readings of the same files, with these keys changed")
    join: Join | None = Field(None, description="A second file that supplies columns")
    recode: list[Recode] = Field([], description="Codes changed in this table alone")
    exclude: list[Exclusion] = Field([], description="Rows set aside from this table alone")
    replacements: list[Replacement] = Field([], description="Files that supersede others")
    duplicates: Duplicates | None = Field(None, description="What to do with repeated rows")
    allow_rejected: RejectionWaiver | None = Field(None, description="Go on without rows that cannot be read")
    transmittals: dict[str, dict[str, float]] = Field(
        {}, description="A file's name = its totals: our columns, rows, and records for those of every type"
    )
    control_totals: dict[str, float] = Field(
        {}, description="Our column, or rows = what the rows loaded must add up to, after any scale"
    )
