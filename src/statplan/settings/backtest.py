"""The [backtest] settings."""

from pydantic import Field

from statplan.reserving.methods import RANGE_METHODS
from statplan.settings.ranges import RangeMethods
from statplan.settings.section import Section


class BacktestSettings(Section):
    """The back-test. The methods themselves follow [reserve]."""

    ranges: RangeMethods = Field(list(RANGE_METHODS), description="The range methods that are scored")
    holdout_years: int = Field(
        2, ge=1, le=50, description="With no --as-of, refit at least this long before the latest valuation"
    )
    valuations: int = Field(
        1, ge=1, le=30, description="How many dates to refit at, each a year before the last"
    )
    horizon_months: int | None = Field(
        None, ge=1, description="Score only the payments of this many months; by default all that are known"
    )
