"""The simulated book's five coverages, as in Conger (1987), and how each one behaves."""

from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array

COST_LEVEL = 2025.5  # severities are stated at the middle of 2025


@dataclass(frozen=True)
class Coverage:
    name: str
    segment: str
    frequency: float  # occurrences for each car year
    scale: float  # of the Pareto (Lomax) distribution of claim size
    shape: float  # its tail; the smaller, the heavier
    trend: float  # in claim size, for each accident year
    report_years: float  # mean delay in reporting a claim of median size
    settle_years: float  # mean time from its report to its settlement
    density_power: float  # how strongly frequency follows traffic density
    season: float  # amplitude of the yearly cycle in frequency, in logs
    peak_month: int = 1
    take_up: float = 1.0  # share of cars that carry the coverage
    more_claimants: float = 0.0  # mean claims in an occurrence, after the first
    nil: float = 0.0  # share of claims closed without payment
    alae: float = 0.0  # allocated expense on a claim of median size, as a share of loss
    limits: tuple[float, ...] = (np.inf,)  # for each occurrence; equally common
    storm: float = 0.0  # share of a storm's strength that the coverage feels

    @property
    def physical_damage(self) -> bool:
        return self.segment == "physical_damage"

    @property
    def median(self) -> float:
        return self.scale * (2 ** (1 / self.shape) - 1)

    def cost_level(self, time: Array) -> Array:
        return (1 + self.trend) ** (time - COST_LEVEL)

    def pure_premium(self, time: Array) -> Array:
        """Expected loss for a car year, taking each claim of an occurrence to have the limit to itself."""
        scale = self.scale * self.cost_level(time)[..., None]
        limited = scale / (self.shape - 1) * (1 - (1 + np.array(self.limits) / scale) ** (1 - self.shape))
        return self.frequency * (1 + self.more_claimants) * (1 - self.nil) * limited.mean(axis=-1)


COVERAGES = (
    Coverage(
        "bodily_injury", "injury", frequency=0.018, scale=18_000, shape=1.55, trend=0.05,
        report_years=0.2, settle_years=1.3, density_power=0.17, season=0.06, peak_month=8,
        more_claimants=0.2, nil=0.08, alae=0.14, limits=(5e5, 1e6, 1e6, 2e6, 2e6, 5e6),
    ),
    Coverage(
        "no_fault", "injury", frequency=0.02, scale=10_000, shape=4.0, trend=0.04,
        report_years=0.06, settle_years=0.5, density_power=0.14, season=0.06, peak_month=8,
        more_claimants=0.15, nil=0.04, alae=0.06, limits=(50_000,),
    ),
    Coverage(
        "property_damage", "property_damage", frequency=0.048, scale=20_000, shape=5.0, trend=0.04,
        report_years=0.05, settle_years=0.25, density_power=0.11, season=0.1,
        nil=0.03, alae=0.03, limits=(100_000, 250_000),
    ),
    Coverage(
        "collision", "physical_damage", frequency=0.075, scale=36_000, shape=9.0, trend=0.035,
        report_years=0.015, settle_years=0.08, density_power=0.1, season=0.18,
        take_up=0.72, alae=0.01, storm=0.1,
    ),
    Coverage(
        "comprehensive", "physical_damage", frequency=0.085, scale=6_500, shape=4.5, trend=0.03,
        report_years=0.02, settle_years=0.05, density_power=0.13, season=0.25, peak_month=7,
        take_up=0.8, alae=0.01, storm=1.0,
    ),
)  # fmt: skip
