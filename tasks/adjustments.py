"""Steps beside the close: the growth methods, tax discounting, and the impact of discounting."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import SettingsError, suggest
from statplan.notes import Note, listed
from statplan.reserving import impact
from statplan.reserving.growth import adjust_for_growth
from statplan.reserving.patterns import Pattern
from statplan.reserving.periods import month_number
from statplan.reserving.tax import discount_for_tax
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.settings.reserve import DEVELOPMENT_KEYS, TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.gate import Book


def growth_indications(run: Run, book: Book, triangles: Artefact, as_of: date) -> list[Artefact]:
    """A part of `indications`, if these methods are selected or asked for."""
    settings = run.settings.reserve
    if not settings.wants_growth():
        return []
    keys = settings.only(*DEVELOPMENT_KEYS, "growth", "by_coverage")
    return [allow_for_growth(run, triangles, book.get("exposure_cells"), as_of, keys)["indications"]]


@step("Allow for growth")
def allow_for_growth(
    work: Work, triangles: Artefact, exposures: Artefact | None, as_of: date, settings: ReserveSettings
) -> None:
    rows = work.read(triangles)
    for number, typed in enumerate(settings.growth.origins, 1):
        for kind, code in (("segment", typed.segment), ("origin", typed.origin)):
            if code is not None and code not in (known := set(rows[kind])):
                raise SettingsError(
                    f'reserve.growth.origins[{number}]: there is no {kind} "{code}". {suggest(code, known)}'
                )
    earned = work.query("earned_by_month", exposures=exposures, last_month=month_number(as_of)).df()
    if settings.by_coverage:
        earned["segment"] += " / " + earned["coverage"]
    frames = []
    for block in triangles_of(rows, as_of, settings):
        if block.origin_months < 12 or block.policy_months:
            work.note(Note(listed(list(block.segments)), "The growth methods are for accident years only."))
            continue
        adjusted = adjust_for_growth(block, settings, earned)
        work.note(*adjusted.notes)
        frames.append(adjusted.table)
    if not frames:
        work.save("indications", pd.DataFrame())
        return
    table = pd.concat(frames).sort_values(["segment", "origin", "method"])
    work.save("growth_adjustments", table.drop(columns=["ultimate", "reserve"]))
    indications = table[["segment", "origin", "method", "ultimate", "reserve"]]
    work.save("indications", indications.assign(to_ultimate=table["adjusted"].to_numpy()))


def tax_basis(run: Run, book: Book, reserves: list[Artefact], patterns: Artefact | None, as_of: date) -> None:
    """Discount for tax, if there are published factors or a rate."""
    settings = run.settings.reserve.only(*TRIANGLE_KEYS, "tax")
    if "tax_factors" in book or settings.tax.rate is not None:
        discount_unpaid_for_tax(run, reserves, patterns, book.get("tax_factors"), as_of, settings)


@step("Discount for tax")
def discount_unpaid_for_tax(
    work: Work,
    reserves: list[Artefact],
    patterns: Artefact | None,
    published: Artefact | None,
    as_of: date,
    settings: ReserveSettings,
) -> None:
    origins = pd.concat(map(work.read, reserves), ignore_index=True)
    start, months = np.array([calendar_of(settings).span(origin) for origin in origins["origin"]]).T
    if (start[months == 12] % 12).any():
        raise SettingsError(
            "Tax factors belong to calendar accident years, but these origins are fiscal years. "
            "Give the losses by quarter, or leave out reserve.tax and tax_factors."
        )
    years = origins.assign(accident_year=start // 12).groupby(["segment", "accident_year"])["reserve"]
    shares = (
        _paid_shares(work.read(patterns), dict(zip(origins["segment"], months, strict=True)))
        if patterns
        else {}
    )
    table, notes = discount_for_tax(
        years.sum(skipna=False).reset_index(), as_of.year, work.read(published), shares, settings.tax
    )
    work.save("tax_reserves", table)
    work.note(*notes)
    if as_of.month != 12:
        work.note(Note("tax_reserves", f"Tax factors are for a year's end. Those for {as_of.year} are used."))
    holds = {"estimate": table["source"] == "estimate", "in part": table["discounted"].isna()}
    caveats = ", ".join(caveat for caveat, rows in holds.items() if rows.any())
    label = f"Reserve discounted for tax ({caveats})" if caveats else "Reserve discounted for tax"
    work.headline(label, table["discounted"].sum(min_count=1), "money")


def _paid_shares(patterns: pd.DataFrame, origin_months: dict[str, int]) -> dict[str, np.ndarray]:
    """Each segment's share paid by the end of the accident year and the nine after it."""
    shares = {}
    for segment, rows in patterns[patterns["measure"] == "paid"].groupby("segment"):
        (first, second), months = rows["age"].iloc[:2], origin_months[segment]
        pattern = Pattern.from_frame(rows, [segment], first, second - first, months)
        ages = 12 * np.arange(1, 11)[:, None] - np.arange(0, 12, months)  # of each origin within the year
        if np.isfinite(paid := pattern.developed(ages[None])[0].mean(axis=1)).all():
            shares[segment] = paid
    return shares


@step("Show the impact of discounting")
def show_impact(
    work: Work, reserves: list[Artefact], cash_flows: list[Artefact], settings: ReserveSettings
) -> None:
    origins, flows = (pd.concat(map(work.read, parts), ignore_index=True) for parts in (reserves, cash_flows))
    bases = impact.on_each_basis(origins, flows, settings.impact.rates)
    loss_ratios, notes = impact.latest_loss_ratios(bases, calendar_of(settings))
    work.save("discounted_loss_ratios", loss_ratios)
    work.save("discount_impact", impact.book_impact(bases, loss_ratios, settings.impact))
    work.note(*notes)
