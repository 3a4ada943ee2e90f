"""Settings that every flow shares."""

from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from statplan.errors import suggest
from statplan.settings.section import Judgment, Section
from statplan.tables import INPUTS


class Waiver(Judgment):
    """A failed check that is accepted. It is still run, and reported."""

    table: str = Field(description="Table, as in `validation`")
    check: str = Field(description="Check, as in `validation`")


class Acceptance(Judgment):
    """A note for review that you have looked into. It is still reported, with your reason."""

    note: str = Field(description="The note's `name`, as in `notes`")
    subject: str | None = Field(None, description="The note's `subject`; by default, every one")
    as_of: date | None = Field(
        None, description="The valuation date that it holds for; by default, every one"
    )
    up_to: float | None = Field(None, ge=0, description="It lapses if the note's amount is above this")


class Rule(Judgment):
    """A check of your own, on each row of an input table."""

    table: str = Field(description="Input table")
    condition: str = Field(description="A DuckDB condition over the table's columns. A blank result passes")
    severity: Literal["fail", "review", "warn"] = Field(
        "fail", description="If a row fails: stop the run, make a note for review, or only report it"
    )
    name: str | None = Field(None, description="Its name in `validation`; by default rule_1, rule_2, …")

    @field_validator("table")
    @classmethod
    def _an_input(cls, table: str) -> str:
        if table not in INPUTS:
            raise ValueError(f'"{table}" is not an input table. {suggest(table, INPUTS)}')
        return table


class GateSettings(Section):
    """The checks that data must pass before any arithmetic."""

    exposure_jump: float = Field(
        0.5, gt=0, description="Warn when a town's exposure moves by more than this share between years"
    )
    waive: list[Waiver] = Field([], description="Failed checks that are accepted")
    accept: list[Acceptance] = Field([], description="Notes for review that are accepted")
    materiality: float = Field(
        0.005,
        ge=0,
        lt=1,
        description="A doubt about less than this share of the reserve is `info`, not `review`",
    )
    ledger_tolerance: float = Field(
        1, ge=0, description="The most by which a total may differ from `ledger_totals`"
    )
    rules: list[Rule] = Field([], description="Checks of your own")
    suite_rows: int = Field(
        500_000, ge=1, description="The most rows that your own suite is given at once; see docs/checks.md"
    )
    data_docs: bool = Field(False, description="Build Great Expectations' Data Docs in each run's folder")


class EngineSettings(Section):
    """How the work is done. These never change a result."""

    memory: str = Field("1GB", pattern=r"^\d{1,6}(\.\d+)? ?[KMGT]i?B$", description="DuckDB's memory limit")
    threads: int | None = Field(None, ge=1, description="DuckDB's threads; by default one for each core")
    warehouse_rows: int = Field(
        2_000_000,
        ge=0,
        description="A longer table is in warehouse.duckdb as a view of its Parquet, not a copy",
    )
    cluster: str | None = Field(
        None, description="Address of a Dask scheduler, such as tcp://127.0.0.1:8786, to share out the steps"
    )
