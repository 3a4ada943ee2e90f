"""Gamma distributions fitted to loss ratios by size of premium, and their insurance charges."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import digamma

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.entry_ratios import LEAST_RANGE, EntryRatios, SizeCurve
from statplan.rating.goodness import NO_TEST, FitTest, chi_square_test
from statplan.tables.rating_choices import ENTRY_RATIOS, INTERVALS, GammaFit

FITS: tuple[GammaFit, ...] = get_args(GammaFit)
RISKS_IN_BAND = 250
MOST_BANDS = 10
FEWEST_WITH_LOSSES = 5
WIDEST_GAP = 0.05  # between a band's own charge and the curve's, beyond which a note is made


@dataclass(frozen=True)
class LossRatioStudy:
    fits: pd.DataFrame  # as the table loss_ratio_fits
    distribution: pd.DataFrame  # loss_ratio_distribution
    charges: pd.DataFrame  # insurance_charges
    curve: SizeCurve | None
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Band:
    """Risks of like size. A row holds the totals of `risks` risks with like loss ratios."""

    premium: Array
    losses: Array
    risks: Array

    @property
    def level(self) -> float:
        return self.losses.sum() / self.premium.sum()

    def fit(self, fit: GammaFit) -> EntryRatios | None:
        """None where too few risks have losses, or their loss ratios do not vary."""
        some = self.losses > 0
        used = some | (fit == "moments")
        premium, risks, ratios = self.premium[used], self.risks[used], (self.losses / self.premium)[used]
        if self.risks[some].sum() < FEWEST_WITH_LOSSES or np.ptp(ratios) <= 1e-4 * ratios.max():
            return None
        zero_mass = float(self.risks[~used].sum() / self.risks.sum())
        if fit == "likelihood_with_zeros":
            gap = np.log(np.average(ratios, weights=risks)) - np.average(np.log(ratios), weights=risks)
            return EntryRatios(brentq(lambda r: np.log(r) - digamma(r) - gap, 0.4 / gap, 1 / gap), zero_mass)
        mean = np.average(ratios, weights=premium)  # formula 3.61, r′ / (r″ − r′), is mean² / variance
        return EntryRatios(float(mean**2 / np.average((ratios - mean) ** 2, weights=premium)), zero_mass)

    def distribution(self, fitted: EntryRatios, intervals: Sequence[float]) -> pd.DataFrame:
        """Risks by interval of loss ratio. Where zeros have their own mass they have their own cell."""
        edges = np.unique(intervals)
        lower, upper = np.append(0, edges), np.append(edges, np.nan)
        cell = np.searchsorted(edges, self.losses / self.premium, side="right")
        above = fitted.above(lower / self.level)
        if fitted.zero_mass:
            lower, upper, above = np.append(0, lower), np.append(0, upper), np.append(1, above)
            cell += self.losses > 0
        observed = np.bincount(cell, self.risks, len(lower))
        expected = -np.diff(above, append=0) * self.risks.sum()
        return pd.DataFrame({"lower": lower, "upper": upper, "observed": observed, "expected": expected})

    def charges(self, fitted: EntryRatios, ratios: Array) -> pd.DataFrame:
        excess = [np.maximum(self.losses - ratio * self.level * self.premium, 0).sum() for ratio in ratios]
        return pd.DataFrame(
            {
                "entry_ratio": ratios,
                "observed": np.array(excess) / self.losses.sum(),
                "charge": fitted.charge(ratios),
                "savings": fitted.savings(ratios),
            }
        )


def study_loss_ratios(
    experience: pd.DataFrame,
    selected: GammaFit = "moments_with_zeros",
    premium_bands: Sequence[float] = (),
    entry_ratios: Sequence[float] = ENTRY_RATIOS,
    intervals: Sequence[float] = INTERVALS,
) -> LossRatioStudy:
    """From the columns `premium` and `losses`, and optionally `risks` and `band`."""
    rows = experience if "risks" in experience else experience.assign(risks=1)
    if rows[["premium", "losses", "risks"]].isna().any(axis=None) or (rows["losses"] < 0).any():
        raise MethodError("loss_ratios has a blank premium, losses or risks, or negative losses. Correct it.")
    notes = []
    usable = (rows["premium"] > 0) & (rows["risks"] > 0)
    if not usable.any():
        raise MethodError("No risk in loss_ratios has any premium, so there is no loss ratio to fit.")
    if not usable.all():
        message = f"Rows with no premium or no risks are left out: {(~usable).sum():,}, with losses of "
        notes.append(Note("loss_ratios", f"{message}{rows['losses'][~usable].sum():,.0f}."))
    rows = rows[usable].sort_values(["premium", "losses", "risks"])
    if (rows["risks"] > 1).any():
        message = "Grouped rows hide the variation within each group, so shapes are somewhat overstated."
        notes.append(Note("loss_ratios", message))

    fits, cells, charges = [], [], []
    for name, members in rows.groupby(_bands(rows, premium_bands)):
        band = Band(*members[["premium", "losses", "risks"]].to_numpy(float).T)
        key = {"band": name, "premium": band.premium.sum() / band.risks.sum()}
        for fit in FITS:
            found, test = band.fit(fit), NO_TEST
            if found:
                cells.append(band.distribution(found, intervals).assign(band=name, fit=fit))
                observed, expected = cells[-1][["observed", "expected"]].to_numpy().T
                test = chi_square_test(observed, expected, parameters=2 + (found.zero_mass > 0))
            row = {
                "fit": fit,
                "selected": fit == selected,
                "risks": band.risks.sum(),
                "loss_ratio": band.level,
            }
            fits.append(key | row | (asdict(found) if found else {}) | test._asdict())
            if fit == selected:
                notes += [Note(f"band {name}", caveat) for caveat in _caveats(band, found, test)]
                charges += [band.charges(found, np.unique(entry_ratios)).assign(**key)] if found else []
    return _smoothed(pd.DataFrame(fits), cells, charges, notes)


def _caveats(band: Band, found: EntryRatios | None, test: FitTest) -> list[str]:
    if not found:
        return ["Not fitted: it needs five risks with losses, and some spread in their loss ratios."]
    if not test.fails:
        return []
    at_one = band.charges(found, np.ones(1)).iloc[0]
    return [
        f"The gamma distribution fails its test of fit ({test}). Its charge at an entry ratio of 1 is "
        f"{at_one['charge']:.3f}, against {at_one['observed']:.3f} observed."
    ]


def _smoothed(
    fits: pd.DataFrame, cells: list[pd.DataFrame], charges: list[pd.DataFrame], notes: list[Note]
) -> LossRatioStudy:
    fits = fits.sort_values("premium", kind="stable", ignore_index=True)
    distribution = pd.concat(cells, ignore_index=True) if cells else pd.DataFrame()
    if not charges:
        return LossRatioStudy(
            fits.assign(curve_shape=np.nan), distribution, pd.DataFrame(), None, tuple(notes)
        )
    fitted = fits[fits["selected"]].dropna(subset="shape")
    curve = _size_curve(fitted)
    if curve.largest < LEAST_RANGE * curve.smallest:
        message = "Premiums are of much the same size, so one shape is fitted, and serves for every size."
        notes.append(Note("loss_ratios", message))
    for band in fitted.to_dict("records"):
        own = EntryRatios(band["shape"], band["zero_mass"]).charge(1)
        if abs((by_curve := curve.at(band["premium"]).charge(1)) - own) > WIDEST_GAP:
            message = (
                f"The size curve, which prices the retrospective plans, gives a charge of {by_curve:.3f} "
                f"at an entry ratio of 1, against {own:.3f} by the band's own fit."
            )
            notes.append(Note(f"band {band['band']}", message))
    fits["curve_shape"] = fitted["premium"].map(lambda size: curve.at(size).shape)
    for table in charges:
        smooth, ratios = curve.at(table["premium"][0]), table["entry_ratio"]
        table["curve_charge"], table["curve_savings"] = smooth.charge(ratios), smooth.savings(ratios)
    table = pd.concat(charges).sort_values("premium", kind="stable", ignore_index=True)
    return LossRatioStudy(fits, distribution, table, curve, tuple(notes))


def _size_curve(bands: pd.DataFrame) -> SizeCurve:
    premium, shape, zero_mass, risks = bands[["premium", "shape", "zero_mass", "risks"]].to_numpy(float).T
    # That small risks have no zeros is evidence too. Left out, one stray zero among large risks would
    # make most small ones free of losses. Such a band counts as having half a risk with none.
    smaller = premium < premium[zero_mass > 0].max(initial=0)
    return SizeCurve.fit(premium, shape, np.where(smaller & (zero_mass == 0), 0.5 / risks, zero_mass))


def _bands(rows: pd.DataFrame, breaks: Sequence[float]) -> pd.Series:
    """The user's own bands; or those set; or as many of equal count as the risks will bear."""
    if "band" in rows and rows["band"].notna().any():
        return rows["band"].fillna("no band")
    size = (rows["premium"] / rows["risks"]).to_numpy()
    if not len(breaks):
        count = min(int(rows["risks"].sum() // RISKS_IN_BAND), MOST_BANDS)
        shares = np.linspace(0, 1, max(count, 1) + 1)[1:-1] + 1e-12  # so a cut is a band's first risk
        cuts = np.quantile(size, shares, weights=rows["risks"].to_numpy(float), method="inverted_cdf")
        breaks = [float(f"{cut:.2g}") for cut in cuts]
    edges = np.unique(breaks)
    names = [f"{edge:,.10g}" for edge in edges]
    between = [f"{lower} to {upper}" for lower, upper in pairwise(names)]
    labels = [f"under {names[0]}", *between, f"{names[-1]} and over"] if names else ["all"]
    return pd.Series(np.array(labels)[np.searchsorted(edges, size, side="right")], rows.index)
