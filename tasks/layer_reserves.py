"""The quarter close's declared layers."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.excess.layers import LayerPatterns
from statplan.excess.reserves import AMOUNTS, layer_triangle, reserve_layer, split_gross
from statplan.notes import Note, listed
from statplan.reserving.discounting import Discounter
from statplan.reserving.periods import Calendar, date_after, month_number
from statplan.settings.layers import ReservedLayer
from statplan.store.artefacts import Artefact
from statplan.tasks.excess_segments import SegmentTables, by_segment, check_segments, patterns_in
from statplan.tasks.excess_triangles import Occurrences

NOTED, REFUSED = 0.001, 0.05  # how far gross paid losses may differ from those of the claims


@step("Cut the occurrences into layers")
def cut_layers(
    work: Work,
    occurrences: Occurrences,
    cost_levels: Artefact,
    bounds: list[float],
    alae: str,
    gross_alae: bool,
) -> None:
    """Triangles above each bound, which is not deflated; and of whole losses, on the gross basis."""
    origins = work.read(cost_levels)
    retentions = origins.merge(pd.DataFrame({"retention": np.union1d(0, bounds)}), how="cross")
    work.save("above_bounds", occurrences.triangles(work, retentions.eval("deflated = retention"), alae))
    whole = origins.assign(retention=0.0, deflated=0.0)
    work.save("whole", occurrences.triangles(work, whole, "included" if gross_alae else "excluded"))


@step("Reserve the layers")
def reserve_each_layer(
    work: Work,
    layers: list[ReservedLayer],
    above_bounds: Artefact,
    whole: Artefact,
    curves: Artefact,
    bases: Artefact,
    cost_levels: Artefact,
    reserves: Artefact,
    lifetime_claims: Artefact | None,
    curve: Artefact,
    as_of: date,
    calendar: Calendar,
) -> None:
    excess, wholes, ratios, levels = (
        by_segment(work, table) for table in (above_bounds, whole, bases, cost_levels)
    )
    segments, patterns = by_segment(work, reserves), dict(patterns_in(work, curves))
    check_segments({"reserve.layers": layers}, [*segments, *by_segment(work, lifetime_claims)])
    discounter = Discounter.from_frame(work.read(curve))
    tables = SegmentTables("layer_reserves", "layer_cash_flows", "net_reserves")
    for segment, rows in segments.items():
        gross = _accident_years(rows, levels[segment], as_of, calendar)
        declared = [layer for layer in layers if layer.segment in (None, segment)]
        if declared and not _reconciles(work, segment, gross, wholes[segment]):
            tables.add("net_reserves", segment, split_gross(gross, None))
            continue
        basis = LayerPatterns.from_frame(patterns[segment], ratios[segment]) if segment in patterns else None
        reserved = []
        for layer in declared:
            triangle = layer_triangle(excess[segment], layer)
            result = reserve_layer(layer, triangle, gross, basis, discounter)
            work.note(*(Note(segment, remark) for remark in result.remarks))
            bounds = {"lower": layer.lower, "upper": layer.upper or np.nan}
            reserved.append(result.reserves.assign(**bounds, share=layer.ceded, method=layer.method))
            tables.add("layer_reserves", segment, reserved[-1])
            if len(flows := result.cash_flows):
                dates = {years: date_after(as_of, years) for years in flows["years"].unique()}
                tables.add(
                    "layer_cash_flows", segment, flows.assign(**bounds, pay_date=flows["years"].map(dates))
                )
        tables.add("net_reserves", segment, split_gross(gross, reserved))
    tables.save(work)
    _summarise(work, tables.stacked("net_reserves"), tables.stacked("layer_reserves"))


def _accident_years(
    reserves: pd.DataFrame, levels: pd.DataFrame, as_of: date, calendar: Calendar
) -> pd.DataFrame:
    """The gross reserves by accident year, with each year's age and cost level."""
    year = reserves["origin"].map(lambda origin: calendar.label(calendar.span(origin)[0], 12))
    gross = reserves.groupby(year)[AMOUNTS].sum(skipna=False)
    gross["age"] = [month_number(as_of) - calendar.span(origin)[0] for origin in gross.index]
    gross["relativity"] = levels.set_index("origin")["relativity"]
    return gross.assign(relativity=gross["relativity"].bfill().ffill())


def _reconciles(work: Work, segment: str, gross: pd.DataFrame, cells: pd.DataFrame) -> bool:
    """Whether the claims are those behind the gross reserves; supplied triangles may differ."""
    whole = cells.groupby("origin")["paid"].last()
    claims, booked = whole.reindex(gross.index).sum(), gross["paid"].sum()
    gap = (booked - claims) / max(abs(booked), abs(claims), 1)
    fits = len(whole) > 0 and abs(gap) <= REFUSED
    if not fits or abs(gap) > NOTED:
        outcome = "The difference is retained." if fits else "So its layers are not reserved."
        work.note(
            Note(
                segment,
                f"Paid losses are {booked:,.0f} in the reserves but {claims:,.0f} in claims. {outcome}",
            )
        )
    return fits


def _summarise(work: Work, net: pd.DataFrame, layers: pd.DataFrame) -> None:
    ceded, retained = (net[net["part"] == part] for part in ("ceded", "retained"))
    work.headline("Ceded, discounted", ceded["discounted"].sum(min_count=1), "money")
    work.headline("Retained, discounted", retained["discounted"].sum(min_count=1), "money")
    if len(layers):
        missed = (layers["missed"] * layers["share"]).sum(min_count=1)
        work.headline("Ceded that the ground-up pattern would miss", missed, "money")
    if len(unknown := retained[retained["discounted"].isna()]):
        work.headline("Origins not split into ceded and retained, left out", len(unknown), "count")
        segments = listed(unknown["segment"].unique())
        work.note(Note("net_reserves", f"Ceded and retained totals leave out origins of {segments}."))
    for segment, rows in retained[retained["reserve"] < -0.5].groupby("segment"):
        work.note(
            Note(
                segment,
                f"The retained reserve is negative for {listed(rows['origin'])}: the layers need more "
                "than the gross reserve holds. Its selection may lack a tail, or ignore case reserves.",
            )
        )
