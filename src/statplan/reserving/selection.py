"""From indications to the selected ultimate, and from that to dated payments."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.notes import Note
from statplan.reserving.judgments import applies_at, origins_of
from statplan.reserving.methods import POINT_METHODS
from statplan.reserving.patterns import Pattern
from statplan.reserving.payout import PAYMENTS_ONLY, RUNOFF, spread
from statplan.reserving.periods import date_after
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import as_weights

TYPED = "typed"


@dataclass(frozen=True)
class Selected:
    ultimate: Array  # [segment, origin]
    weights: dict[str, Array]  # method, or TYPED -> [segment, origin]
    reasons: np.ndarray
    notes: list[Note]


@dataclass(frozen=True)
class Reserves:
    """Rows of `reserves` and `cash_flows`, not yet discounted."""

    reserves: pd.DataFrame
    cash_flows: pd.DataFrame
    notes: list[Note]


def select(triangles: Triangles, ultimates: dict[str, Array], settings: ReserveSettings) -> Selected:
    """Weigh the methods' `ultimates`. If one that has weight gives no answer, neither does the selection."""
    shape = triangles.present.shape
    weights: dict[str, Array] = {method: np.zeros(shape) for method in (*POINT_METHODS, TYPED)}
    for method, share in as_weights(settings.method).items():
        weights[method][triangles.present] = share
    typed, reasons = np.full(shape, np.nan), np.full(shape, None)
    for choice in settings.selections:
        if not applies_at(choice, triangles):
            continue
        cells, chosen = origins_of(choice, triangles), as_weights(choice.method or TYPED)
        for method in weights:
            weights[method][cells] = chosen.get(method, 0)
        reasons[cells] = choice.reason
        if choice.ultimate is not None:
            typed[cells] = choice.ultimate
        elif choice.reserve is not None:
            typed[cells] = triangles.latest["paid"][cells] + choice.reserve

    notes = list(_turn_to_incurred(triangles, weights))
    weights = {method: weight for method, weight in weights.items() if weight.any()}
    total = np.sum(list(weights.values()), axis=0)  # thirds are typed as 0.3333333
    ultimate = np.where(triangles.present, 0.0, np.nan)
    for method, weight in weights.items():
        np.divide(weight, total, out=weight, where=triangles.present)
        indicated = typed if method == TYPED else ultimates.get(method, np.full(shape, np.nan))
        ultimate += np.where(weight > 0, weight * indicated, 0)
        notes += triangles.remarks(
            f"No reserve for {{}}: {method} gives no answer there. Choose another in reserve.selections.",
            (weight > 0) & np.isnan(indicated) & triangles.valued,
        )
    notes += _idle_factors(triangles, weights, settings)
    return Selected(ultimate, weights, reasons, notes)


def _idle_factors(
    triangles: Triangles, weights: dict[str, Array], settings: ReserveSettings
) -> Iterator[Note]:
    """Segments in which factors were typed, but only for triangles that no selected method develops."""
    for segment, name in enumerate(triangles.segments if settings.factors else ()):
        typed = {each.measure for each in settings.factors if each.segment in (None, name)}
        chosen = [POINT_METHODS[m] for m, weight in weights.items() if m != TYPED and weight[segment].any()]
        used = {measure for method in chosen for measure in method.measures}
        if typed and used and not typed & used:
            message = (
                f"The typed factors are for {' and '.join(sorted(typed))}, but the selected methods develop "
                f"{' and '.join(sorted(used))}, so those factors change no ultimate. Check their measure in "
                "reserve.factors."
            )
            yield Note(name, message, "review", name="typed_factor_unused")


def _turn_to_incurred(triangles: Triangles, weights: dict[str, Array]) -> Iterator[Note]:
    """A segment with no paid amounts takes each paid method's incurred twin."""
    unpaid = (~triangles.has("paid") & triangles.has("incurred"))[:, None]
    twins = {name: name.replace("paid_", "incurred_") for name in weights if name.startswith("paid_")}
    for method, twin in (twins | {"combined": "incurred_chain_ladder"}).items():
        moved = weights[method] * unpaid
        weights[twin] += moved
        weights[method] -= moved
        yield from triangles.remarks(
            f"There are no paid amounts, so {twin} stands in for {method}.", moved > 0
        )


def pay_out(triangles: Triangles, selected: Selected, pattern: Pattern, runoff_years: int = 1) -> Reserves:
    """Spread each selected reserve over the paid `pattern`. Payments fall in the middle of a period."""
    paid, incurred = triangles.latest["paid"], triangles.latest["incurred"]
    ages = triangles.latest_age["paid"]
    reserve = selected.ultimate - paid
    reserve[np.abs(reserve) < 1e-12 * np.abs(paid)] = 0  # the dust of weights that sum to 1
    payout = spread(pattern, ages, triangles.step, runoff_years)
    owed = np.nan_to_num(reserve) != 0
    rules = np.where(owed, payout.rules, np.array(None))
    segment, origin, period = np.nonzero(owed[..., None] & (payout.shares != 0))
    dates = np.array(
        [date_after(triangles.valuation, years) for years in payout.years], dtype="datetime64[s]"
    )
    cash_flows = pd.DataFrame(
        {
            "segment": np.array(triangles.segments)[segment],
            "origin": np.array(triangles.origins)[origin],
            "pay_date": dates[period],
            "years": payout.years[period],
            "amount": reserve[segment, origin] * payout.shares[segment, origin, period],
        }
    )
    reserves = triangles.by_origin(
        age=ages,
        premium=triangles.premium,
        paid=paid,
        incurred=incurred,
        ultimate=selected.ultimate,
        reserve=reserve,
        ibnr=selected.ultimate - incurred,
        unexpired=selected.ultimate * (triangles.written / triangles.earned - 1)
        if triangles.policy_months
        else np.nan,
        method=_described(selected.weights),
        reason=selected.reasons,
        payout=rules,
    )
    notes = list(_caveats(triangles, selected.ultimate, reserve, rules, runoff_years))
    return Reserves(reserves, cash_flows, notes)


def _caveats(
    triangles: Triangles, ultimate: Array, reserve: Array, rules: np.ndarray, runoff_years: int
) -> Iterator[Note]:
    incurred, years = triangles.latest["incurred"], "year" if runoff_years == 1 else f"{runoff_years} years"
    short = (reserve >= 0) & (ultimate < incurred - 1e-9 * np.abs(incurred))
    unpaid = np.isfinite(ultimate) & np.isnan(reserve)
    findings = {
        f"The paid pattern has no payment left for {{}}, so the reserve is paid evenly over the next {years} "
        "(reserve.runoff_years).": rules == RUNOFF,
        "Recoveries cancel half or more of the payments left in the pattern for {}, so the timing of the "
        "reserve follows the payments alone, ignoring the recoveries.": rules == PAYMENTS_ONLY,
        "The reserve is negative for {}: the selected ultimate is below what has been paid.": reserve < 0,
        "The selected ultimate is below incurred for {}: the reserve is less than the case reserves.": short,
        "Paid is unknown for {}, so there is an ultimate but no reserve and nothing to discount.": unpaid,
    }
    for message, cells in findings.items():
        yield from triangles.remarks(message, cells)


def _described(weights: dict[str, Array]) -> np.ndarray:
    """Each cell's method, or its weights in words."""
    stacked = np.stack(list(weights.values()), axis=-1)
    blends, blend = np.unique(stacked.reshape(-1, len(weights)), axis=0, return_inverse=True)
    words = [
        " + ".join(name if w == 1 else f"{w:.4g} {name}" for name, w in zip(weights, row, strict=True) if w)
        for row in blends
    ]
    return np.array(words)[blend].reshape(stacked.shape[:-1])
