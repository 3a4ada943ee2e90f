"""Where each of the actuary's judgments applies."""

import numpy as np

from statplan.arrays import Mask
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import OriginJudgment, SegmentJudgment


def segments_of(judgment: SegmentJudgment, triangles: Triangles) -> Mask:
    return np.array([judgment.segment in (None, segment) for segment in triangles.segments])


def origins_of(judgment: OriginJudgment, triangles: Triangles) -> Mask:
    """The [segment, origin] cells that a judgment names."""
    origins = np.isin(triangles.origins, judgment.origin or triangles.origins)
    return np.outer(segments_of(judgment, triangles), origins) & triangles.present


def covers(named: str | None, measure: str) -> bool:
    """A judgment that names no measure is about amounts, not counts."""
    return measure == named if named else measure in ("paid", "incurred")
