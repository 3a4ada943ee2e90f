"""Modifications whose credibility follows one of Mahler's forms: 1 + Z (Ap / Ep − 1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.errors import MethodError
from statplan.rating.credibility_forms import credibility, fit_form
from statplan.rating.risk_records import Records
from statplan.tables.rating_choices import FORMS, Form, FormFit, Split

SIZE_BANDS = 10
FAR = 10  # times beyond the sizes observed, a form says nothing


@dataclass(frozen=True)
class FormPlan:
    form: Form
    parameters: dict[str, float]
    by_years: bool = False  # the parameters know a risk only by its years of experience

    def credibilities(self, records: Records, delay: float = 1) -> Array:
        """Z for each risk."""
        years = np.maximum(records.years, 1)
        sizes = years if self.by_years else np.where(records.sizes > 0, records.sizes, 1)
        if self.form == "shifting_parameters":
            return credibility(years, sizes / years, delay=delay, **self.parameters)
        return credibility(1, sizes, **self.parameters)


def fitted_plan(records: Records, forms: pd.DataFrame | None, form: Form, fit: FormFit) -> FormPlan:
    """From the table `credibility_forms`: the whole book's row, or that of its only class."""
    remedy = 'Add observed credibilities for it, or set rating.experience.form_fit = "own_experience".'
    rows = pd.DataFrame(columns=["class"]) if forms is None or forms.empty else forms[forms["form"] == form]
    if len(rows) > 1:
        rows = rows[rows["class"] == "all"]
    if rows.empty:
        raise MethodError(f'The form {form} was not fitted to a class "all", or to a single class. {remedy}')
    if form == "shifting_parameters" and fit == "observed_by_size":
        raise MethodError('Shifting parameters are fitted by years. Set form_fit = "observed_by_years".')
    by_years, (smallest, largest) = fit == "observed_by_years", rows[["smallest", "largest"]].iloc[0]
    typical = np.median((records.years if by_years else records.sizes)[records.sizes > 0])
    if not smallest / FAR <= typical <= largest * FAR:
        raise MethodError(
            f"The form was fitted at sizes from {smallest:,.6g} to {largest:,.6g}, but the typical risk has "
            f"{typical:,.6g} {'periods' if by_years else 'of expected losses'}, so the units differ. "
            'Under [rating.experience], correct form_fit, or set it to "own_experience".'
        )
    parameters = {letter: float(rows[letter].iloc[0]) for letter in FORMS[form]}
    return FormPlan(form, parameters, by_years)


def observe_credibilities(records: Records, split: Split, loss_limit: float) -> pd.DataFrame:
    """By years and size, the slope of a period's loss ratio on the primary ratio of the periods before it."""
    pairs = []
    for period in np.unique(records.period)[1:]:
        past, later = records.where(records.period < period), records.where(records.period == period)
        primary = past.by_risk(past.losses(split, loss_limit)[0])
        if primary.sum() <= 0 or not later.amounts.any():
            continue
        departure = ratio(primary / primary.sum(), past.sizes / past.sizes.sum(), 1) - 1
        outcome = ratio(later.totals / later.totals.sum(), later.sizes / later.sizes.sum(), 1) - 1
        columns = {"years": past.years, "size": past.sizes, "weight": later.sizes * departure**2}
        pairs.append(pd.DataFrame(columns | {"product": later.sizes * departure * outcome}))
    rows = pd.concat(pairs).query("weight > 0") if pairs else pd.DataFrame()
    if rows.empty:
        return rows
    band = (rows["size"].rank(pct=True, method="min") * SIZE_BANDS).clip(upper=SIZE_BANDS - 1).astype(int)
    rows = rows.assign(band=band, size=rows["size"] * rows["weight"])
    sums = rows.groupby(["years", "band"], as_index=False).sum()
    return sums.assign(size=sums["size"] / sums["weight"], credibility=sums["product"] / sums["weight"])


def own_plan(observed: pd.DataFrame, form: Form) -> FormPlan | None:
    """The form that best predicted each period from those before. None if the data cannot tell."""
    if len(observed) < len(FORMS[form]) or (form == "shifting_parameters" and observed["years"].max() < 2):
        return None
    years, size, actual, weight = observed[["years", "size", "credibility", "weight"]].to_numpy(float).T
    if form != "shifting_parameters":
        years = np.ones_like(size)
    return FormPlan(form, fit_form(form, years, size / years, actual, weight / weight.mean()))
