"""Claim count distributions, the differences left within classes, and merit rating."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.goodness import FitTest, chi_square_test
from statplan.rating.hazard import Hazard, fit_by_likelihood, fit_by_moments, fit_poisson
from statplan.tables.rating_choices import CountFit

WHOLE_BOOK = "all"
FITS = {"poisson": fit_poisson, "moments": fit_by_moments, "likelihood": fit_by_likelihood}
MOST_CELLS = 40


@dataclass(frozen=True)
class CountStudy:
    fits: pd.DataFrame  # as the table count_fits
    distribution: pd.DataFrame  # count_distribution
    heterogeneity: pd.DataFrame  # class_heterogeneity
    merit: pd.DataFrame  # merit_table
    notes: tuple[Note, ...]


def study_claim_counts(
    counts: pd.DataFrame,
    selected: CountFit = "likelihood",
    years: int = 5,
    most_claims: int = 4,
    whole_book: pd.DataFrame | None = None,
) -> CountStudy:
    """Fit the whole book and each class.

    A row is the whole record (`claims`, `exposure`) of one risk, or of `risks` risks, in a `class`.
    Only `claims` is needed. If risks change class, `whole_book` holds their records undivided.
    """
    defaults = {"class": WHOLE_BOOK, "exposure": 1.0, "risks": 1}
    counts = counts.assign(**{name: value for name, value in defaults.items() if name not in counts})
    if counts[["claims", *defaults]].isna().any(axis=None):
        raise MethodError("claim_counts has a blank class, exposure, claims or risks. Fill it in.")
    notes = []
    if len(empty := counts[(counts["exposure"] <= 0) & (counts["risks"] > 0)]):
        message = f"Risks with no exposure are left out: {empty['risks'].sum():,.0f}, with "
        notes.append(Note("claim_counts", f"{message}{empty['risks'] @ empty['claims']:,.0f} claims."))
    counts = _exposed(counts)
    if counts.empty:
        raise MethodError("No risk in claim_counts has any exposure, so no frequency can be measured.")
    classes = {str(name): rows for name, rows in counts.groupby("class")}
    if WHOLE_BOOK in classes and len(classes) > 1:
        raise MethodError(
            f'In claim_counts, some rows have a class that is blank or "{WHOLE_BOOK}", which names the '
            "whole book. Give them a class of their own."
        )
    book = counts if whole_book is None else _exposed(whole_book)

    fits, distribution, hazards = [], [], {}
    for name, rows in ({WHOLE_BOOK: book} | classes).items():
        records = rows.groupby(["claims", "exposure"], as_index=False)["risks"].sum()
        claims, exposure, risks = records.to_numpy(float).T
        fitted = {method: fit(claims, exposure, risks) for method, fit in FITS.items()}
        cells = _distribution(fitted, claims, exposure, risks)
        summary = _summary(fitted, cells, claims, exposure, risks)
        hazards[name] = fitted[selected]
        subject = "claim_counts" if name == WHOLE_BOOK else f"class {name}"
        notes += [Note(subject, text) for text in _caveats(fitted[selected], summary.loc[selected])]
        fits.append(summary.reset_index().assign(**{"class": name}))
        distribution.append(cells.assign(**{"class": name}))
    merit = [merit_table(hazard, years, most_claims).assign(**{"class": n}) for n, hazard in hazards.items()]
    return CountStudy(
        pd.concat(fits, ignore_index=True).assign(selected=lambda table: table["fit"] == selected),
        pd.concat(distribution, ignore_index=True),
        heterogeneity(hazards),
        pd.concat(merit, ignore_index=True),
        tuple(notes),
    )


def merit_table(hazard: Hazard, years: int = 5, most_claims: int = 4) -> pd.DataFrame:
    """Credits and surcharges by years of record and number of claims."""
    elapsed, claims = (axis.ravel() for axis in np.mgrid[1 : years + 1, : most_claims + 1])
    return pd.DataFrame(
        {
            "years": elapsed,
            "claims": claims,
            "modification": hazard.modification(claims, elapsed),
            "credibility": hazard.credibility(elapsed),
            "share": np.exp(hazard.log_probability(claims, elapsed)),
        }
    )


def heterogeneity(hazards: dict[str, Hazard]) -> pd.DataFrame:
    """How widely risks differ in each class, and how far they reach into the next (Dropkin, section 4)."""
    order = sorted(hazards.keys() - {WHOLE_BOOK}, key=lambda name: (hazards[name].frequency, name))
    means = [np.nan, *(hazards[name].frequency for name in order), np.nan]
    neighbours = {WHOLE_BOOK: (np.nan, np.nan)} | {
        name: (means[n], means[n + 2]) for n, name in enumerate(order)
    }
    rows = []
    for name, (lower, higher) in neighbours.items():
        hazard = hazards[name]
        mean, below = hazard.frequency, hazard.share_below
        row = {"class": name, "frequency": mean}
        if mean > 0:
            row |= {
                "variation": hazard.shape**-0.5,
                "within_20": below(1.2 * mean) - below(0.8 * mean),
                "within_50": below(1.5 * mean) - below(0.5 * mean),
                "below_lower_class": below(lower),
                "above_higher_class": 1 - below(higher),
            }
        rows.append(row)
    return pd.DataFrame(rows)


def _exposed(counts: pd.DataFrame) -> pd.DataFrame:
    return counts[(counts["exposure"] > 0) & (counts["risks"] > 0)]


def _distribution(fitted: dict[str, Hazard], claims: Array, exposure: Array, risks: Array) -> pd.DataFrame:
    """Risks by number of claims. Each risk adds its own probabilities, so exposures may differ."""
    most = claims.max() + 1
    tops = np.arange(most) if most <= MOST_CELLS else np.unique(np.geomspace(1, most, MOST_CELLS).round()) - 1
    sizes, size = np.unique(exposure, return_inverse=True)
    of_size = np.bincount(size, risks)
    cells = {
        "claims_from": np.append(0, tops + 1),
        "claims_to": np.append(tops, np.nan),
        "observed": np.bincount(np.searchsorted(tops, claims), risks, len(tops) + 1),
    }
    for method, hazard in fitted.items():
        above = [of_size @ hazard.chance_of_more(top, sizes) for top in tops]
        cells[method] = np.abs(np.diff([risks.sum(), *above, 0]))
    return pd.DataFrame(cells)


def _summary(
    fitted: dict[str, Hazard], cells: pd.DataFrame, claims: Array, exposure: Array, risks: Array
) -> pd.DataFrame:
    rows = {}
    for method, hazard in fitted.items():
        parameters = 1 if hazard.is_poisson else 2
        rows[method] = {
            "risks": risks.sum(),
            "exposure": risks @ exposure,
            "claims": risks @ claims,
            "frequency": hazard.frequency,
            "shape": np.nan if hazard.is_poisson else hazard.shape,
            "rate": np.nan if hazard.is_poisson else hazard.rate,
            "log_likelihood": risks @ hazard.log_probability(claims, exposure),
            **chi_square_test(cells["observed"].to_numpy(), cells[method].to_numpy(), parameters)._asdict(),
        }
    # The Poisson lies on the edge of the negative binomial family, which halves the usual p-value.
    gain = rows["likelihood"]["log_likelihood"] - rows["poisson"]["log_likelihood"]
    against_poisson = chdtrc(1, 2 * gain) / 2 if gain > 0 else 1.0
    return pd.DataFrame(rows).T.rename_axis("fit").assign(poisson_p_value=against_poisson)


def _caveats(hazard: Hazard, fit: pd.Series) -> list[str]:
    if hazard.frequency == 0:
        return ["There are no claims. The frequency is 0, and no record earns a credit or a surcharge."]
    caveats = []
    if hazard.is_poisson:
        caveats.append(
            "Claim counts show no over-dispersion, so the fit is the Poisson, "
            "and no record earns a credit or a surcharge."
        )
    elif fit["poisson_p_value"] > 0.05:
        caveats.append(
            f"The differences between risks may be chance (p = {fit['poisson_p_value']:.2f}), "
            "and so may the credits and surcharges."
        )
    test = FitTest._make(fit[list(FitTest._fields)])
    if np.isnan(test.p_value):
        caveats.append("Too few risks have several claims for the fit to be tested.")
    elif test.fails:
        caveats.append(f"The fit to claim counts fails its test ({test}). Surcharges and overlaps are rough.")
    return caveats
