"""Reserves for claimants who are paid for life (Snader 1987)."""

from statplan.reserving.lifetime.projection import Basis, Cover, project

__all__ = ["Basis", "Cover", "project"]
