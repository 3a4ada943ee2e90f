"""A risk's weights on its primary and excess losses, and the modification that they give."""

import numpy as np

from statplan.arrays import Array, ratio
from statplan.rating.form_plans import FormPlan
from statplan.rating.risk_records import Records
from statplan.rating.split_plans import Structure
from statplan.tables.rating_choices import Formula, Split


def formula_weights(records: Records, structure: Structure, formula: Formula) -> Array:
    rated = records.sizes > 0
    return structure.credibilities(np.where(rated, records.sizes, 1), formula) * rated[:, None]


def form_weights(records: Records, structure: Structure, plan: FormPlan, delay: float = 1) -> Array:
    """Zp = Z E / Ep, so that primary losses speak for the excess too (formula 10.8)."""
    primary = plan.credibilities(records, delay) * (records.sizes > 0) / structure.shares[0]
    return np.column_stack([primary, np.zeros_like(primary)])


def split_losses(
    records: Records, structure: Structure, split: Split, loss_limit: float
) -> tuple[Array, Array]:
    """Each risk's actual and expected losses, primary and excess."""
    actual = np.column_stack([records.by_risk(part) for part in records.losses(split, loss_limit)])
    return actual, np.outer(records.sizes, structure.shares)


def modify(actual: Array, expected: Array, weights: Array) -> Array:
    """Formula 5.1, divided by the expected losses."""
    return 1 + ratio((weights * (actual - expected)).sum(axis=1), expected.sum(axis=1), 0)
