"""An indication by every point method that the triangles allow."""

from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array
from statplan.notes import Note
from statplan.reserving.development import develop
from statplan.reserving.formulas import Basis, none_in_case
from statplan.reserving.methods import POINT_METHODS, load
from statplan.reserving.patterns import Pattern
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings

DEVELOPED = ("paid", "incurred", "reported_claims")


@dataclass(frozen=True)
class Indications:
    ultimates: dict[str, Array]  # method -> [segment, origin]; a method that no segment can use is absent
    expected: dict[str, Array]  # method -> the ultimate that it expects before it sees the origin's losses
    to_ultimate: dict[str, Array]  # measure -> the factor that applies to the latest amount
    notes: list[Note]


def indicate(
    triangles: Triangles,
    settings: ReserveSettings | None = None,
    patterns: dict[str, Pattern] | None = None,
    expected: dict[str, Array] | None = None,
) -> Indications:
    """Every method that the data allow. An origin still in progress is estimated for its earned part.

    `patterns` and `expected` take the place of those that the triangles and settings would give.
    """
    settings = settings or ReserveSettings()
    if patterns is None:
        patterns = {measure: develop(triangles, measure, settings).pattern for measure in DEVELOPED}
    factor = {
        measure: pattern.to_ultimate(triangles.latest_age[measure], triangles.earned)
        for measure, pattern in patterns.items()
    }
    basis, unknown = Basis(triangles, settings, factor), np.full(triangles.present.shape, np.nan)
    methods = [each for each in POINT_METHODS.values() if expected is None or not each.refitted]
    if expected is None:
        expected = {each.name: load(each.expects)(basis, each.measure) for each in methods if each.expects}
    ultimates = {}
    for method in methods:
        if method.formula:
            found = load(method.formula)(basis, method.measure, expected.get(method.name, unknown))
            if np.isfinite(found[triangles.valued]).any():
                ultimates[method.name] = np.where(triangles.valued, _holding_prior(basis, found), np.nan)
    return Indications(ultimates, expected, factor, _notes(basis))


def _holding_prior(basis: Basis, ultimates: Array) -> Array:
    """A row for all prior origins has no one age or premium. In every method it keeps its case reserves."""
    triangles = basis.triangles
    if triangles.and_prior is None:
        return ultimates
    held = triangles.latest["incurred"] * np.fmax(basis.factor["incurred"], 1)
    return np.where(triangles.and_prior & np.isfinite(held), held, ultimates)


def _notes(basis: Basis) -> list[Note]:
    triangles, factor = basis.triangles, basis.factor
    findings = {
        f"Nothing is {measure} for {{}}, so the {measure} chain ladder gives 0 there. "
        "Bornhuetter-Ferguson or Cape Cod would not.": (triangles.latest[measure] == 0)
        & (factor[measure] != 1)
        for measure in ("paid", "incurred")
    }
    findings["Premium is negative for {}, so no method that rests on premium is given."] = (
        triangles.premium < 0
    )
    findings[
        "The paid and incurred patterns imply almost no case reserves for {}, so case_development "
        "uses the incurred chain ladder there."
    ] = none_in_case(basis) & (abs(factor["incurred"] - 1) > 0)
    return [note for message, cells in findings.items() for note in triangles.remarks(message, cells)]
