"""The experience period of a territory review."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from statplan.engine.work import Relation, Work
from statplan.store.artefacts import Artefact


@dataclass(frozen=True)
class Period:
    """Data with no years have none of these."""

    as_of: date | None = None
    first_year: int | None = None
    last_year: int | None = None

    def of(self, experience: pd.DataFrame) -> pd.DataFrame:
        if self.first_year is None or self.last_year is None:
            return experience
        return experience[experience["year"].between(self.first_year, self.last_year)]

    def within(self, work: Work, records: Artefact | Relation) -> Relation:
        return work.query("records_in_period", records=records, **vars(self))

    def earlier(self) -> "Period":
        """The period of a review made a year before."""
        if self.first_year is None or self.last_year is None:
            return self
        return Period(self.as_of, self.first_year - 1, self.last_year - 1)

    def with_earlier(self) -> "Period":
        """This period and the year before it, which the back-test needs."""
        return replace(self, first_year=self.earlier().first_year)
