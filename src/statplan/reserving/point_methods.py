"""Every point method that needs only the triangles, in one call."""

from statplan.arrays import Array
from statplan.reserving.combined import combine
from statplan.reserving.growth import adjust_for_growth
from statplan.reserving.indications import indicate
from statplan.reserving.ranges.regression_exhibits import Regressions
from statplan.reserving.ranges.runoff import Runoff
from statplan.settings.reserve import ReserveSettings


def point_ultimates(paid: Runoff, settings: ReserveSettings, regression: bool) -> dict[str, Array]:
    """[segment, origin] ultimates by method. As in a close, the growth methods run only if asked for."""
    triangles = paid.triangles
    ultimates = indicate(triangles, settings).ultimates
    if regression:
        ultimates["regression"] = Regressions(paid, settings.regression).ultimates
    if settings.wants("combined"):
        ultimates["combined"] = triangles.aligned(
            combine(triangles, settings).tables["indications"], "ultimate"
        )
    if settings.wants_growth() and triangles.origin_months == 12 and not triangles.policy_months:
        for method, rows in adjust_for_growth(triangles, settings).table.groupby("method"):
            ultimates[str(method)] = triangles.aligned(rows, "ultimate")
    return ultimates
