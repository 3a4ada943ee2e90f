"""How the spread of exposure over an accident year changes its development (McClenahan 1987; Gogol).

Ages are in years from the start of the accident year. `decay` is McClenahan's a: at x years after an
accident, 1 - a^x of its loss has emerged.
"""

import numpy as np
import scipy  # its parts load on first use, and most closes need none
from numpy.typing import ArrayLike

from statplan.arrays import Array, Indices

DECAY_RANGE = (1e-12, 1 - 1e-9)
SMOOTHING = 1e-3  # only chooses among the patterns that fit the data equally well


def earned_share(growth: ArrayLike, age: ArrayLike) -> Array:
    """The share of a growing year's exposure that has been earned."""
    force, elapsed = np.log1p(growth), np.minimum(age, 1)
    return elapsed * scipy.special.exprel(force * elapsed) / scipy.special.exprel(force)


def emerged_share(decay: ArrayLike, growth: ArrayLike, age: ArrayLike) -> Array:
    """The share of the earned exposure's losses that has emerged: formula 4.1, with Gogol's divisor."""
    force, elapsed = np.log1p(growth), np.minimum(age, 1)
    log_decay = np.log(decay)
    newest = np.exp(log_decay * (np.asarray(age) - elapsed))
    return 1 - newest * scipy.special.exprel((log_decay - force) * elapsed) / scipy.special.exprel(
        -force * elapsed
    )


def growth_factors(decay: ArrayLike, growth: ArrayLike, ages: ArrayLike) -> Array:
    """The age-to-age factors between `ages` that growth alone would give: formulas 4.2 and 4.3."""
    whole = emerged_share(decay, growth, ages) * earned_share(growth, ages)
    return whole[..., 1:] / whole[..., :-1]


def solve_decay(share: float, growth: float, age: float = 1.0, printed: bool = False) -> float:
    """The a at which `share` has emerged by `age`; NaN if there is none. `printed` leaves out the divisor."""
    scale = scipy.special.exprel(np.log1p(growth)) if printed else 1.0

    def gap(decay: float) -> float:
        return float(scale * emerged_share(decay, growth, age) - share)

    return (
        scipy.optimize.brentq(gap, *DECAY_RANGE) if gap(DECAY_RANGE[0]) > 0 > gap(DECAY_RANGE[1]) else np.nan
    )


def quarter_pattern(developed: Array, quarters: Indices, mix: Array) -> Array:
    """Gogol's x: the share of an accident quarter's losses that has emerged after 1, 2, … quarters.

    `developed` is the accident year's share after each of `quarters`, the last of them 1, when its
    quarters hold the shares `mix` of its losses. Where these leave x open, as yearly ages do, the smoothest
    x is taken; where no rising x meets them, the nearest.
    """
    steps = max(quarters[-1] - len(mix) + 1, 1)
    rise = np.tri(steps)  # column j is a unit step in x at quarter j + 1
    design = np.column_stack([year_pattern(step, quarters, mix) for step in rise.T])
    roughness = SMOOTHING * np.diff(np.eye(steps), axis=0)
    increments, _ = scipy.optimize.nnls(np.vstack([design, roughness]), np.r_[developed, np.zeros(steps - 1)])
    return increments.cumsum()


def year_pattern(by_quarter: Array, quarters: Indices, mix: Array) -> Array:
    """An accident year's share after `quarters`, from an accident quarter's pattern and the year's `mix`."""
    since = np.asarray(quarters)[..., None] - np.arange(mix.shape[-1])
    return (mix * np.r_[0, by_quarter][since.clip(0, len(by_quarter))]).sum(axis=-1)
