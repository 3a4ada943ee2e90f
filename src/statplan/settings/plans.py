"""Fixed-width fields, and the file that describes a statistical plan."""

import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from statplan.settings.section import Section

Effect = Literal["new", "reinstatement", "cancellation", "offset", "endorsement"]
PRINTED_DATE = re.compile(r"(?:YYYY|CCYY|YY|Y|MM|M|DDD|DD|[-/. ])+")


class FixedField(Section):
    """One field of a fixed-width record."""

    start: int = Field(ge=1, description="Position of its first byte, counting from 1")
    length: int = Field(ge=1, description="Number of bytes")
    decimals: int = Field(0, ge=0, le=12, description="Implied decimal places")
    overpunch: bool | Literal["trailing", "leading"] = Field(
        False, description="A digit carries the sign, as COBOL writes it; true means the last"
    )
    packed: bool = Field(False, description="A packed decimal (COMP-3): two digits to a byte, then the sign")
    date: str | None = Field(None, description="Form of a date, such as MMDDYY, MYY or %y%m%d")
    months: str = Field("1234567890-&", min_length=12, max_length=12, description="The codes of a single M")
    near: str | None = Field(
        None, description="For a single Y: a date field that this is up to 8 years before, or 1 after"
    )
    after: str | None = Field(None, description="For a single Y: a date field that this follows")
    day: int | str | None = Field(
        None, description='For a date with no day: a day, "last", or a date field whose day it shares'
    )
    codes: dict[str, str] = Field({}, description="Code = meaning; any other code is rejected")
    keep: list[str] = Field([], description="For a record type: the types to read. Others are set aside")

    @property
    def end(self) -> int:
        return self.start + self.length - 1

    @property
    def is_number(self) -> bool:
        return bool(self.decimals or self.overpunch or self.packed) and not self.date and not self.codes

    @property
    def relies_on(self) -> list[str]:
        day = self.day if isinstance(self.day, str) and self.day != "last" else None
        return [name for name in (self.near, self.after, day) if name]

    @model_validator(mode="after")
    def _date_can_be_read(self) -> Self:
        if not self.date or "%" in self.date:
            return self
        if not PRINTED_DATE.fullmatch(self.date) or "Y" not in self.date:
            raise ValueError("write a date with YYYY, YY or Y, MM or M, and DD or DDD")
        if self.date.count("Y") == 1 and not (self.near or self.after):
            raise ValueError("a year of one digit needs `near` or `after`, to name the date that places it")
        return self


class Effects(Section):
    """What each kind of premium transaction does to exposure."""

    field: str
    effects: dict[str, Effect]
    signed: bool = True  # false if the amounts of cancellations and offsets are written as positive
    sign_from: list[str] = Field([])  # fields that show an offset when the premium is zero


class Reading(Section):
    columns: dict[str, str | list[str]] = Field({})  # several fields are added, or joined with "/"
    constants: dict[str, str | int | float] = Field({})
    derive: dict[str, str] = Field({})


class RecordType(Reading):
    like: str | None = None  # an earlier type, whose keys this one adds to
    table: str | None = None  # none for a header, a trailer or a record that is not needed
    when: dict[str, str | list[str]] = Field({})  # field = the codes, as written, that mark this type
    fields: dict[str, FixedField] = Field({})
    also: list[Reading] = Field([])  # further rows from the same record
    exposure_unit: Literal["years", "months", "days"] = "years"
    policy: str | None = None  # the field that ties a policy's transactions together
    transactions: Effects | None = None
    totals: dict[str, dict[str, str]] = Field({})  # of a control record: table.column = its field


class Plan(Section):
    title: str
    caution: str = ""  # repeated in the notes of every run
    record_length: int | None = Field(None, ge=1)
    fields: dict[str, FixedField] = Field({})  # any record may use these
    records: dict[str, RecordType] = Field(min_length=1)
    tables: dict[str, dict[str, Any]] = Field({})  # defaults for [inputs.<table>]

    @field_validator("records", mode="before")
    @classmethod
    def _fill_in_from_like(cls, records: Any) -> Any:
        filled: dict[str, Any] = {}
        for name, own in records.items() if isinstance(records, dict) else ():
            if isinstance(own, dict) and "like" in own:
                if not isinstance(base := filled.get(str(own["like"])), dict):
                    raise ValueError(f'{name} is like "{own["like"]}", which is not a record type above it')
                both = [
                    key
                    for key in base.keys() & own.keys()
                    if isinstance(base[key], dict) and isinstance(own[key], dict)
                ]
                own = base | own | {key: base[key] | own[key] for key in both}
            filled[name] = own
        return filled or records

    def fields_of(self, name: str) -> dict[str, FixedField]:
        return self.fields | self.records[name].fields

    @property
    def feeds(self) -> list[str]:
        return list(dict.fromkeys(record.table for record in self.records.values() if record.table))

    @model_validator(mode="after")
    def _names_are_fields(self) -> Self:
        for name, record in self.records.items():
            fields, effects = self.fields_of(name), record.transactions
            used = [*record.when, *filter(None, [record.policy])]
            used += [effects.field, *effects.sign_from] if effects else []
            used += [field for totals in record.totals.values() for field in totals.values()]
            for reading in (record, *record.also):
                used += [f for given in reading.columns.values() for f in as_list(given)]
            if unknown := [field for field in used if field not in fields]:
                raise ValueError(f'records.{name} names "{unknown[0]}", which is not one of its fields')
            if self.record_length and (long := [n for n, f in fields.items() if f.end > self.record_length]):
                raise ValueError(f'the field "{long[0]}" ends after record_length')
        return self


def as_list(given: str | list[str]) -> list[str]:
    return [given] if isinstance(given, str) else given
