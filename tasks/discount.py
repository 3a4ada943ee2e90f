"""Steps that depend on the rate: the curve, present values and totals."""

from datetime import date

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError, LateData, SettingsError
from statplan.notes import Note, counted, listed
from statplan.reserving import valuation
from statplan.reserving.discounting import Discounter, curve_discounter, curve_on
from statplan.settings.reserve import DiscountSettings, SensitivitySettings
from statplan.store.artefacts import Artefact
from statplan.tables.lifetime import SUFFIX
from statplan.tables.reserve_exhibits import PART_SUFFIX
from statplan.tasks.expenses import TITLES
from statplan.tasks.gate import Book


def discount_curve(run: Run, book: Book, as_of: date) -> Artefact:
    """The run's curve. A rate or curve that is set for this run alone replaces the other in statplan.toml."""
    discount = run.settings.reserve.discount
    overridden = {text.partition("=")[0].strip() for text in run.manifest.overrides}
    chosen = [key for key in ("rate", "curve") if f"reserve.discount.{key}" in overridden]
    if discount.curve and discount.rate is not None and len(chosen) == 1:
        discount = discount.model_copy(update={"curve": False} if chosen == ["rate"] else {"rate": None})
        run.note(
            Note(
                "reserve.discount", f"There is a rate and a curve; the {chosen[0]} set for this run is used."
            )
        )
    yield_curve = book.get("yield_curve") if discount.curve else None
    return set_curve(run, yield_curve, as_of, discount)["discount_curve"]


@step("Set the discount curve")
def set_curve(work: Work, yield_curve: Artefact | None, as_of: date, settings: DiscountSettings) -> None:
    if settings.curve == (settings.rate is not None):
        fault = "It has both." if settings.curve else "There is no default; rate = 0 is no discount."
        raise SettingsError(f"[reserve.discount] needs a rate, as in rate = 0.05, or curve = true. {fault}")
    if settings.rate is not None:
        work.save("discount_curve", Discounter.at_rate(settings.rate).shifted(settings.spread).to_frame())
        return
    if yield_curve is None:
        raise InputError("reserve.discount.curve is true, but there is no inputs/yield_curve.csv. Add it.")
    quotes = curve_on(work.read(yield_curve), as_of)
    day = quotes["date"].iloc[0].date()
    if (as_of - day).days > settings.curve_days:
        raise LateData(
            f"The last curve in yield_curve on or before {as_of} is that of {day}, which is too old. "
            "Add a later one, or raise reserve.discount.curve_days."
        )
    curve = curve_discounter(quotes, settings.spread, settings.beyond).to_frame()
    work.save(
        "discount_curve", curve.assign(date=day, quoted=curve["tenor"].map(quotes.set_index("tenor")["rate"]))
    )
    converted = "; its par yields are converted to spot rates" if (quotes["basis"] == "par").any() else ""
    work.note(
        Note(
            "yield_curve",
            f"The curve of {day} is used{converted}. Past {curve['tenor'].max():g} years the last "
            f"{settings.beyond.removeprefix('flat_')} rate continues.",
        )
    )


@step("Discount the reserves")
def discount_reserves(work: Work, reserves: Artefact, cash_flows: Artefact, curve: Artefact) -> None:
    flows = work.read(cash_flows)
    flows["discount_factor"] = Discounter.from_frame(work.read(curve))(flows["years"])
    work.save("cash_flows", flows)
    work.save("reserves", valuation.with_discounted(work.read(reserves), flows))


@step("Add up the reserves")
def total_reserves(
    work: Work,
    reserves: list[Artefact],
    cash_flows: list[Artefact],
    curve: Artefact,
    settings: SensitivitySettings,
) -> None:
    origins, flows = (pd.concat(map(work.read, parts), ignore_index=True) for parts in (reserves, cash_flows))
    summary = valuation.summarise(origins, flows)
    discounter = Discounter.from_frame(work.read(curve))
    work.save("reserve_summary", summary)
    work.save(
        "reserve_sensitivity", valuation.sensitivity(flows, discounter, settings.rates, settings.timing)
    )

    totals = summary[["paid", "ultimate", "ibnr", "reserve", "discounted"]].sum(min_count=1)
    work.headline("Segments", len(summary), "count")
    if pd.isna(totals["reserve"]):
        work.headline("Ultimate", totals["ultimate"], "money")
        work.headline("IBNR", totals["ibnr"], "money")
    else:
        work.headline("Paid to date", totals["paid"], "money")
        work.headline("Reserve", totals["reserve"], "money")
        work.headline("Discounted reserve", totals["discounted"], "money")
        if (lifetime := summary["segment"].str.endswith(SUFFIX)).any():
            work.headline("Of which lifetime claims", summary["discounted"][lifetime].sum(), "money")
        for kind, title in TITLES.items():
            if (own := summary["segment"].str.endswith(f" ({kind})")).any():
                work.headline(f"Of which {title}", summary["discounted"][own].sum(), "money")
        _set_apart_outsized(work, summary[~summary["segment"].str.contains(PART_SUFFIX)], totals["reserve"])
        whole = valuation.durations(flows, pd.Series("all", flows.index))
        work.headline("Duration", whole["duration"].get("all"), "years")
    missing = origins["ultimate" if pd.isna(totals["reserve"]) else "reserve"].isna()
    if missing.any():
        count, segments = counted(missing.sum(), "origin"), listed(origins["segment"][missing].unique())
        work.headline("Origins with no estimate, left out", missing.sum(), "count")
        work.note(Note("totals", f"The totals leave out {count} with no estimate. Segments: {segments}."))


def _set_apart_outsized(work: Work, summary: pd.DataFrame, total: float) -> None:
    """One segment's unsound reserve must not hide in the total."""
    outsized = valuation.outsized(summary)
    if outsized.empty:
        return
    work.headline(f"Reserve that looks unsound, in {listed(outsized.index, 3)}", outsized.sum(), "money")
    if len(outsized) < len(summary):
        work.headline("Reserve of the other segments", total - outsized.sum(), "money")
    for segment, reserve in outsized.items():
        message = (
            f"Its reserve of {reserve:,.0f} looks unsound, and is in the totals: its ultimate is below 0, or "
            f"over {valuation.OUTSIZED} times its premium and its losses to date. Review its factors, or "
            "choose another method in reserve.selections."
        )
        work.note(Note(str(segment), message, "review", reserve, "reserve_outsized"))
