"""Ways of grouping the towns, side by side, as in Conger's Exhibit 6."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices
from statplan.errors import MethodError, suggest
from statplan.notes import Note, listed
from statplan.settings.territory import TerritorySettings
from statplan.territory.book import TownExperience
from statplan.territory.common import named_among
from statplan.territory.grouping import Assignment, indicate
from statplan.territory.homogeneity import MEASURES, index_measures, pure_premium_measures
from statplan.territory.limits import relativities

PURE_PREMIUM_YEARS = 3
LIMIT_NAMES = {
    "commissioner": "the Commissioner's rule",
    "steps": "the cap on steps",
    "rate_change": "the cap on rate change",
}


@dataclass(frozen=True)
class Scheme:
    name: str
    description: str
    territory: Indices
    comparable: bool = True  # whether its numbers are on the scale on which steps are counted


@dataclass(frozen=True)
class Comparison:
    homogeneity: pd.DataFrame
    schemes: pd.DataFrame
    notes: list[Note]


def compare_schemes(
    book: TownExperience,
    assignment: Assignment,
    credibility: Array,
    other_indices: dict[str, Array],
    settings: TerritorySettings,
    borders: pd.DataFrame | None = None,
) -> Comparison:
    """`credibility` is each town's greatest, and `other_indices` are by treatment of severity."""
    notes: list[Note] = []
    index, exposure = assignment.towns["final_index"].to_numpy(), book.exposure
    bases = _bases(book, settings, notes)
    measured, described = [], []
    for scheme in _schemes(assignment, other_indices, settings, borders):
        values = {"index": index_measures(scheme.territory, index, exposure)}
        for basis, (losses, earned) in bases.items():
            values[basis] = pure_premium_measures(scheme.territory, losses, earned, exposure, credibility)
        measured += [
            (scheme.name, measure, basis, description, values[basis][measure])
            for measure, description in MEASURES.items()
            for basis in values
            if measure in values[basis]
        ]
        described.append(
            {
                "scheme": scheme.name,
                "description": scheme.description,
                "territories": len(np.unique(scheme.territory)),
                "index_squared_difference": values["index"]["3"],
            }
            | _moves(scheme, assignment, index, exposure)
        )
    schemes = pd.DataFrame(described)
    squared = schemes.set_index("scheme")["index_squared_difference"]
    homogeneity = pd.DataFrame(measured, columns=["scheme", "measure", "basis", "description", "value"])
    return Comparison(homogeneity, schemes.assign(cost=(squared - squared["indicated"]).to_numpy()), notes)


def _schemes(
    assignment: Assignment,
    other_indices: dict[str, Array],
    settings: TerritorySettings,
    borders: pd.DataFrame | None,
) -> list[Scheme]:
    towns = assignment.towns.set_index("town")
    today = assignment.today
    schemes = [Scheme("current", "Today's territories", today.group, False)] if today else []
    schemes += [
        Scheme("indicated", "The selected grouping, before limits and pins", assignment.indicated.territory),
        Scheme("limited", "The final territories, after any limits and pins", towns["territory"].to_numpy()),
    ]
    for name, territory in assignment.each_limit.items():
        schemes.append(Scheme(f"only_{name}", f"With {LIMIT_NAMES[name]} alone", territory))
    for step in sorted(set(settings.compare_steps)):
        on_ladder = settings.model_copy(
            update={"grouping": "ladder", "ladder_step": step, "breakpoints": None}
        )
        territory = indicate(towns, on_ladder, None, []).territory
        schemes.append(
            Scheme(f"ladder_{step}", f"A ladder with steps of {100 * (step - 1):.6g}%", territory, False)
        )
    for treatment, index in other_indices.items():
        try:
            territory = indicate(towns.assign(final_index=index), settings, borders, []).territory
        except MethodError:  # a minimum exposure that only the selected index can meet
            continue
        schemes.append(
            Scheme(f"severity_{treatment}", f"The selected grouping, on {treatment} severity", territory)
        )
    return schemes


def _moves(scheme: Scheme, assignment: Assignment, index: Array, exposure: Array) -> dict[str, float]:
    today = assignment.today
    if today is None or scheme.name == "current":
        return {}
    change = relativities(scheme.territory, index, assignment.weight)[scheme.territory] / today.relativity - 1
    moves = {"largest_increase": max(np.nanmax(change), 0), "largest_decrease": min(np.nanmin(change), 0)}
    if scheme.comparable:
        steps = np.where(today.number > 0, scheme.territory - today.number, 0)
        moves |= {"towns_up": (steps > 0).sum(), "towns_down": (steps < 0).sum()}
        moves["exposure_moved"] = exposure[steps != 0].sum() / exposure.sum()
    return moves


def _bases(
    book: TownExperience, settings: TerritorySettings, notes: list[Note]
) -> dict[str, tuple[Array, Array]]:
    """For each basis, the latest years' losses and exposure, by coverage and town."""
    names = [coverage.name for coverage in book.coverages]
    liability = settings.liability_coverages
    if liability is None:
        damage = named_among(names, settings.catastrophe_coverages)
        liability = [name for name in names if name not in damage]
    for name in sorted(set(liability) - set(names)):
        raise MethodError(f'territory.liability_coverages: there is no "{name}". {suggest(name, names)}')
    if not liability:
        notes.append(
            Note(
                "homogeneity", "There is no liability coverage, so only all coverages together are measured."
            )
        )
    elif set(liability) == set(names):
        notes.append(
            Note(
                "homogeneity",
                "Every coverage is a liability one, so the liability and package measures are equal.",
            )
        )
    losses = np.array([coverage.cost[:, -PURE_PREMIUM_YEARS:].sum(axis=1) for coverage in book.coverages])
    earned = np.array([coverage.exposure[:, -PURE_PREMIUM_YEARS:].sum(axis=1) for coverage in book.coverages])
    chosen = {"liability": np.isin(names, liability), "package": np.full(len(names), True)}
    bases = {basis: (losses[rows], earned[rows]) for basis, rows in chosen.items() if rows.any()}
    lossless = np.any([cost.sum(axis=0) <= 0 for cost, _ in bases.values()], axis=0)
    if none := listed(book.towns.index[lossless & (book.exposure > 0)]):
        effect = "so they are left out of the percentage measures (2, 2a, 5 and 5a)"
        notes.append(Note("homogeneity", f"These towns have no losses to measure, {effect}: {none}."))
    return bases
