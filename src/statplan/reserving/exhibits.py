"""The arrays of the methods, as rows of the published tables."""

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.reserving.development import Development, link_ratios, usual_averages
from statplan.reserving.indications import Indications
from statplan.reserving.levels import loss_factors, rate_factors, trend_factors
from statplan.reserving.methods import POINT_METHODS
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings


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
    held, choice = triangles.has(development.measure), development.choice
    names, pattern = np.array(triangles.segments), development.pattern
    cells = segment, interval = np.nonzero(
        held[:, None] & (np.arange(choice.factors.shape[1]) < choice.count[:, None])
    )
    typed_on = (0, 0), (0, choice.factors.shape[1] - development.indicated.shape[1])
    intervals = {
        "segment": names[segment],
        "age_from": pattern.ages[interval],
        "age_to": pattern.ages[interval + 1],
        "indicated": np.pad(development.indicated, typed_on, constant_values=np.nan)[cells],
        "selected": choice.factors[cells],
        "to_ultimate": pattern.factors[cells],
        "ratios": np.pad(development.used.sum(axis=1), typed_on)[cells],
        "reason": _blank_as_null(choice.reasons[cells]),
    }
    for name, average in usual_averages(triangles.values[development.measure]).items():
        intervals[name] = np.pad(average, typed_on, constant_values=np.nan)[cells]
    tail = pattern.factors[np.arange(len(names)), choice.count]
    bases = np.array(
        [f"{each.basis}: {each.reason}" if each.reason else each.basis for each in development.tails]
    )
    tails = {
        "segment": names,
        "age_from": pattern.ages[choice.count],
        "selected": tail,
        "to_ultimate": tail,
        "reason": bases,
    }
    rows = pd.concat([pd.DataFrame(intervals), pd.DataFrame(tails)[held & (bases != "none")]])
    return rows.assign(measure=development.measure)


def pattern_rows(triangles: Triangles, development: Development) -> pd.DataFrame:
    rows = development.pattern.to_frame(triangles.segments).assign(measure=development.measure)
    return rows[rows["segment"].isin(np.array(triangles.segments)[triangles.has(development.measure)])]


def indication_rows(triangles: Triangles, indications: Indications) -> list[pd.DataFrame]:
    """A frame for each method, with the segments for which it gives any answer."""
    frames = []
    for method, ultimate in indications.ultimates.items():
        known = POINT_METHODS[method]
        rows = triangles.by_origin(
            method=method,
            ultimate=ultimate,
            reserve=ultimate - triangles.latest["paid"],
            to_ultimate=np.nan if known.refitted else indications.to_ultimate.get(known.measure, np.nan),
            expected=indications.expected.get(method, np.nan),
        )
        frames.append(rows[rows["ultimate"].notna().groupby(rows["segment"]).transform("any")])
    return frames


def on_level_rows(triangles: Triangles, settings: ReserveSettings) -> pd.DataFrame:
    rates = rate_factors(triangles, settings)
    return triangles.by_origin(
        premium=triangles.premium,
        rate_factor=rates,
        on_level_premium=triangles.premium * rates,
        trend_factor=trend_factors(triangles, settings),
        loss_factor=loss_factors(triangles, settings),
    )


def by_method(triangles: Triangles, rows: pd.DataFrame, column: str) -> dict[str, Array]:
    """A column of `indications` or `selection_weights`, as an array for each method."""
    return {str(method): triangles.aligned(part, column) for method, part in rows.groupby("method")}


def _blank_as_null(texts: np.ndarray) -> pd.Series:
    return pd.Series(texts, dtype="str").where(texts != "")
