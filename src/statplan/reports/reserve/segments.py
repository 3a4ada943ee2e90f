"""Each segment's origins, methods, triangles and link ratios."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from statplan.reports.charts import (
    BLUE,
    GREY,
    NAVY,
    PALE,
    Axis,
    Chart,
    bars,
    guide,
    points,
)
from statplan.reports.exhibits import (
    IN_FULL,
    Block,
    Field,
    Section,
    Tabulation,
    in_order,
    share,
    totals,
    with_values,
)
from statplan.reports.formats import MONEY, PERCENT, TEXT, WHOLE, listed, words
from statplan.reports.reserve import evidence
from statplan.reports.reserve.triangles import KEYS, link_ratios, link_ratios_of, triangle_of, triangles
from statplan.reports.results import Results
from statplan.reserving.methods import POINT_METHODS


def sections(run: Results, by_size: list[str], amounts: Sequence[Field]) -> Iterator[Section]:
    origins, ultimates = _origins(run, by_size, amounts), _ultimates(run, by_size)
    cumulative, ratios = triangles(run, by_size), link_ratios(run, by_size)
    judged = _judged(run)
    support = evidence.by_origin(run, by_size)
    whole = [origins, ultimates, *cumulative.values(), *ratios.values(), *support, judged]
    developed = set(run["indications"]["segment"].unique())
    in_full = [segment for segment in by_size if segment in developed] or by_size
    cut = (
        f"This is the largest of {len(by_size):,} segments. The {IN_FULL} largest follow in full; "
        "the workbook has the same exhibits for all of them."
    )
    yield Section("Segments", whole)

    for segment in in_full[:IN_FULL]:
        own = origins.part("Reserves by origin", segment=segment)
        blocks: list[Block | None] = [
            replace(own, total=totals(own.rows, "origin", *(column.name for column in amounts)), limit=60)
        ]
        compared = ultimates.part("Ultimate losses by method", segment=segment)
        if len(compared.rows) and compared.rows["selected"].notna().any():
            blocks += _methods_against_selection(compared, own.rows)
        for measure in ("paid", "incurred"):
            if measure in cumulative and segment in cumulative[measure].rows["segment"].to_numpy():
                blocks.append(triangle_of(cumulative[measure], segment))
            if measure in ratios and segment in ratios[measure].rows["segment"].to_numpy():
                blocks.append(link_ratios_of(ratios[measure], segment))
        for exhibit in support:
            if segment in exhibit.rows["segment"].to_numpy():
                is_triangle = exhibit.source == "diagnostics"
                blocks.append(
                    triangle_of(exhibit, segment)
                    if is_triangle
                    else replace(exhibit.part(exhibit.title, segment=segment), limit=60)
                )
        blocks.append(judged.part(judged.title, segment=segment))
        title = "Origins and triangles" if by_size == ["all"] else f"Segment: {segment}"
        yield Section(title, blocks, cut if len(in_full) > IN_FULL and segment == in_full[0] else "")


def _origins(run: Results, by_size: list[str], amounts: Sequence[Field]) -> Tabulation:
    rows = in_order(run["reserves"], "segment", by_size)
    rows["loss_ratio"] = share(rows["ultimate"], rows["premium"])
    rows["method"] = rows["method"].map(words, na_action="ignore")
    rows["payout"] = rows["payout"].where(rows["payout"] != "pattern").map(words, na_action="ignore")
    fields = with_values(
        rows,
        *KEYS,
        Field("age", "Age, months", WHOLE),
        *amounts,
        Field("loss_ratio", "Loss ratio", PERCENT),
        Field("method", "Selected by"),
        Field("payout", "Payments dated by"),
    )
    note = "Payments are dated by the paid pattern, unless a rule is named." if rows["payout"].count() else ""
    total = totals(rows, "segment", *(column.name for column in amounts))
    return Tabulation(
        "Reserves by origin", rows, fields, note, total, keys=2, place="workbook", source="reserves"
    )


def _ultimates(run: Results, by_size: list[str]) -> Tabulation:
    keys = ["segment", "origin"]
    wide = run["indications"].pivot(index=keys, columns="method", values="ultimate")
    methods = sorted(wide.columns, key=[*POINT_METHODS, *wide.columns].index)
    selected = run["reserves"].set_index(keys)["ultimate"]
    rows = in_order(wide.assign(selected=selected).reset_index(), "segment", by_size)
    weights = run["selection_weights"].pivot(index=keys, columns="method", values="weight")
    used = rows[keys].join(weights, on=keys).reindex(columns=methods).assign(selected=1) > 0
    return Tabulation(
        "Ultimate losses by method",
        rows,
        [*KEYS, *(Field(name, words(name), MONEY) for name in [*methods, "selected"])],
        "An indication in bold has weight in the selection.",
        marks=pd.DataFrame(np.where(used, "strong", ""), columns=used.columns, dtype=object),
        keys=2,
        place="workbook",
    )


def _methods_against_selection(compared: Tabulation, origins: pd.DataFrame) -> list[Block]:
    rows = compared.rows.set_index("origin").dropna(subset="selected")
    methods = [column for column in compared.fields[1:] if column.name != "selected"]
    names = [*(column.name for column in methods), "selected"]
    paid = origins.set_index("origin")["paid"].reindex(rows.index)
    amount = "Reserve" if paid.notna().all() else "Ultimate"
    # A method that lacks an origin has no total to set beside the others.
    whole = rows[names].sum(skipna=False)
    unpaid = (whole - (paid.sum() if amount == "Reserve" else 0)).dropna()
    tall = max(290, 90 + 26 * len(unpaid))
    lengths = bars("", unpaid, unpaid.index.map(words), sideways=True)
    lengths["marker"] = {"color": [NAVY if name == "selected" else "#a9bfd1" for name in unpaid.index]}
    traces = [
        points(
            "Each method" if series == 0 else "",
            rows.index,
            rows[name],
            GREY,
            "line-ew-open",
            13,
            [label] * len(rows),
        )
        for series, (name, label, *_) in enumerate(methods)
    ]
    traces += [points("Selected", rows.index, rows["selected"], BLUE, size=8)]
    traces += [bars("Paid", rows.index, paid, PALE)] if paid.notna().any() else []
    total = {"origin": "Total"} | whole.to_dict()
    return [
        Chart(
            "Methods against the selection, in total",
            [lengths, guide([unpaid["selected"]] * 2, [words(unpaid.index[0]), "Selected"])],
            Axis(f"{amount}", MONEY),
            Axis("", TEXT),
            height=tall,
        ),
        Chart(
            "By origin",
            traces,
            Axis("Origin", TEXT, every=1 + len(rows) // (11 if len(rows.index[0]) == 4 else 6)),
            Axis("Ultimate", MONEY, zero=True),
            height=tall,
        ),
        replace(
            compared,
            total=total,
            limit=60,
            note=compared.note + " Totals are of the origins with a selection.",
        ),
    ]


def _judged(run: Results) -> Tabulation:
    """Why a ratio is struck out, a factor is not the average, or an origin has its own selection."""
    ratios, factors, origins = run["link_ratios"], run["development"], run["reserves"]
    excluded, chosen = ratios[~ratios["used"].astype(bool)], factors.dropna(subset="reason")
    interval = chosen["age_from"].astype("str") + "–" + chosen["age_to"].astype("string").fillna("ultimate")
    cell = excluded["origin"] + " at " + excluded["age_from"].astype("str")
    parts = [
        excluded.assign(what=excluded["measure"].map(words) + " link ratios left out", where=cell),
        chosen.assign(what=chosen["measure"].map(words) + " factors", where=interval),
        origins.dropna(subset="reason").assign(what="Selected ultimates", where=origins["origin"]),
    ]
    places: dict[tuple[str, str, str], list[str]] = {}
    for part in parts:
        for segment, what, reason, where in part[["segment", "what", "reason", "where"]].to_numpy():
            places.setdefault((segment, what, reason), []).append(where)
    rows = pd.DataFrame(
        [(*key, listed(where, 8)) for key, where in places.items()],
        columns=["segment", "what", "reason", "where"],
    )
    fields = [
        KEYS[0],
        Field("what", "What"),
        Field("where", "Origins, and ages in months"),
        Field("reason", "Reason"),
    ]
    return Tabulation("Exclusions and selections", rows, fields, place="workbook")
