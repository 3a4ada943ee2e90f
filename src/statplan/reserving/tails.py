"""Development beyond a triangle's last age: how much, and when."""

from typing import NamedTuple

import numpy as np

from statplan.arrays import Array, Indices, Mask
from statplan.errors import SettingsError
from statplan.notes import listed
from statplan.reserving.triangles import Triangles
from statplan.reserving.typed_factors import Factors
from statplan.settings.reserve import ReserveSettings

STILL_GROWING = 0.02  # in the last year of a triangle that is given no tail
FLAT = 1 + 1e-9  # a factor below this is 1 or less, but for rounding
NEARLY_FLAT = 1.00001  # the logarithm of so small an excess would decide the whole curve
COLLAPSE = 20  # so would one below 1.001 whose excess is this many times below the trend of earlier ones
BONDY = 0.5  # each year's factor is this power of the year's before
LARGE, ABSURD = 1.5, 10.0  # an estimated tail above the first is noted; a curve above the second is not used


class Tail(NamedTuple):
    factors: Array = np.empty(0)  # age to age, for the periods that follow the last age
    basis: str = "none"
    caveat: str = ""
    reason: str = ""  # given by the actuary, for a tail of the segment's own


def still_growing(triangles: Triangles, measure: str, factors: Array) -> str:
    """The caveat, if any, for a segment that has these `factors` and no tail."""
    growth = factors[-(12 // triangles.step) :].prod() - 1
    last_age = triangles.ages[0] + triangles.step * len(factors)
    unfinished = (
        f"There is no tail, though the selected factors have {measure} growing {growth:.1%} in the year to "
        f"age {last_age}. Later development has no reserve unless you set reserve.tail."
    )
    return unfinished if growth > STILL_GROWING else ""


def select_tail(
    triangles: Triangles,
    segment: int,
    measure: str,
    factors: Factors,
    choice: float | str,
    attachment: int | None = None,
    *,
    settings: ReserveSettings,
) -> Tail:
    """One segment's tail after its last age. One that attaches earlier also changes the last `factors`."""
    start = len(factors.values)
    if attachment and choice not in ("none", "repeat_last") and start:
        place = factors.place(attachment)
        if place is None or (place > start and not isinstance(choice, str)):
            raise SettingsError(
                f"The tail cannot attach at {attachment} months: the {measure} ages of "
                f"{triangles.segments[segment]} run from {factors.first} to {factors.last_age}, "
                f"{factors.step} months apart. Set tail_from to one of them, or type the factors up to it."
            )
        start = min(place, start)
    replaced = len(factors.values) - start
    if replaced and not isinstance(choice, str):
        # The typed amount covers all that follows its age, so what the triangle shows is not added to it.
        shown = factors.values[start:].prod()
        if not shown <= choice:
            factors.set_product(start, len(factors.values), choice, f"Tail from {attachment} months")
        choice, replaced = choice / shown if shown <= choice else 1.0, 0
    tail = _tail_from(triangles, segment, measure, factors.values, replaced, choice, settings)
    if replaced and tail.basis != "none":
        factors.values[start:] = np.append(tail.factors, np.ones(replaced))[:replaced]
        factors.reasons[start:] = [f"The {tail.basis}, from {attachment} months"] * replaced
        return tail._replace(factors=tail.factors[replaced:])
    return tail


def _tail_from(
    triangles: Triangles,
    segment: int,
    measure: str,
    factors: Array,
    replaced: int,
    choice: float | str,
    settings: ReserveSettings,
) -> Tail:
    """The factors that follow the last age, after those that take the place of the last `replaced`."""
    last_age, a_year = triangles.ages[0] + triangles.step * len(factors), 12 // triangles.step
    last_year = factors[-a_year:]
    if choice == "none" or (choice == "repeat_last" and measure != "paid"):
        return Tail()
    if choice == "repeat_last":
        paid, incurred = (
            triangles.values[name][segment][:, triangles.ages == last_age] for name in ("paid", "incurred")
        )
        both = np.isfinite(paid + incurred)
        if not both.any():
            return Tail(caveat=f"No paid tail: repeat_last needs incurred at {last_age} months for its size.")
        if not 0 < paid[both].sum() <= incurred[both].sum():
            return Tail(caveat=f"No paid tail: at {last_age} months, paid is not between 0 and incurred.")
        tail, basis = incurred[both].sum() / paid[both].sum(), "incurred over paid at the last age"
    elif choice == "bondy":
        return _bondy_tail(measure, factors[: len(factors) - replaced][-a_year:], a_year)
    elif isinstance(choice, str):
        later = last_age + triangles.step * np.arange(-replaced, settings.tail_years * a_year)
        ages = np.arange(triangles.ages[0], last_age, triangles.step)
        fitted = ages >= settings.tail_fit_from
        return _curve_tail(measure, ages[fitted], factors[fitted], later, choice)
    else:
        tail, basis = choice, "typed"
    payment = (1 - 1 / last_year.prod()) / max(len(last_year), 1)
    periods = max((12 * settings.settled_by_year - last_age) // triangles.step, a_year)
    caveat = f"Case reserves give a paid tail as large as {tail:.3f}." if choice == "repeat_last" else ""
    return Tail(repeat_last_payment(tail, payment, periods, a_year), basis, caveat if tail > LARGE else "")


def _bondy_tail(measure: str, last_year: Array, a_year: int) -> Tail:
    """The last year's factor once more, spread as its square root, fourth root and so on."""
    factor = last_year.prod()
    if not last_year.size or np.isnan(factor):
        return Tail(caveat=f"No {measure} tail: Bondy's method needs the factor of the year before it.")
    powers = BONDY ** np.arange(1.0, 11)
    powers[-1] += 1 - powers.sum()
    caveat = f"Bondy's method gives a {measure} tail as large as {factor:.3f}." if factor > LARGE else ""
    return Tail(np.repeat(factor ** (powers / a_year), a_year), "Bondy tail", caveat)


def _curve_tail(measure: str, ages: Indices, factors: Array, later_ages: Indices, curve: str) -> Tail:
    name = f"{curve.replace('_', ' ')} curve"
    extended = fit_curve(ages, factors, later_ages, curve)
    if extended is None:
        return Tail(caveat=f"No {measure} tail: the {name} needs two or more factors above 1 that decay.")
    if np.log(extended).sum() > np.log(ABSURD):
        return Tail(caveat=f"No {measure} tail: the {name} decays so slowly that it gives over {ABSURD:g}.")
    caveats = []
    if (flat := ages[~fit_for_curve(factors)]).size:
        caveats.append(
            f"leaves out the factors from {listed(flat)} months, which are not above 1 or barely so"
        )
    if extended.prod() > LARGE:
        caveats.append(f"gives a tail as large as {extended.prod():.3f}")
    return Tail(
        extended[extended > FLAT], name, f"The {measure} {name} {' and '.join(caveats)}." if caveats else ""
    )


def fit_for_curve(factors: Array) -> Mask:
    """The factors that a curve is fitted to. One cent's movement in a settled origin must not tilt it."""
    usable = factors > NEARLY_FLAT
    for place in np.flatnonzero(usable & (factors < 1.001)):
        if (earlier := np.flatnonzero(usable[:place])).size > 1:
            line = np.polyfit(earlier, np.log(factors[earlier] - 1), 1)
            expected = min(np.exp(np.polyval(line, place)), factors[earlier[-1]] - 1)
            usable[place] = factors[place] - 1 > expected / COLLAPSE
    return usable


def fit_curve(ages: Indices, factors: Array, later_ages: Indices, curve: str) -> Array | None:
    """Extend ln(f − 1) as a straight line in age ("exponential") or in ln(age) ("inverse_power").

    Factors of 1 or less have no logarithm and are left out. None if the rest do not decay.
    """
    usable = fit_for_curve(factors)
    if usable.sum() < 2:
        return None
    scale = np.log if curve == "inverse_power" else np.asarray
    slope, intercept = np.polyfit(scale(ages[usable]), np.log(factors[usable] - 1), 1)
    return 1 + np.exp(intercept + slope * scale(later_ages)) if slope < -1e-9 else None


def repeat_last_payment(tail: float, last_payment: float, periods: int, periods_a_year: int) -> Array:
    """D'Arcy (1987, section 4): the last payment recurs until the tail is spent or `periods` have passed.

    `last_payment` is that of one period, as a share of the amount to date. Where there is none to repeat,
    or the tail is a recovery, the tail falls evenly over the next year.
    """
    if tail > 1 and last_payment > 0:
        cumulative = np.minimum(1 + last_payment * np.arange(periods + 1), tail)
        cumulative[-1] = tail
        cumulative = cumulative[: np.argmax(cumulative >= tail) + 1]
    else:
        cumulative = np.linspace(1, tail, periods_a_year + 1)
    return cumulative[1:] / cumulative[:-1]
