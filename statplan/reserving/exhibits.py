"""The arrays of the methods, as rows of the published tables."""

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.reserving.development import Development, link_ratios
from statplan.reserving.indications import Indications
from statplan.reserving.triangles import Triangles


def link_ratio_rows(triangles: Triangles, development: Development) -> pd.DataFrame:
    cells = segment, origin, interval = np.nonzero(development.used | (development.left_out != ""))
    ratios = link_ratios(triangles.values[development.measure])[cells]
    return pd.DataFrame(
        {
            "segment": np.array(triangles.segments)[segment],
            "measure": development.measure,
            "origin": np.array(triangles.origins)[origin],
            "age_from": triangles.ages[interval],
            "age_to": triangles.ages[interval + 1],
            "ratio": np.where(np.isfinite(ratios), ratios, np.nan),
            "used": development.used[cells],
            "reason": _blank_as_null(development.left_out[cells]),
        }
    )


def development_rows(triangles: Triangles, development: Development) -> pd.DataFrame:
    """Each interval up to a segment's last age, and then its tail if it has one."""
    held = triangles.has(development.measure)
    names, last = np.array(triangles.segments), development.last
    cells = segment, interval = np.nonzero(
        held[:, None] & (np.arange(len(triangles.ages) - 1) < last[:, None])
    )
    intervals = {
        "segment": names[segment],
        "age_from": triangles.ages[interval],
        "age_to": triangles.ages[interval + 1],
        "indicated": development.indicated[cells],
        "selected": development.selected[cells],
        "to_ultimate": development.pattern.factors[cells],
        "ratios": development.used.sum(axis=1)[cells],
        "reason": _blank_as_null(development.reasons[cells]),
    }
    tails = {
        "segment": names,
        "age_from": triangles.ages[last],
        "selected": development.tail,
        "to_ultimate": development.tail,
        "reason": development.tail_basis,
    }
    with_tail = held & (np.array(development.tail_basis) != "none")
    return pd.concat([pd.DataFrame(intervals), pd.DataFrame(tails)[with_tail]]).assign(
        measure=development.measure
    )


def pattern_rows(triangles: Triangles, development: Development) -> pd.DataFrame:
    rows = development.pattern.to_frame(triangles.segments).assign(measure=development.measure)
    return rows[rows["segment"].isin(np.array(triangles.segments)[triangles.has(development.measure)])]


def indication_rows(triangles: Triangles, indications: Indications) -> list[pd.DataFrame]:
    """A frame for each method, with the segments for which it gives any answer."""
    frames = []
    for method, ultimate in indications.ultimates.items():
        rows = triangles.by_origin(
            method=method,
            ultimate=ultimate,
            reserve=ultimate - triangles.latest["paid"],
            to_ultimate=indications.to_ultimate.get(method.partition("_")[0], np.nan),
            expected=indications.expected.get(method, np.nan),
        )
        frames.append(rows[rows["ultimate"].notna().groupby(rows["segment"]).transform("any")])
    return frames


def by_method(triangles: Triangles, rows: pd.DataFrame, column: str) -> dict[str, Array]:
    """A column of `indications` or `selection_weights`, as an array for each method."""
    return {str(method): triangles.aligned(part, column) for method, part in rows.groupby("method")}


def _blank_as_null(texts: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(np.where(texts == "", None, texts), dtype="str")
