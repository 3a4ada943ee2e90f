"""statplan.toml: every key, its default and its meaning."""

from pydantic import Field

from statplan.settings.backtest import BacktestSettings
from statplan.settings.corrections import Corrections
from statplan.settings.excess import ExcessSettings
from statplan.settings.inputs import Source
from statplan.settings.operations import ScheduleSettings, ServeSettings
from statplan.settings.rating import RatingSettings
from statplan.settings.reserve import ReserveSettings
from statplan.settings.run import EngineSettings, GateSettings
from statplan.settings.section import Section
from statplan.settings.territory import TerritorySettings
from statplan.tables import INPUTS


class Settings(Section):
    """The whole of statplan.toml."""

    title: str = Field("", description="Name of the book, printed at the head of every report")
    currency: str = Field("", description='Unit of every amount, as reports print it: "USD", "EUR thousands"')
    seed: int = Field(1, ge=0, description="Seed of every simulation")
    inputs: dict[str, Source] = Field({}, description="How each input table is read")
    corrections: Corrections = Field(default_factory=Corrections)
    gate: GateSettings = Field(default_factory=GateSettings)
    territory: TerritorySettings = Field(default_factory=TerritorySettings)
    excess: ExcessSettings = Field(default_factory=ExcessSettings)
    reserve: ReserveSettings = Field(default_factory=ReserveSettings)
    backtest: BacktestSettings = Field(default_factory=BacktestSettings)
    rating: RatingSettings = Field(default_factory=RatingSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    serve: ServeSettings = Field(default_factory=ServeSettings)
    engine: EngineSettings = Field(default_factory=EngineSettings)

    def further_columns(self, table: str) -> list[str]:
        """Columns to read that the table does not declare."""
        rated = self.territory.rating_variables if table in ("experience", "exposures", "claims") else []
        return [name for name in rated if name not in INPUTS[table].names]

    def source(self, table: str) -> Source:
        """How an input table is read, with those of the corrections that bear on it."""
        source, names = self.inputs.get(table, Source()), INPUTS[table].names
        recode = [change for change in self.corrections.recode if change.column in names]
        exclude = [change for change in self.corrections.exclude if change.column in names]
        return source.model_copy(
            update={"recode": source.recode + recode, "exclude": source.exclude + exclude}
        )
