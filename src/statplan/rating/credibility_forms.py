"""How credibility grows with years or size when Z = N / (N + K) fails (Mahler 1987, section 2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from statplan.arrays import Array
from statplan.notes import Note
from statplan.tables.rating_choices import FORMS, Form

# Each parameter is searched as a number without units: log(K / mean size), J, ρ and I / K.
STARTS = {"j": 2.0, "rho": 0.7, "i": 0.01}
BOUNDS = {"k": (-25.0, 25.0), "j": (1.0, 1e6), "rho": (1e-6, 1.0), "i": (0.0, 1.0)}


@dataclass(frozen=True)
class CredibilityForms:
    forms: pd.DataFrame  # as the table credibility_forms
    curves: pd.DataFrame  # credibility_curves
    notes: tuple[Note, ...]


def credibility(
    years: ArrayLike, size: ArrayLike, k: float, j: float = 1, i: float = 0, rho: float = 1, delay: float = 1
) -> Array:
    """Formula 2.7, of which 2.1 to 2.8 are all cases. `delay` is Δ, in years."""
    periods, volume = np.asarray(years, float), np.asarray(size, float)
    effective = periods if rho == 1 else np.expm1(periods * np.log(rho)) / (rho - 1)
    return rho**delay * effective * (volume + i) / ((effective - 1) * (volume + i) + j * volume + k)


def fit_credibility_forms(observed: pd.DataFrame, delay: float = 1) -> CredibilityForms:
    """Fit each form by least squares to each `class`'s observed `credibility` by `size`.

    The size may be years or a volume, but shifting parameters have a meaning only for years.
    """
    forms, curves, notes = [], [], []
    for name, rows in observed.groupby("class"):
        size, actual = rows.sort_values("size")[["size", "credibility"]].to_numpy(float).T
        if actual.max() <= 0:
            notes.append(Note(f"class {name}", "No observed credibility is above 0, so no form is fitted."))
            continue
        # A form needs a size more than it has parameters, or its fit is perfect and says nothing.
        tested = [form for form, letters in FORMS.items() if len(letters) < len(size) or form == "buhlmann"]
        if left_out := [form for form in FORMS if form not in tested]:
            notes.append(Note(f"class {name}", f"Not fitted, for want of more sizes: {', '.join(left_out)}."))
        for form in tested:
            if form == "shifting_parameters" and not ((size == size.round()) & (size <= 100)).all():
                notes.append(Note(f"class {name}", f"Its sizes cannot be years, so {form} is not fitted."))
                continue
            years, volume = _years_and_size(form, size)
            parameters = fit_form(form, years, volume, actual, delay=delay)
            fitted = credibility(years, volume, delay=delay, **parameters)
            spare = len(size) - len(parameters)
            key = {"class": name, "form": form}
            span = {"smallest": size[0], "largest": size[-1]}
            error = np.sqrt(((fitted - actual) ** 2).sum() / spare) if spare else np.nan
            forms.append(key | parameters | {"maximum": _maximum(parameters, delay), "error": error} | span)
            curves.append(pd.DataFrame(key | {"size": size, "observed": actual, "fitted": fitted}))
    table = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    return CredibilityForms(pd.DataFrame(forms), table, tuple(notes))


def _years_and_size(form: Form, size: Array) -> tuple[Array, Array]:
    """The observed sizes are years for shifting parameters, and volumes for the other forms."""
    return (size, np.ones_like(size)) if form == "shifting_parameters" else (np.ones_like(size), size)


def _maximum(parameters: dict[str, float], delay: float) -> float:
    rho = parameters.get("rho", 1.0)
    return rho**delay / (parameters.get("j", 1.0) + parameters["k"] * (1 - rho))


def fit_form(
    form: Form, years: Array, size: Array, actual: Array, weight: Array | float = 1.0, delay: float = 1
) -> dict[str, float]:
    """The form's parameters, by weighted least squares. `size` is that of one year."""
    letters = FORMS[form]

    def parameters(point: Array) -> dict[str, float]:
        found = dict(zip(letters, point, strict=True))
        found["k"] = (years * size).mean() * np.exp(found["k"])
        return found | ({"i": found["i"] * found["k"]} if "i" in found else {})

    typical = np.clip(actual.mean(), 0.01, 0.99)
    fits = [
        least_squares(
            lambda point: (
                np.sqrt(weight) * (credibility(years, size, delay=delay, **parameters(point)) - actual)
            ),
            [np.log(1 / typical - 1) + shift, *(STARTS[letter] for letter in letters[1:])],
            bounds=np.transpose([BOUNDS[letter] for letter in letters]),
            method="dogbox",
            xtol=1e-13,
            ftol=1e-13,
            gtol=1e-15,
        )
        for shift in (0, -2)
    ]
    return parameters(min(fits, key=lambda fit: fit.cost).x)
