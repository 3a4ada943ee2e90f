"""A segment's accounts where a treaty applies to each occurrence: its bands reserved, and fitted to gross."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask, ratio
from statplan.excess.layers import LayerPatterns, layer_name
from statplan.excess.limits import IncreasedLimits, PolicyLimits
from statplan.excess.reserves import LayerReserve, mid_years, reserve_layer, undeveloped_layer
from statplan.notes import Note, listed
from statplan.reinsurance.accounts import Account, Gross, GrossYear, share_out
from statplan.reinsurance.bands import band_edges, band_takers, ceded_shares
from statplan.reinsurance.history import History
from statplan.reinsurance.ladder import Ladder, by_period
from statplan.reinsurance.notes import Findings
from statplan.reinsurance.outcomes import LargeLosses, Spread
from statplan.reinsurance.terms import Terms, in_force
from statplan.reserving.discounting import Discounter

SLICES = 8


@dataclass(frozen=True)
class Basis:
    """What one segment's bands are reserved with."""

    history: History
    patterns: LayerPatterns | None
    limits: PolicyLimits
    observed_ratios: bool  # whether the excess ratios are the book's own
    discounter: Discounter
    listed_share: float = 1.0  # of gross losses, where the claims are a listing of large losses


@dataclass(frozen=True)
class Band:
    """A band of size, reserved in every origin as if the treaty had always been in force."""

    lower: float
    upper: float
    method: str
    triangle: pd.DataFrame
    reserve: LayerReserve
    can_pay: Mask  # [origin]
    slices: Array  # [slice]: widths
    slice_shares: Array  # [origin, slice]


class SegmentBands:
    def __init__(self, gross: Gross, basis: Basis, programme: Sequence[Terms]) -> None:
        self._gross, self._basis, self._programme = gross, basis, programme
        self._whole = basis.history.triangle(0, np.inf, "included")
        self._bands: dict[tuple[float, float, Terms], Band] = {}
        self._rests: dict[tuple[int, ...], tuple[Ladder, Ladder]] = {}
        self._rows: list[dict[str, object]] = []
        self._flows: list[pd.DataFrame] = []
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self.findings = Findings(gross)

    def account(self, origin: str) -> tuple[Account, Spread]:
        history, year = self._basis.history, self._gross.year(origin)
        position = history.origins.get_loc(origin)
        found = in_force(self._programme, year.segment, origin)
        programme = {terms: self._at_future_index(terms, found, year) for terms in found}
        future, as_listed = list(programme.values()), {indexed: terms for terms, indexed in programme.items()}
        edges = band_edges(future, history.loss_share)
        takers = band_takers(future, edges, history.loss_share)
        bands = {k: self._band(edges[k], edges[k + 1], as_listed[terms]) for k, terms in takers.items()}
        ceded = {k: band for k, band in bands.items() if takers[k].share}
        shares = ceded_shares(future, edges, history.loss_share)

        rows = {k: band.reserve.reserves.iloc[position] for k, band in bands.items()}
        amounts, patterns = np.zeros(len(edges)), np.zeros((len(edges), len(year.years)))
        for k, band in ceded.items():
            amounts[k] = max(np.nan_to_num(_to_come(rows[k], year)), 0)
            paid = band.reserve.payout[position].cumsum()
            patterns[k] = by_period(np.arange(1.0, len(paid) + 1), paid, year.years)
        indicated = amounts[:-1] @ shares
        amounts = self._within_gross(amounts, ceded, takers, edges, year)
        self.findings.add_shortfall(origin, float(indicated - amounts[:-1] @ shares))
        paid_ladder, reported_ladder = self._rest(list(ceded.values()))
        age = year.amounts["age"]
        patterns[-1] = paid_ladder.payout(age, year.years)
        expected = share_out(amounts, patterns, year.timing)

        self._record(year, bands, rows, shares, expected, ceded)
        rest = year.amounts["ultimate"] - sum(rows[k]["paid"] + amounts[k] for k in ceded)
        large = {k: _large_losses(band, position, rows[k], amounts[k], year) for k, band in ceded.items()}
        spread = Spread(
            {len(edges) - 1: reported_ladder.std_error(age, rest)},
            {k: losses for k, losses in large.items() if losses.counts.any()},
        )
        losses = history.losses(origin, year.to_date, year.has_paid)
        return Account(year, losses, programme, edges, expected, history.loss_share), spread

    def tables(self) -> dict[str, pd.DataFrame]:
        flows = pd.concat(self._flows) if self._flows else pd.DataFrame()
        return {"layer_reserves": pd.DataFrame(self._rows), "layer_cash_flows": flows}

    def notes(self) -> Iterator[Note]:
        for remark, names in self._remarks.items():
            yield Note(self._gross.segment, remark.format(listed(dict.fromkeys(names), 3)))
        yield from self.findings.notes()

    def _at_future_index(self, terms: Terms, found: list[Terms], year: GrossYear) -> Terms:
        """Its bounds for future payments, at the index that is expected when large losses are paid."""
        if not terms.index:
            return terms
        # An occurrence has one index in every layer, so layers that meet must still meet.
        lowest = min(other.lower for other in found if other.index == terms.index)
        large = self._basis.history.triangle(lowest, np.inf, terms.alae)["paid"]
        age = year.amounts["age"]
        timing = Ladder.of(large).payout(age, year.years)
        timing = timing / timing.sum() if timing.any() else year.timing
        index = terms.index_after(year.origin, np.ceil(age / 12 + year.years) - 1)
        lower, upper = terms.bounds(1 / (timing @ (1 / index)))
        return replace(terms, lower=round(float(lower), 2), upper=round(float(upper), 2))

    def _band(self, lower: float, upper: float, terms: Terms) -> Band:
        if (lower, upper, terms) not in self._bands:
            self._bands[lower, upper, terms] = self._reserve(lower, upper, terms)
        return self._bands[lower, upper, terms]

    def _reserve(self, lower: float, upper: float, terms: Terms) -> Band:
        basis, alae, name = self._basis, terms.alae, layer_name(lower, upper)
        triangle = basis.history.triangle(lower, upper, alae)
        within_limits = basis.limits.ceiling(alae) > lower
        can_pay = within_limits & basis.history.can_pay(lower, upper, alae, basis.limits.stretch(alae))
        top = upper if np.isfinite(upper) else 100 * (lower or basis.history.largest)
        slices = np.append(lower, np.geomspace(lower or top / 2**SLICES, top, SLICES + 1)[1:])
        above = self._shares_above(np.append(slices, upper), terms)
        origins = self._gross.origins.assign(can_pay=can_pay)
        if above is not None:
            origins["expected"] = origins["ultimate"] * (above[:, 0] - above[:, -1])
        if basis.patterns:
            reserve = reserve_layer(
                lower, upper, terms.estimation, triangle, origins, basis.patterns, basis.discounter
            )
        else:
            whole = (Ladder.of(self._gross.cells[measure]) for measure in (self._gross.measure, "paid"))
            ages = origins["age"].to_numpy()[:, None] + 12 * np.arange(len(origins) + 2)
            reported, paid = (ladder.developed(ages) for ladder in whole)
            reserve = undeveloped_layer(triangle, origins, reported[:, 0], paid, basis.discounter)
            self.findings.add_undeveloped(name, reserve.reserves["reserve"].sum())
        for remark in reserve.remarks:
            self._remarks[remark].append(name)
        if years := listed(origins.index[~within_limits]):
            unreached = f"No policy limit of {years} reaches the layer {{}}, so it has no reserve there."
            self._remarks[unreached].append(name)
        if above is None:  # as a Pareto of shape 2
            above = np.tile(1 / (np.append(slices, upper) + slices[1]), (len(origins), 1))
        shares = -np.diff(above[:, :-1])
        method = terms.estimation.method
        return Band(lower, upper, method, triangle, reserve, can_pay, np.diff(slices), shares.clip(0))

    def _shares_above(self, amounts: Array, terms: Terms) -> Array | None:
        basis = self._basis
        if terms.estimation.increased_limits:
            curve = IncreasedLimits.of(terms.estimation.increased_limits)
            return basis.limits.up_to(curve.retentions[-1]).shares(curve, amounts, terms.alae, observed=False)
        if not (basis.patterns and basis.patterns.excess_ratio):
            return None
        shares = basis.limits.shares(basis.patterns.excess_ratio, amounts, terms.alae, basis.observed_ratios)
        return shares * (basis.listed_share if basis.observed_ratios else 1)

    def _within_gross(
        self, amounts: Array, ceded: dict[int, Band], takers: dict[int, Terms], edges: Array, year: GrossYear
    ) -> Array:
        """The bands' amounts, and last the rest of the gross reserve.

        They cannot hold more than the gross reserve. They hold all of it if nothing else can still be paid.
        """
        history, gross = self._basis.history, max(year.to_come, 0)
        position = history.origins.get_loc(year.origin)
        live = [k for k, band in ceded.items() if band.can_pay[position]]
        bases = {takers[k].alae for k in ceded}
        all_covered = len(bases) == 1 and (bases != {"excluded"} or history.loss_share == 1)
        takes_all = False
        if live and all_covered and year.has_paid and self._basis.listed_share == 1:
            alae, others = bases.pop(), (k for k in range(len(edges) - 1) if k not in ceded)
            stretch, ceiling = self._basis.limits.stretch(alae), self._basis.limits.ceiling(alae)[position]
            takes_all = not any(
                edges[k] < ceiling and history.can_pay(edges[k], edges[k + 1], alae, stretch)[position]
                for k in others
            )
        if takes_all and not amounts.any():
            amounts[live[0]] = 1
        if takes_all or (year.has_paid and amounts.sum() > gross):
            scaled = amounts * gross / amounts.sum()
            return np.append(scaled[:-1], year.to_come - gross)
        return np.append(amounts[:-1], year.to_come - amounts.sum())

    def _rest(self, bands: list[Band]) -> tuple[Ladder, Ladder]:
        """The paid and reported development of the losses that are in none of these bands."""
        key = tuple(map(id, bands))
        if key not in self._rests:
            whole = self._whole if self._basis.listed_share == 1 else self._gross.cells
            rest = whole[["paid", "reported"]] - sum(band.triangle[["paid", "reported"]] for band in bands)
            self._rests[key] = Ladder.of(rest["paid"]), Ladder.of(rest[self._gross.measure])
        return self._rests[key]

    def _record(
        self,
        year: GrossYear,
        bands: dict[int, Band],
        rows: dict[int, pd.Series],
        shares: Array,
        expected: Array,
        ceded: dict[int, Band],
    ) -> None:
        """Rows of `layer_reserves` and `layer_cash_flows`. A band that is not ceded stays as indicated."""
        dated = year.with_recoveries(expected)
        for k, band in bands.items():
            bounds = {"lower": band.lower, "upper": band.upper if np.isfinite(band.upper) else np.nan}
            row = rows[k].to_dict() | bounds | {"share": shares[k], "method": band.method}
            row["indicated"] = row["reserve"]
            payout = band.reserve.payout[self._gross.origins.index.get_loc(year.origin)]
            years, amounts = mid_years(payout), row["reserve"] * payout
            factors = self._basis.discounter(years)
            if k in ceded and np.isfinite(year.amounts["reserve"]):
                row |= {"reserve": dated[k].sum(), "discounted": dated[k] @ year.discount}
                row["ultimate"] = row["paid"] + row["reserve"]
                years, amounts, factors = year.years, dated[k], year.discount
            self._rows.append(row | {"missed": row["discounted"] - row.get("ground_up_discounted", np.nan)})
            flows = {"origin": year.origin, "years": years, "amount": amounts, "discount_factor": factors}
            self._flows.append(pd.DataFrame(flows | bounds)[np.abs(amounts) > 0])


def _to_come(row: pd.Series, year: GrossYear) -> float:
    return row["reserve"] if year.has_paid else row["ultimate"] - row["reported"]


def _large_losses(band: Band, position: int, row: pd.Series, amount: float, year: GrossYear) -> LargeLosses:
    """What the band holds beyond its case reserves."""
    unreported = max(amount - max(row["reported"] - row["paid"], 0) * year.has_paid, 0)
    shares = ratio(band.slice_shares[position], band.slice_shares[position].sum(), 0)
    seen = band.triangle["claims"].groupby("origin").last().sum()
    return LargeLosses(band.slices, unreported * shares / band.slices, seen)
