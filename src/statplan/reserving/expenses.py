"""Salvage and subrogation, and allocated and unallocated expense, each reserved from the selected losses.

Each becomes a segment of its own, such as "auto (salvage)", and is discounted and added up like any other.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import InputError, SettingsError, suggest
from statplan.notes import Note, listed
from statplan.reserving.cells import dated_cells
from statplan.reserving.development import develop
from statplan.reserving.formulas import ratio
from statplan.reserving.judgments import origins_of
from statplan.reserving.periods import Calendar, month_end, month_number
from statplan.reserving.ranges.simulation import Exhibits
from statplan.reserving.selection import Selected, pay_out
from statplan.reserving.triangles import Triangles
from statplan.reserving.valuation import ORIGIN
from statplan.settings.expenses import RatioSettings, UnallocatedExpense
from statplan.settings.reserve import ReserveSettings

COLUMNS = {"salvage": "salvage", "alae": "alae_paid"}
FAR_ABOVE = 3  # a typed ratio this many times the highest that is indicated may be a slip


def by_ratio(
    kind: str,
    triangles: Triangles,
    rows: pd.DataFrame,
    losses: pd.DataFrame,
    settings: ReserveSettings,
    calendar: Calendar,
) -> Exhibits:
    """`reserves`, `cash_flows` and `expense_ratios` for one of COLUMNS, from the selected `losses`."""
    choice: RatioSettings = getattr(settings, kind)
    amounts, latest = _laid_out(triangles, rows, COLUMNS[kind], calendar)
    held = (np.nan_to_num(latest) != 0).sum(axis=1) > 0
    if not held.any():
        return Exhibits({}, [])
    triangles, amounts, latest = triangles.take(held), amounts[held], latest[held]
    if kind == "salvage":  # a ledger shows recoveries as credits
        sign = np.sign(np.nansum(latest, axis=1, keepdims=True))
        amounts, latest = amounts * sign[..., None], latest * sign

    options = choice.model_dump(include={"average", "latest", "exclude_high_low", "tail"})
    pattern = develop(
        _as_paid(triangles, ratio(amounts, triangles.values["paid"])), "paid", ReserveSettings(**options)
    ).pattern
    to_date = ratio(latest, triangles.latest["paid"])
    indicated = to_date / pattern.developed(np.maximum(triangles.latest_age["paid"], triangles.ages[0]))
    ultimate = triangles.aligned(losses, "ultimate")
    known = np.isfinite(indicated + ultimate)
    usual = ratio(
        *(np.where(known, x, 0).sum(axis=1, keepdims=True) for x in (indicated * ultimate, ultimate))
    )
    # A ratio of 0 develops to 0, which is right only for an origin that has settled.
    lacking = np.isnan(indicated) | ((latest == 0) & (triangles.latest["paid"] < ultimate / 2))
    selected, reasons = np.where(lacking, usual, indicated), np.full(indicated.shape, None)
    for typed in choice.ratios:
        cells = origins_of(typed, triangles)
        selected[cells], reasons[cells], lacking[cells] = typed.ratio, typed.reason, False

    own = _as_paid(triangles, amounts)
    own = replace(
        own,
        segments=tuple(f"{name} ({kind})" for name in own.segments),
        latest=own.latest | {"paid": latest, "incurred": latest * np.nan},
        premium=latest * np.nan,
    )
    chosen = Selected(selected * ultimate, {"ratio_to_losses": np.ones(selected.shape)}, reasons, [])
    paid = pay_out(own, chosen, develop(own).pattern, settings.runoff_years)
    reserves, flows = paid.reserves, paid.cash_flows
    if kind == "salvage":
        reserves[["paid", "ultimate", "reserve", "unexpired"]] *= -1
        flows["amount"] *= -1
    ratios = triangles.by_origin(
        kind=kind, to_date=to_date, indicated=indicated, selected=selected, base=ultimate
    )
    averaged = own.remarks(
        "{} has no ratio to develop yet, so the average of the other origins is used.",
        lacking & np.isfinite(ultimate),
    )
    notes = [*averaged, *_far_above_indicated(kind, own, selected, indicated, ultimate), *paid.notes]
    return Exhibits({"reserves": reserves, "cash_flows": flows, "expense_ratios": ratios}, notes)


def _far_above_indicated(
    kind: str, triangles: Triangles, selected: Array, indicated: Array, ultimate: Array
) -> Iterator[Note]:
    highest = np.fmax.reduce(indicated, axis=1, keepdims=True)
    far = (highest > 0) & (selected > FAR_ABOVE * highest) & np.isfinite(ultimate)
    for at in np.flatnonzero(far.any(axis=1)):
        message = (
            f"The typed ratio for {listed(np.array(triangles.origins)[far[at]])} is as much as "
            f"{selected[at, far[at]].max():.1%} of losses, but no origin indicates more than "
            f"{highest[at, 0]:.1%}. It is used as typed. In reserve.{kind}.ratios, 0.05 means 5%."
        )
        excess = ((selected - highest) * ultimate)[at, far[at]].sum()
        yield Note(triangles.segments[at], message, "review", excess, "typed_ratio_far_above")


def _laid_out(
    triangles: Triangles, rows: pd.DataFrame, column: str, calendar: Calendar
) -> tuple[Array, Array]:
    """A further column of `rows` on the triangles' grid, and at the age of the latest paid amount."""
    cells = dated_cells(rows, calendar).assign(amount=rows[column])
    cells = cells[
        cells["segment"].isin(triangles.segments) & (cells["month"] <= month_number(triangles.valuation))
    ]
    first = month_number(triangles.valuation) - triangles.current_age[0]
    origin = (
        cells["start"] - first
    ) // triangles.origin_months  # short origins may have been added into years
    age = cells["month"] - first - origin * triangles.origin_months
    totals = cells["amount"].groupby([cells["segment"], origin, age]).sum(min_count=1)

    def at(ages: np.ndarray) -> Array:
        names, origins = (
            np.array(triangles.segments)[:, None, None],
            np.arange(len(triangles.origins))[:, None],
        )
        keys = np.broadcast_arrays(names, origins, ages)
        return (
            totals.reindex(pd.MultiIndex.from_arrays([key.ravel() for key in keys]))
            .to_numpy(float)
            .reshape(keys[0].shape)
        )

    return at(triangles.ages), at(triangles.latest_age["paid"][..., None])[..., 0]


def _as_paid(triangles: Triangles, cells: Array) -> Triangles:
    return replace(triangles, values=triangles.values | {"paid": cells})


def unallocated(
    entries: list[UnallocatedExpense],
    cells: pd.DataFrame,
    losses: pd.DataFrame,
    flows: pd.DataFrame,
    calendar: Calendar,
) -> Exhibits:
    """The reserve is ratio × (IBNR + the share not spent on opening × case reserves), paid as the losses are.

    `cells` are the triangles' dated cells, up to the valuation date.
    """
    rows, years, notes = losses.assign(ratio=np.nan, opening=np.nan), [], list[Note]()
    for number, entry in enumerate(entries, 1):
        place, segments = f"reserve.ulae[{number}]", set(losses["segment"])
        if entry.segment and entry.segment not in segments:
            raise SettingsError(
                f'{place}: there is no segment "{entry.segment}". {suggest(entry.segment, segments)}'
            )
        named = [entry.segment] if entry.segment else list(segments)
        found = pd.DataFrame(_calendar_years(place, entry, cells[cells["segment"].isin(named)], calendar))
        indicated = (
            found["expense"].sum() / found["base"].sum() if len(found) and found["base"].sum() > 0 else np.nan
        )
        selected = indicated if entry.ratio is None else entry.ratio
        if found.empty and entry.ratio is None:
            raise SettingsError(
                f"{place}: no year of `paid` ({listed(sorted(entry.paid))}) is over by "
                f"{month_end(cells['month'].max())}. Add the expense of an earlier year, or type a ratio."
            )
        if not 0 <= selected <= 1:
            raise SettingsError(
                f"{place}: the expense is {found['expense'].sum():,.0f} on losses of "
                f"{found['base'].sum():,.0f}. Check that both are in the same units, or type a ratio."
            )
        years.append(
            found.assign(entry=number, segment=entry.segment, method=entry.method, selected=selected)
        )
        rows.loc[rows["segment"].isin(named), ["ratio", "opening", "method"]] = (
            selected,
            entry.opening_share,
            entry.method,
        )
    rows = rows.dropna(subset=["ratio", "reserve"])
    for segment in rows["segment"][rows["incurred"].isna()].unique():
        notes.append(
            Note(
                f"{segment} (ulae)",
                "Case reserves are unknown, so the whole ratio is applied to the whole reserve, which "
                "overstates the expense.",
            )
        )
    base = (rows["reserve"] - rows["opening"] * (rows["incurred"] - rows["paid"]).fillna(0)).clip(lower=0)
    base = base.where(rows["reserve"] > 0, 0)
    expense = rows["ratio"] * base
    share = rows[ORIGIN].assign(share=expense / rows["reserve"])[expense > 0]
    flows = flows.merge(share, on=ORIGIN)
    reserves = rows[[*ORIGIN, "age", "method", "payout"]].assign(paid=0.0, ultimate=expense, reserve=expense)
    tables = {
        "reserves": reserves.assign(segment=rows["segment"] + " (ulae)"),
        "cash_flows": flows.assign(
            segment=flows["segment"] + " (ulae)", amount=flows["amount"] * flows["share"]
        ).drop(columns="share"),
        "expense_ratios": rows[ORIGIN].assign(kind="ulae", selected=rows["ratio"], base=base),
    }
    if any(len(found) for found in years):
        tables["ulae_years"] = pd.concat([found for found in years if len(found)])
    return Exhibits(tables, notes)


def _calendar_years(
    place: str, entry: UnallocatedExpense, cells: pd.DataFrame, calendar: Calendar
) -> Iterator[dict[str, float]]:
    """Each year's expense beside the losses paid, and incurred, in it."""
    measures = ["paid", "incurred"] if entry.method == "kittel" else ["paid"]
    keyed = cells.dropna(subset=measures).set_index(["segment", "start"])
    for year, expense in sorted(entry.paid.items()):
        first = calendar.span(str(year))[0]
        if first + 12 > cells["month"].max():
            continue  # not yet over at this date
        before, after = (keyed[keyed["month"] == month] for month in (first, first + 12))
        older = after.index[after.index.get_level_values("start") < first]
        if after.empty or not older.isin(before.index).all():
            raise InputError(
                f"{place}: the losses of {year} cannot be worked out, because the triangles lack "
                f"{' or '.join(measures)} at {month_end(first)} or {month_end(first + 12)}. Leave that year "
                "out, or type a ratio."
            )
        moved = after[measures].sub(before[measures].reindex(after.index, fill_value=0)).sum()
        yield {
            "year": year,
            "expense": expense,
            **moved,
            "base": moved.mean(),
            "ratio": expense / moved.mean() if moved.mean() > 0 else np.nan,
        }
