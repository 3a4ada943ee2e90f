"""Every reserving method, once. The settings, the steps, the back-test and the reports all read these lists.

A record names its code as "module:name" under statplan.reserving, because that code imports the settings,
and the settings import this file.
"""

from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

EXPECTED = "premium, and reserve.expected_loss_ratio; or exposure, and reserve.expected_loss_cost"
BERQUIST = "Berquist and Sherman (1977), Loss Reserve Adequacy Testing: A Comprehensive, Systematic Approach"
STANDARD = "Standard method"
GROWTH = "McClenahan (1987), Adjusting Loss Development Patterns for Growth"


@dataclass(frozen=True)
class PointMethod:
    name: str
    title: str
    description: str
    source: str = STANDARD
    needs: str = "two or more valuations"  # completes "It needs …"
    formula: str | None = (
        None  # (basis, measure, expected) -> ultimates; None if a step of its own gives them
    )
    expects: str | None = None  # (basis, measure) -> what it expects before it sees the origin's losses
    measure: str = ""  # "paid" or "incurred", for a method that comes as twins
    develops: tuple[str, ...] = ()  # the other triangles whose selected factors it uses
    refitted: bool = False  # its formula cannot apply an earlier close's patterns to a new diagonal

    @property
    def measures(self) -> tuple[str, ...]:
        return (self.measure, *self.develops) if self.measure else self.develops


@dataclass(frozen=True)
class RangeMethod:
    name: str
    title: str
    description: str
    source: str
    model: str | None = None  # (runoff, segment, settings) -> Simulator; None for Mack's, which is a formula
    follows_factors: bool = False  # whether it is built on the selected factors


def load(code: str) -> Any:
    return resolve_name(f"statplan.reserving.{code}")


def twins(method: PointMethod) -> list[PointMethod]:
    return [
        replace(method, name=f"{on}_{method.name}", measure=on, needs=method.needs.replace("those", on))
        for on in ("paid", "incurred")
    ]


_POINT = [
    *twins(
        PointMethod(
            "chain_ladder",
            "Chain ladder",
            "Multiplies each origin's latest amount by the selected factors to ultimate.",
            needs="those losses, at two or more valuations or with typed factors",
            formula="formulas:developed",
        )
    ),
    PointMethod(
        "expected_loss_ratio",
        "Expected loss ratio",
        "Takes a stated share of earned premium.",
        needs=EXPECTED,
        formula="formulas:as_expected",
        expects="formulas:stated_losses",
    ),
    *twins(
        PointMethod(
            "bornhuetter_ferguson",
            "Bornhuetter-Ferguson",
            "Adds the undeveloped share of the expected losses to the latest amount.",
            "Bornhuetter and Ferguson (1972), The Actuary and IBNR",
            needs=f"those losses, and {EXPECTED}",
            formula="formulas:bornhuetter_ferguson",
            expects="formulas:stated_losses",
        )
    ),
    *twins(
        PointMethod(
            "benktander",
            "Benktander",
            "Bornhuetter-Ferguson a second time, with its own first result as the expected losses.",
            needs=f"those losses, and {EXPECTED}",
            formula="formulas:benktander",
            expects="formulas:stated_losses",
        )
    ),
    *twins(
        PointMethod(
            "cape_cod",
            "Cape Cod",
            "As Bornhuetter-Ferguson, with the expected losses estimated from the triangle.",
            needs="those losses, and premium or exposure",
            formula="formulas:bornhuetter_ferguson",
            expects="formulas:cape_cod_losses",
        )
    ),
    PointMethod(
        "average_value",
        "Average value",
        "Multiplies ultimate claim counts by an average claim.",
        needs="reported_claims at two or more valuations",
        formula="formulas:claims_times_severity",
        expects="formulas:trended_severity",
        develops=("reported_claims", "paid", "incurred"),
    ),
    PointMethod(
        "case_development",
        "Case development",
        "Develops the case reserves alone, by the paid and incurred patterns.",
        needs="paid and incurred at two or more valuations",
        formula="formulas:case_development",
        develops=("paid", "incurred"),
    ),
    *twins(
        PointMethod(
            "berquist_sherman",
            "Berquist-Sherman",
            "Restates past diagonals at today's speed of settlement (paid) or case adequacy (incurred), and "
            "develops them.",
            BERQUIST,
            needs="reported and closed claims; for incurred, open claims and reserve.severity_trend will do",
            formula="berquist_sherman:restated",
            refitted=True,
        )
    ),
    PointMethod(
        "berquist_sherman_both",
        "Berquist-Sherman, both adjustments",
        "Develops incurred losses restated for both the speed of settlement and case adequacy.",
        BERQUIST,
        needs="paid, incurred, and reported and closed claims",
        formula="berquist_sherman:restated_for_both",
        develops=("reported_claims",),
        refitted=True,
    ),
    PointMethod(
        "combined",
        "Combined",
        "Weighs a Bayesian model of payments against an incurred Cape Cod, by how well each has predicted.",
        "statplan's own; its constants were chosen on the CAS Loss Reserve Database of Meyers and Shi",
        needs="paid losses at two or more valuations",
        develops=("paid", "incurred"),
    ),
    PointMethod(
        "regression",
        "Regression",
        "Fits the logs of payments by origin, age and calendar period, and estimates the prediction error.",
        "Taylor (1987), Regression Models in Claims Analysis I: Theory",
        needs="more history than this",
        develops=("paid",),
    ),
    *twins(
        PointMethod(
            "growth_adjusted",
            "Growth adjustment",
            "Corrects the factors for exposure that grows within each origin.",
            GROWTH,
            needs="yearly origins, and exposure, premium or growth in reserve.growth.origins",
        )
    ),
    *twins(
        PointMethod(
            "uneven_exposure",
            "Uneven exposure",
            "Corrects the factors for the way exposure falls within each origin.",
            f"Gogol's discussion of {GROWTH}",
            needs="yearly origins, and exposures by month or quarters in reserve.growth.origins",
        )
    ),
    PointMethod(
        "booked",
        "Booked",
        "Takes a reserve that was set elsewhere.",
        "The input booked_reserves",
        needs="inputs/booked_reserves.csv, for the valuation date",
    ),
]
POINT_METHODS = {method.name: method for method in _POINT}
GROWTH_METHODS = [name for name, method in POINT_METHODS.items() if GROWTH in method.source]

# In order of preference: a run's summary quotes the first of these that it has.
_RANGES = [
    RangeMethod(
        "combined",
        POINT_METHODS["combined"].title,
        POINT_METHODS["combined"].description,
        POINT_METHODS["combined"].source,
        "combined:combined",
        follows_factors=True,
    ),
    RangeMethod(
        "calibrated",
        "Calibrated range",
        "A Bayesian model of payments, in which loss ratios, settlement speed and inflation may all drift.",
        "statplan's own; its priors were chosen on the CAS Loss Reserve Database of Meyers and Shi",
        "ranges.calibrated:calibrated",
    ),
    RangeMethod(
        "mack",
        "Mack",
        "Estimates the standard error of the chain ladder from the scatter of the link ratios.",
        "Mack (1993), Distribution-free Calculation of the Standard Error of Chain Ladder Reserve Estimates",
        follows_factors=True,
    ),
    RangeMethod(
        "bootstrap",
        "Bootstrap",
        "Resamples the residuals of an over-dispersed Poisson chain ladder, and simulates the payments.",
        "England and Verrall (2002), Stochastic Claims Reserving in General Insurance",
        "ranges.bootstrap:bootstrap",
        follows_factors=True,
    ),
    RangeMethod(
        "regression",
        POINT_METHODS["regression"].title,
        POINT_METHODS["regression"].description,
        POINT_METHODS["regression"].source,
        "ranges.regression:regression",
    ),
]
RANGE_METHODS = {method.name: method for method in _RANGES}
