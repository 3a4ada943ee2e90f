"""Steps that estimate the undiscounted reserve and date its payments."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError, SettingsError
from statplan.notes import Note, listed
from statplan.reserving import exhibits
from statplan.reserving.cells import dated_cells
from statplan.reserving.development import develop
from statplan.reserving.indications import DEVELOPED, indicate
from statplan.reserving.judgments import review_judgments
from statplan.reserving.methods import POINT_METHODS
from statplan.reserving.patterns import Pattern
from statplan.reserving.periods import month_number
from statplan.reserving.selection import TYPED, pay_out, select
from statplan.reserving.triangles import Triangles, calendar_of, triangles_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.tables import OUTPUTS
from statplan.tasks.gate import Book


@step("Develop the triangles")
def develop_triangles(work: Work, triangles: Artefact, as_of: date, settings: ReserveSettings) -> None:
    rows = work.read(triangles)
    blocks = triangles_of(rows, as_of, settings)
    if later := (dated_cells(rows, calendar_of(settings))["month"] > month_number(as_of)).sum():
        work.note(Note("triangles", f"{later:,} rows valued after {as_of} are left out."))
    work.note(*review_judgments(rows, blocks, settings))
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for block in blocks:
        developments = {measure: develop(block, measure, settings) for measure in DEVELOPED}
        found = indicate(block, settings, {measure: each.pattern for measure, each in developments.items()})
        work.note(*block.notes, *_caveats(block), *found.notes)
        for development in developments.values():
            work.note(*development.notes)
            tables["link_ratios"].append(exhibits.link_ratio_rows(block, development))
            tables["development"].append(exhibits.development_rows(block, development))
            tables["development_patterns"].append(exhibits.pattern_rows(block, development))
        tables["indications"] += exhibits.indication_rows(block, found)
        if settings.rate_changes or settings.loss_changes or settings.trend:
            tables["on_level"].append(exhibits.on_level_rows(block, settings))
    for name, frames in tables.items():
        work.save(name, _stacked(frames, list(OUTPUTS[name].key)))


def indicate_booked(
    run: Run, book: Book, triangles: Artefact, as_of: date, earlier: Manifest | None
) -> list[Artefact]:
    """The booked reserves as indications, if any are supplied."""
    if "booked_reserves" not in book:
        return []
    settings = run.settings.reserve
    if not settings.uses("booked"):
        message = 'The booked reserves are shown but not selected. To use them, set method = "booked".'
        run.note(Note("booked_reserves", message))
    booked = take_booked(run, book["booked_reserves"], triangles, as_of, settings.only(*TRIANGLE_KEYS))
    then = earlier.tables.get("booked_reserves") if earlier else None
    if (
        booked.facts["undated"]
        and settings.uses("booked")
        and earlier
        and then
        and then.sha256 == book["booked_reserves"].sha256
    ):
        message = (
            f"The same booked reserves were used at {earlier.as_of}, and a reserve is true at one date only. "
            "Supply those of this date, with a valuation column."
        )
        run.note(
            Note("booked_reserves", message, "review", booked.facts["undated"], "booked_reserve_carried")
        )
    return [booked["indications"]]


@step("Take the booked reserves")
def take_booked(
    work: Work, booked: Artefact, triangles: Artefact, as_of: date, settings: ReserveSettings
) -> None:
    rows = work.read(booked)
    dated = rows["valuation"].dt.to_period("M") == pd.Period(as_of, "M")
    rows = pd.concat([rows[dated], rows[rows["valuation"].isna()]]).drop_duplicates(["segment", "origin"])
    work.facts["undated"] = float(rows["reserve"][rows["valuation"].isna()].abs().sum())
    if rows["valuation"].isna().any():
        work.note(Note("booked_reserves", f"Rows with no valuation are taken to be as of {as_of}."))
    blocks = triangles_of(work.read(triangles), as_of, settings)
    paid = pd.concat([block.by_origin(paid=block.latest["paid"]) for block in blocks])
    rows = rows.merge(paid, how="left")
    if len(stray := rows[rows["paid"].isna() & (rows["reserve"] != 0)]):
        raise InputError(
            f"booked_reserves: {stray['reserve'].sum():,.0f} is booked where the triangles have no paid "
            f"amount at {as_of}, so it cannot be dated: {listed(stray['segment'] + ' ' + stray['origin'])}. "
            "Add those origins to the triangles, or book the amount to the oldest one there."
        )
    rows = rows.dropna(subset="paid").assign(method="booked", ultimate=rows["paid"] + rows["reserve"])
    work.save("indications", rows.drop(columns=["paid", "valuation"]).sort_values(["segment", "origin"]))


@step("Select the reserves and date their payments")
def select_reserves(
    work: Work,
    triangles: Artefact,
    indications: list[Artefact],
    patterns: Artefact,
    as_of: date,
    settings: ReserveSettings,
) -> None:
    rows, indicated = work.read(triangles), pd.concat([work.read(part) for part in indications])
    paid_patterns = work.read(patterns).query("measure == 'paid'")
    blocks = triangles_of(rows, as_of, settings)
    work.note(*review_judgments(rows, blocks, settings.without("factors")))
    reserves, cash_flows, weights = [], [], []
    for block in blocks:
        selected = select(block, exhibits.by_method(block, indicated, "ultimate"), settings)
        pattern = Pattern.from_frame(
            paid_patterns, block.segments, block.ages[0], block.step, block.origin_months, block.policy_months
        )
        result = pay_out(block, selected, pattern, settings.runoff_years)
        work.note(*selected.notes, *result.notes)
        reserves.append(result.reserves)
        cash_flows.append(result.cash_flows)
        weights += [block.by_origin(method=name, weight=weight) for name, weight in selected.weights.items()]
    chosen = _stacked(weights, ["segment", "origin", "method"]).query("weight > 0")
    answered = {TYPED, *indicated.dropna(subset="ultimate")["method"]}
    if method := min(set(chosen["method"]) - answered, default=None):
        needs = POINT_METHODS[method].needs
        raise SettingsError(
            f"The selected method {method} gives no answer for any segment. It needs {needs}."
        )
    with_case = any(block.has("paid").any() and block.has("incurred").any() for block in blocks)
    if with_case and set(chosen["method"]) == {"paid_chain_ladder"}:
        message = (
            'The paid chain ladder ignores case reserves and premium. Try method = "combined", which uses '
            "all three and was more accurate in back-tests on Schedule P."
        )
        work.note(Note("reserve.method", message))
    work.save("selection_weights", chosen)
    work.save("undiscounted_reserves", _stacked(reserves, ["segment", "origin"]))
    work.save("undiscounted_cash_flows", _stacked(cash_flows, ["segment", "origin", "years"]))


def _caveats(triangles: Triangles) -> Iterator[Note]:
    """What a reader must know about the latest diagonal."""
    valued, ages, first = triangles.valued, triangles.current_age, triangles.ages[0]
    off_grid = (ages - first) % triangles.step != 0
    findings = {
        f"Nothing is valued at {triangles.valuation}, so there is no reserve.": ~valued,
        f"Factors are interpolated to ages {listed(ages[::-1], 3)}.": valued & off_grid,
        f"Origin {{}} is younger than the triangle's first age, {first} months, so its factor is "
        "extrapolated and rough. A method that rests on premium is safer there.": valued & (ages < first),
    }
    basis, earned = triangles.origin_basis, triangles.earned
    if triangles.policy_months:
        shares = listed(f"{share:.1%}" for share in earned[earned < 1])
        findings[
            f"Origins are {basis} periods of {triangles.policy_months}-month policies "
            f"(reserve.policy_months). The ultimate and reserve of {{}} cover only what is earned: {shares}. "
            "Losses expected on the unexpired cover are in reserves.unexpired, and in no total."
        ] = valued & (earned < 1)
    else:
        message = (
            f"Origin {{}} is at age {ages[-1]}, so its ultimate covers only the {earned[-1]:.0%} that is "
            "earned."
        )
        findings[message] = valued & (earned < 1)
    if basis == "report":
        findings["Origins are report periods, so claims that are not yet reported have no reserve."] = valued
    newest = triangles.present[:, ::-1].cumsum(axis=1)[:, ::-1] == 1
    message = f"The newest origin is {{}}, so later accidents up to {triangles.valuation} have no reserve."
    findings[message] = valued & newest & (ages > triangles.origin_months)
    for measure in ("paid", "incurred"):
        message = (
            f"{measure.capitalize()} at {triangles.valuation} is unknown for {{}}. The last known amount is "
            "developed from its own age, so the reserve includes whatever has been paid since."
        )
        findings[message] = triangles.latest_age[measure] < ages
    if len(ages) > 1 and earned[-1] < 1 and not triangles.policy_months:
        message = "Premium for {} is far above the year before's, for the months passed. Is all of it earned?"
        pace = triangles.premium[:, -1:] / triangles.earned[-1] > 1.5 * triangles.premium[:, -2:-1]
        findings[message] = pace & (triangles.earned < 1)
    for message, cells in findings.items():
        yield from triangles.remarks(message, np.broadcast_to(cells, triangles.present.shape))


def _stacked(frames: list[pd.DataFrame], order: list[str]) -> pd.DataFrame:
    return pd.concat(frames).sort_values(order) if frames else pd.DataFrame()
