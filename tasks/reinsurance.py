"""The step that splits the gross reserves into ceded and retained."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import SettingsError
from statplan.excess.layers import LayerPatterns
from statplan.excess.limits import PolicyLimits
from statplan.notes import Note, listed
from statplan.reinsurance.accounts import Account, Gross
from statplan.reinsurance.exhibits import result_tables, unsplit_rows
from statplan.reinsurance.from_claims import Basis, SegmentBands
from statplan.reinsurance.from_triangles import NET_TRIANGLES, net_accounts, whole_accounts
from statplan.reinsurance.gross import gross_segments, yearly_cells
from statplan.reinsurance.history import History
from statplan.reinsurance.lifetime import lifetime_accounts
from statplan.reinsurance.notes import Findings, programme_notes, spread_notes
from statplan.reinsurance.outcomes import Spread, draw_segment
from statplan.reinsurance.ranges import part_ranges
from statplan.reinsurance.runoff import apply_by_origin
from statplan.reinsurance.terms import Terms, smallest_bound
from statplan.reserving.discounting import Discounter
from statplan.reserving.periods import Calendar, date_after
from statplan.store.artefacts import Artefact
from statplan.tables import TABLES
from statplan.tables.lifetime import SUFFIX
from statplan.tasks.excess_segments import by_segment, limit_mixes, patterns_in
from statplan.tasks.excess_triangles import Occurrences
from statplan.tasks.lifetime import LifetimeClose

NOTED, REFUSED = 0.001, 0.05  # how far gross paid losses may differ from those of the claims
Drawn = list[tuple[Account, Spread]]


@dataclass(frozen=True)
class GrossClose:
    """The close's gross results, each table in the parts that its steps saved."""

    as_of: date
    calendar: Calendar
    reserves: list[Artefact]
    cash_flows: list[Artefact]
    ranges: list[Artefact]
    triangles: Artefact | None
    curve: Artefact
    lifetime: LifetimeClose | None
    origin_basis: str | None  # as set; supplied triangles may state their own


@dataclass(frozen=True)
class LargeLossStudy:
    """The occurrences, and the excess study of them if there is one."""

    occurrences: Occurrences
    include_alae: bool
    threshold: float | None  # of a listing that holds large losses only
    policy_limits: dict[float, float]  # as typed
    cost_levels: Artefact | None = None
    curves: Artefact | None = None
    bases: Artefact | None = None


@step("Apply the reinsurance")
def cede_reserves(
    work: Work,
    programme: list[Terms],
    close: GrossClose,
    study: LargeLossStudy | None,
    net_triangles: Artefact | None,
    correlation: float,
    seed: int,
) -> None:
    reserves, flows = (pd.concat(map(work.read, parts)) for parts in (close.reserves, close.cash_flows))
    triangles = work.read(close.triangles)
    if study and triangles is not None and not close.origin_basis:
        _require_accident_years(triangles, programme)
    cells = yearly_cells(triangles, close.as_of, close.calendar)
    levels = work.read(study.cost_levels) if study else None
    book = gross_segments(reserves, flows, cells, levels, close.as_of, close.calendar)
    work.note(*programme_notes(programme, book))
    net = yearly_cells(work.read(net_triangles), close.as_of, close.calendar)
    _check_net_segments(net, book, programme)
    bases = dict(_bases(work, programme, book, close, study)) if study else {}
    projection = close.lifetime.read(work).projection if close.lifetime else None

    parts: dict[str, list[pd.DataFrame]] = {"layer_reserves": [], "layer_cash_flows": [], "net_reserves": []}
    accounts: list[Account] = []
    drawn: list[Account] = []
    for gross in book:
        own = [terms for terms in programme if terms.covers(gross.segment.removesuffix(SUFFIX))]
        aggregated = any(terms.aggregated for terms in own)
        if projection and gross.segment.endswith(SUFFIX):
            lives = list(lifetime_accounts(gross, projection, close.calendar, programme))
            lives = [each.drawn(seed) for each in lives] if aggregated else lives
            accounts += lives
            drawn += lives
        elif found := _accounts(work, gross, own, bases.get(gross.segment), net.get(gross.segment), parts):
            plain = [account for account, _ in found]
            outcomes = draw_segment(found, correlation, seed) if aggregated or close.ranges else plain
            accounts += outcomes if aggregated else plain
            drawn += outcomes
            work.note(*spread_notes(found))
        else:
            parts["net_reserves"].append(unsplit_rows(gross))

    programme = [*programme, NET_TRIANGLES]
    for name, rows in result_tables(accounts, list(apply_by_origin(programme, accounts))).items():
        parts.setdefault(name, []).append(rows)
    if close.ranges:
        gross_ranges = pd.concat(map(work.read, close.ranges))
        by_part, overall = part_ranges(programme, drawn, gross_ranges)
        parts |= {"net_ranges": [by_part], "net_total_ranges": [overall]}
    tables = {name: _stacked(name, frames, close.as_of) for name, frames in parts.items()}
    for name, rows in tables.items():
        work.save(name, rows)
    _summarise(work, tables)


def _accounts(
    work: Work,
    gross: Gross,
    programme: list[Terms],
    basis: Basis | None,
    net: pd.DataFrame | None,
    parts: dict[str, list[pd.DataFrame]],
) -> Drawn:
    """One segment's accounts, or none if it cannot be split."""
    if net is not None:
        findings = Findings(gross)
        found = list(net_accounts(gross, net, findings))
        work.note(*findings.notes())
        return found
    if not any(terms.needs_occurrences for terms in programme):
        return list(whole_accounts(gross, programme))
    if not _reconciles(work, gross, basis) or basis is None:
        return []
    if not any(terms.per_occurrence for terms in programme):
        return list(whole_accounts(gross, programme, basis.history))
    bands = SegmentBands(gross, basis, programme)
    found = [bands.account(origin) for origin in gross.origins.index]
    work.note(*bands.notes())
    for name, rows in bands.tables().items():
        parts[name].append(rows.assign(segment=gross.segment))
    return found


def _bases(
    work: Work, programme: list[Terms], book: list[Gross], close: GrossClose, study: LargeLossStudy
) -> Iterator[tuple[str, Basis]]:
    occurrences, valuations = study.occurrences, by_segment(work, study.occurrences.valuations)
    layered = [terms for terms in programme if terms.needs_occurrences]
    book = [
        gross
        for gross in book
        if gross.segment in valuations and any(terms.covers(gross.segment) for terms in layered)
    ]
    rows = work.query(
        "treaty_occurrences",
        occurrences=occurrences.rows,
        calendar=occurrences.valuations,
        wanted=pd.DataFrame({"segment": pd.Series([gross.segment for gross in book], dtype="str")}),
        threshold=0 if study.threshold else min(smallest_bound(programme), 1e300),
        include_alae=study.include_alae,
    ).df()
    limits = limit_mixes(work, occurrences.rows)
    patterns = dict(patterns_in(work, study.curves)) if study.curves else {}
    ratios, discounter = by_segment(work, study.bases), Discounter.from_frame(work.read(close.curve))
    for gross in book:
        segment, origins = gross.segment, gross.origins
        starts = pd.Series([close.calendar.span(origin)[0] for origin in origins.index], origins.index)
        months = valuations[segment].set_index("year")["month_number"].sort_index()
        history = History.from_frame(rows[rows["segment"] == segment], months, starts)
        fitted = LayerPatterns.from_frame(patterns[segment], ratios[segment]) if segment in patterns else None
        if fitted and not fitted.can_reserve(smallest_bound(programme) if study.threshold else 0):
            fitted = None
        yield (
            segment,
            Basis(
                history,
                fitted,
                PolicyLimits.of(limits[segment], origins["relativity"], study.policy_limits),
                fitted is not None and bool(ratios[segment]["observed"].any()),
                discounter,
                _listed_share(gross, history, fitted) if study.threshold else 1.0,
            ),
        )


def _listed_share(gross: Gross, history: History, fitted: LayerPatterns | None) -> float:
    """The share of ultimate gross losses that a listing's excess ratios are shares of.

    They are shares of its losses above their first retention, which is deflated for each origin.
    """
    if not (fitted and fitted.excess_ratio):
        return 0.999
    first, origins = fitted.excess_ratio.retentions[0], gross.origins
    sizes = history.amounts[:, 1, :, -1].sum(axis=0)
    above = (sizes - first * origins["relativity"].to_numpy()[history.origin]).clip(0)
    reported = above[~history.small].sum() if first else sizes.sum()
    factors = fitted.pattern.to_ultimate(first, origins["age"]) * fitted.pattern.origins.earned(
        origins["age"]
    )
    mature = origins["ultimate"] / factors
    return float(min(reported / mature.sum(), 0.999)) if mature.sum() > 0 else 0.999


def _reconciles(work: Work, gross: Gross, basis: Basis | None) -> bool:
    """Whether the claims are those behind the gross reserves; supplied triangles may differ."""
    measure = "paid" if gross.origins["paid"].notna().any() else "reported"
    booked = gross.origins[measure].sum()
    claims = basis.history.to_date[int(measure == "reported")].sum() if basis else 0.0
    gap = (booked - claims) / max(abs(booked), abs(claims), 1)
    if basis and (abs(gap) <= NOTED or (gap > 0 and basis.listed_share < 1)):
        return True
    found = f"{measure.capitalize()} losses are {booked:,.0f} in the reserves but {claims:,.0f} in claims."
    if basis and abs(gap) <= REFUSED:
        work.note(Note(gross.segment, f"{found} No excess treaty is applied to the difference."))
        return True
    remedy = (
        "So it is not split into ceded and retained. Supply the claims behind the triangles, in the same "
        "segments and units; if they are large losses only, set threshold under [inputs.claims]."
    )
    reserve = gross.origins["reserve"].sum()
    work.note(Note(gross.segment, f"{found} {remedy}", "review", reserve, "claims_do_not_match_gross"))
    return False


def _require_accident_years(triangles: pd.DataFrame, programme: list[Terms]) -> None:
    stated = triangles.reindex(columns=["segment", "origin_basis"]).dropna().drop_duplicates()
    for segment, basis in stated.to_numpy():
        if basis != "accident" and any(
            terms.needs_occurrences and terms.covers(segment) for terms in programme
        ):
            raise SettingsError(
                f'The triangles of "{segment}" are by {basis} year, but its claims would be taken by '
                f'accident year. Set reserve.origin_basis = "{basis}".'
            )


def _check_net_segments(net: dict[str, pd.DataFrame], book: list[Gross], programme: list[Terms]) -> None:
    if stray := sorted(net.keys() - {gross.segment for gross in book}):
        raise SettingsError(
            f"net_triangles has the segment {listed(stray)}, which the gross reserves do not. Name the "
            "segments alike in both tables."
        )
    if twice := [segment for segment in net if any(terms.covers(segment) for terms in programme)]:
        raise SettingsError(
            f"The segment {listed(twice)} has both net_triangles and treaties, so its reinsurance would be "
            "counted twice. Remove one, or give each treaty a segment."
        )


def _stacked(name: str, frames: list[pd.DataFrame], as_of: date) -> pd.DataFrame:
    if not (frames := [frame for frame in frames if len(frame)]):
        return pd.DataFrame()
    rows = pd.concat(frames, ignore_index=True).sort_values(list(TABLES[name].key))
    if name == "layer_cash_flows":
        rows["pay_date"] = rows["years"].map(
            {years: date_after(as_of, years) for years in set(rows["years"])}
        )
    return rows


def _summarise(work: Work, tables: dict[str, pd.DataFrame]) -> None:
    net = tables["net_reserves"]
    amount = "discounted" if net["discounted"].notna().any() else "ultimate"
    gross, ceded, retained = (net[net["part"] == part] for part in ("gross", "ceded", "retained"))
    work.headline(f"Ceded, {amount}", ceded[amount].sum(min_count=1), "money")
    work.headline(f"Retained, {amount}", retained[amount].sum(min_count=1), "money")
    if (unsplit := gross[amount].notna().to_numpy() & ceded[amount].isna().to_numpy()).any():
        work.headline(f"Not split into ceded and retained, {amount}", gross[amount][unsplit].sum(), "money")
    # Not the effect on ceded: aggregate terms absorb some, and a quota share takes its part either way.
    if len(layers := tables["layer_reserves"]) and (missed := layers["missed"][layers["share"] > 0].sum()):
        work.headline("Ground-up factors would understate the layers, at 100%, by", missed, "money")
