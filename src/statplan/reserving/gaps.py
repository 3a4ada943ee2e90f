"""Factors for the ages at which a missing diagonal has left no link ratio."""

import numpy as np

from statplan.arrays import Array, Mask

REASON = "No origin has both ages, so the factor comes from the growth across the gap"


def unseen_intervals(cumulative: Array, known: Mask) -> Mask:
    """[segment, interval]: no origin has both ends, but some origin has an amount on either side."""
    held = np.isfinite(cumulative)
    before = np.logical_or.accumulate(held, axis=-1)[..., :-1]
    after = np.logical_or.accumulate(held[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    return np.logical_and((before & after).any(axis=1), ~known.any(axis=1))


def bridged(factors: Array, cumulative: Array, unseen: Mask) -> Array:
    """`factors` with the `unseen` ones filled, from the youngest.

    An origin that went from 200 at 24 months to 300 at 48, where others show 1.3 from 24 to 36, gives
    300 / (200 × 1.3) from 36 to 48. Growth across several unseen intervals is shared evenly among them.
    """
    factors = factors.copy()
    for segment, interval in zip(*np.nonzero(unseen), strict=True):
        own, spans = factors[segment], []
        for amounts in cumulative[segment]:
            held = np.flatnonzero(np.isfinite(amounts))
            if held.size and held[0] <= interval < held[-1]:
                start, end = held[held <= interval][-1], held[held > interval][0]
                lacking = np.isnan(own[start:end])
                spans.append((lacking.sum(), amounts[start] * own[start:end][~lacking].prod(), amounts[end]))
        fewest = min(count for count, _, _ in spans)
        _, base, reached = np.sum([span for span in spans if span[0] == fewest], axis=0)
        if base * reached > 0:
            own[interval] = (reached / base) ** (1 / fewest)
    return factors
