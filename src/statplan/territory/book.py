"""A book's experience as town-by-year arrays, beside what is known of each town."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask, ratio
from statplan.errors import MethodError, suggest
from statplan.notes import Note, listed
from statplan.territory.common import NO_EXPOSURE, totals

UNDATED = 0  # the one year of a book that has none
FACTORS = ["class_factor", "symbol_factor", "frequency_factor"]
EXPERIENCE = ["town", "coverage", "year", "exposure", "claims", "losses", "premium", *FACTORS]
POSITION = ["latitude", "longitude"]
TOWNS = ["name", "county", "road_miles", "density", "district", "territory", "relativity", *POSITION]


@dataclass(frozen=True)
class Coverage:
    """Arrays with a row for each town and a column for each year."""

    name: str
    exposure: Array
    claims: Array
    costed_claims: Array  # those whose losses are known
    losses: Array  # on those
    class_factor: Array
    symbol_factor: Array
    premium: Array | None = None
    frequency_factor: Array | None = None  # the part of the class factor that acts on frequency, if known

    @cached_property
    def town_exposure(self) -> Array:
        return self.exposure.sum(axis=1)

    @property
    def rated_exposure(self) -> Array:
        return self.exposure * self.class_factor * self.symbol_factor

    @cached_property
    def state_frequency(self) -> Array:
        return ratio(self.claims.sum(axis=0), self.exposure.sum(axis=0), 0)

    @cached_property
    def state_severity(self) -> Array:
        return ratio(self.losses.sum(axis=0), self.costed_claims.sum(axis=0), 0)

    @property
    def expected_losses(self) -> Array:
        """What the costed claims would come to at the state's average and the town's age and symbol mix."""
        return self.costed_claims * self.state_severity * self.town_symbol_factor[:, None]

    @property
    def has_losses(self) -> bool:
        return bool(self.losses.sum() > 0 and self.costed_claims.sum() > 0)

    @cached_property
    def cost(self) -> Array:
        """Losses, with each claim of unknown cost at the average; claims, if no cost is known."""
        if not self.has_losses:
            return self.claims
        average = self.losses.sum() / self.costed_claims.sum()
        return self.losses + (self.claims - self.costed_claims) * average

    @property
    def pure_premium(self) -> float:
        return float(self.cost.sum() / self.exposure[:, self.state_frequency > 0].sum())

    @cached_property
    def town_class_factor(self) -> Array:
        return self.over_years(self.class_factor)

    @cached_property
    def town_symbol_factor(self) -> Array:
        """Relative to the state's."""
        factor = self.over_years(self.symbol_factor)
        return factor / np.average(factor, weights=self.town_exposure)

    def over_years(self, factor: Array) -> Array:
        """Each town's average, by exposure."""
        rated = (factor * self.exposure).sum(axis=1)
        return ratio(rated, self.town_exposure, rated.sum() / self.exposure.sum())


@dataclass(frozen=True)
class TownExperience:
    towns: pd.DataFrame  # indexed by town, in order
    years: list[int]
    coverages: list[Coverage]
    exposure: Array  # each town's cars: the latest year of one coverage
    covariates: pd.DataFrame  # of the frequency regression, save the class factor
    notes: list[Note]

    def by_town(self, coverage: Coverage, **columns: Array | float) -> pd.DataFrame:
        return pd.DataFrame({"town": self.towns.index, "coverage": coverage.name, **columns})


def gather_book(
    experience: pd.DataFrame,
    towns: pd.DataFrame | None = None,
    *,
    centres: pd.DataFrame | None = None,
    exposure_coverage: str | None = None,
    covariates: Sequence[str] = (),
    county_groups: Mapping[str, Sequence[str]] | None = None,
) -> TownExperience:
    """Every year in `experience` is used. It and `towns` have the columns of the input tables so named.

    `centres` (town, latitude, longitude) place the towns that have no coordinates of their own.
    """
    notes: list[Note] = []
    rows = experience.reindex(columns=EXPERIENCE)
    rows = rows.astype(dict.fromkeys(EXPERIENCE[2:], float)).fillna({"year": UNDATED})
    rows = rows.assign(town=rows["town"].astype(str), coverage=rows["coverage"].astype(str).fillna("all"))
    places = _places(towns, rows["town"], covariates, notes)
    places["county"] = _grouped(places["county"], county_groups or {})
    if centres is not None:
        places[POSITION] = places[POSITION].astype(float).fillna(centres.set_index("town")[POSITION])
    years = np.unique(rows["year"])
    cells = places.index.get_indexer(rows["town"]) * len(years) + years.searchsorted(rows["year"])
    coverages = []
    for name, part in rows.assign(cell=cells).groupby("coverage"):
        coverage = _tabulate(str(name), part, places.index, len(years), notes)
        if coverage.claims.any():
            coverages.append(coverage)
            if silent := listed(
                years[coverage.exposure.any(axis=0) & ~coverage.claims.any(axis=0)].astype(int)
            ):
                notes.append(
                    Note(coverage.name, f"No town has a claim in {silent}, so that is left out of the index.")
                )
        else:
            notes.append(
                Note(coverage.name, "This coverage has no claims in a town with exposure, so it is left out.")
            )
    if not coverages:
        raise MethodError(
            "No coverage has both exposure and claims in the experience period. Check that the claims "
            "name their towns, and share their coverages and years with the exposure."
        )
    _check_losses(coverages, notes)
    exposure = _cars(coverages, exposure_coverage, notes)
    if idle := listed(places.index[sum(coverage.town_exposure for coverage in coverages) == 0]):
        notes.append(
            Note("towns", f"These towns have no exposure, so their index comes from the model alone: {idle}.")
        )
    terms = _covariates(places, exposure, covariates, notes)
    return TownExperience(places, [int(year) for year in years], coverages, exposure, terms, notes)


def _places(
    towns: pd.DataFrame | None, named: pd.Series, extra: Sequence[str], notes: list[Note]
) -> pd.DataFrame:
    known = pd.DataFrame({"town": []}) if towns is None else towns
    known = known.set_index(known["town"].astype(str)).drop(columns="town")
    if known.index.has_duplicates:
        raise MethodError(f"These towns are listed twice: {listed(known.index[known.index.duplicated()])}.")
    for name in extra:
        if name not in known:
            raise MethodError(f'territory.covariates: towns has no column "{name}". {suggest(name, known)}')
    strangers = pd.Index(named.unique()).difference(known.index)
    if known.index.empty:
        notes.append(
            Note("towns", "There is no `towns` table, so the list of towns is taken from the experience.")
        )
    elif len(strangers):
        notes.append(
            Note("towns", f"These towns are not in `towns`, so they have no county: {listed(strangers)}.")
        )
    places = known.reindex(
        known.index.union(strangers).sort_values(), columns=list(dict.fromkeys([*TOWNS, *extra]))
    )
    return places.rename_axis("town").assign(
        county=places["county"].astype(str).fillna("all"),
        district=places["district"].astype("boolean").fillna(False).astype(bool),
    )


def _grouped(county: pd.Series, groups: Mapping[str, Sequence[str]]) -> pd.Series:
    group_of = {member: name for name, members in groups.items() for member in members}
    counties = set(county)
    for member in group_of:
        if member not in counties:
            raise MethodError(
                f'territory.county_groups: no town is in "{member}". {suggest(member, counties)}'
            )
    return county.map(group_of).astype(str).fillna(county)


def _tabulate(name: str, rows: pd.DataFrame, towns: pd.Index, years: int, notes: list[Note]) -> Coverage:
    def table(values: pd.Series) -> Array:
        return totals(rows["cell"], values.fillna(0), len(towns) * years).reshape(-1, years)

    exposure, claims, losses = table(rows["exposure"]), table(rows["claims"]), table(rows["losses"])
    costed = table(rows["claims"].where(rows["losses"].notna()))
    usable = (exposure > NO_EXPOSURE) & (claims > -NO_EXPOSURE)
    if (lost := ~usable & ((exposure < -NO_EXPOSURE) | (claims != 0) | (losses != 0))).any():
        amounts = f"{claims[lost].sum():,.0f} claims and losses of {losses[lost].sum():,.0f}"
        where = listed(towns[lost.any(axis=1)])
        notes.append(
            Note(name, f"Years with no exposure or a negative total are left out ({amounts}): {where}.")
        )
    exposure, losses = exposure * usable, losses * usable
    claims, costed = claims.clip(0) * usable, costed.clip(0) * usable

    def average(column: str) -> Array:
        """Exposure with no factor takes the average of the rest in its town and year, or else the state's."""
        known = table(rows["exposure"].where(rows[column].notna())) * usable
        rated = table(rows["exposure"] * rows[column]) * usable
        sound: Mask = (known > NO_EXPOSURE) & (rated > 0)
        if not sound.any():
            return np.ones_like(exposure)
        if (share := 1 - known[sound].sum() / exposure.sum()) > NO_EXPOSURE:
            notes.append(
                Note(name, f"{share:.1%} of exposure has no {column}, and takes the average of the rest.")
            )
        return np.where(sound, ratio(rated, known), rated[sound].sum() / known[sound].sum())

    premium = table(rows["premium"]) * usable if rows["premium"].sum() > 0 else None
    frequency = average("frequency_factor") if rows["frequency_factor"].notna().any() else None
    factors = average("class_factor"), average("symbol_factor")
    return Coverage(name, exposure, claims, costed, losses, *factors, premium, frequency)


def _check_losses(coverages: list[Coverage], notes: list[Note]) -> None:
    without = [coverage.name for coverage in coverages if not coverage.has_losses]
    if len(without) == len(coverages):
        notes.append(Note("losses", "The data have no losses, so the index measures claim frequency alone."))
        return
    if without:
        raise MethodError(
            f"Some coverages have losses and these have none, so they cannot be weighed together: "
            f"{listed(without)}. Supply their losses, or leave the coverages out."
        )
    for coverage in coverages:
        if (unknown := coverage.claims.sum() - coverage.costed_claims.sum()) > NO_EXPOSURE:
            notes.append(
                Note(
                    coverage.name, f"{unknown:,.0f} claims have blank losses. They count for frequency only."
                )
            )


def _cars(coverages: list[Coverage], chosen: str | None, notes: list[Note]) -> Array:
    latest = {coverage.name: coverage.exposure[:, -1] for coverage in coverages}
    if chosen is None:
        chosen = max(latest, key=lambda name: round(latest[name].sum(), 6))
        if len(latest) > 1:
            notes.append(
                Note(
                    chosen, "This coverage has the most exposure, so its latest year gives each town's size."
                )
            )
    if chosen not in latest:
        raise MethodError(f'territory.exposure_coverage: there is no "{chosen}". {suggest(chosen, latest)}')
    if not latest[chosen].any():
        raise MethodError(f'"{chosen}" has no exposure in the latest year. Set territory.last_year earlier.')
    return latest[chosen]


def _covariates(places: pd.DataFrame, cars: Array, extra: Sequence[str], notes: list[Note]) -> pd.DataFrame:
    traffic = pd.Series(ratio(cars, places["road_miles"].to_numpy(float, na_value=np.nan)), places.index)
    given = places["density"].astype(float)
    # The two may be in different units, so one source serves every town.
    density = given if given.count() >= traffic.count() else traffic
    if given.count() and traffic.count():
        used = "density" if density is given else "road_miles"
        notes.append(Note("density", f"`towns` has both density and road_miles. Only {used} is used."))
    terms = pd.DataFrame({"density": density, "district": places["district"].astype(float)})
    for name in extra:
        terms[name] = pd.to_numeric(places[name], errors="coerce").astype(float)
        if (wrong := places[name].notna() & ~np.isfinite(terms[name])).any():
            town = wrong.idxmax()
            raise MethodError(
                f'towns, town "{town}", column "{name}": "{places[name][town]}" is not a number.'
            )
    for name in terms:
        known = terms[name].mask(places["district"]) if name == "density" else terms[name]
        if known.isna().all():
            notes.append(Note(name, f"No town has a {name}, so the frequency regression goes without it."))
            del terms[name]
            continue
        if name == "density":
            terms.loc[places["district"], name] = 0.0  # as in Boston, where it misleads
        if blank := listed(terms.index[terms[name].isna()]):
            notes.append(Note(name, f"These towns have no {name}, so they take the median: {blank}."))
            terms[name] = terms[name].fillna(known.median())
    return terms if places["district"].any() else terms.drop(columns="district")
