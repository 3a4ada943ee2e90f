"""The [corrections] settings: changes to the data that are declared, so that the files stay as they came."""

from pydantic import Field, field_validator

from statplan.errors import suggest
from statplan.settings.section import Judgment, Section
from statplan.tables import INPUTS


class Correction(Judgment):
    column: str = Field(description="Our column of codes, such as town, class or claim_id")

    @field_validator("column")
    @classmethod
    def _holds_codes(cls, name: str) -> str:
        known = {
            column.name for table in INPUTS.values() for column in table.columns if column.kind == "text"
        }
        if name not in known:
            raise ValueError(f'"{name}" is not a column of codes. {suggest(name, known)}')
        return name


class Recode(Correction):
    """A code changed: a town renamed or merged into another, or a class recoded."""

    old: list[str] | str = Field(description="The code, or codes, in the files")
    new: str = Field(min_length=1, description="The code to use")


class Exclusion(Correction):
    """Rows set aside by their code, such as a claim."""

    values: list[str] = Field(min_length=1, description="The codes to set aside")


class Corrections(Section):
    """Each applies to every input table that has its column."""

    recode: list[Recode] = Field([], description="Codes changed, in this order")
    exclude: list[Exclusion] = Field([], description="Rows set aside, by the codes as they are in the files")
