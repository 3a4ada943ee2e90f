"""Excess loss development, after Pinto and Gogol (1987) and Levine's discussion."""

from statplan.excess.fit import fit_excess
from statplan.excess.layers import basic_limits_factor, excess_limits_factor, layer_factor
from statplan.excess.pattern import ExcessPattern

__all__ = ["ExcessPattern", "basic_limits_factor", "excess_limits_factor", "fit_excess", "layer_factor"]
