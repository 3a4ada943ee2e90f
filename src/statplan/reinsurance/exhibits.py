"""A programme's results, as rows of the published tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.notes import listed
from statplan.reinsurance.accounts import AMOUNTS, Account, Gross, GrossYear
from statplan.reinsurance.runoff import Cession, TreatyYear
from statplan.tables.lifetime import SUFFIX

Row = dict[str, object]


def result_tables(accounts: Sequence[Account], treaties: Sequence[TreatyYear]) -> dict[str, pd.DataFrame]:
    placed = [year for year in treaties if year.terms.share]
    cessions: dict[Account, list[tuple[str, Cession]]] = defaultdict(list)
    for year in placed:
        for cession in year.cessions:
            cessions[cession.account].append((year.terms.name, cession))
    by_treaty: list[Row] = []
    by_part: list[Row] = []
    flows: list[tuple[GrossYear, Array]] = []
    for account in accounts:
        gross, own = account.gross, cessions[account]
        labels: Row = {"segment": gross.segment, "origin": gross.origin}
        ceded = np.reshape([cession.flows for _, cession in own], (len(own), len(gross.years)))
        dated = gross.with_recoveries(np.vstack([ceded, account.expected.sum(axis=0) - ceded.sum(axis=0)]))[
            :-1
        ]
        amounts = [
            _amounts(gross, cession.to_date, row) for (_, cession), row in zip(own, dated, strict=True)
        ]
        by_treaty += [
            labels | {"treaty": name} | dict(zip(AMOUNTS, row, strict=True))
            for (name, _), row in zip(own, amounts, strict=True)
        ]
        whole = gross.figures
        by_part += _parts(labels, whole, 0 * whole + np.sum(amounts, axis=0))
        if len(gross.flows):
            flows.append((gross, dated.sum(axis=0)))
    return {
        "treaty_reserves": pd.DataFrame(by_treaty),
        "treaty_use": pd.DataFrame(map(_use, placed)),
        "net_reserves": pd.DataFrame(by_part),
        "net_cash_flows": _part_flows(flows),
    }


def unsplit_rows(gross: Gross) -> pd.DataFrame:
    """Rows of `net_reserves` for a segment whose ceded part is unknown."""
    return pd.DataFrame(
        row
        for origin, whole in zip(gross.origins.index, gross.origins[AMOUNTS].to_numpy(float), strict=True)
        for row in _parts({"segment": gross.segment, "origin": origin}, whole, np.nan * whole)
    )


def _amounts(gross: GrossYear, to_date: Array, flows: Array) -> Array:
    """AMOUNTS, each unknown where the gross one is."""
    amounts = np.array([*to_date, to_date[0] + flows.sum(), flows.sum(), flows @ gross.discount])
    return np.where(np.isnan(gross.figures), np.nan, amounts)


def _remainder(gross: Array, ceded: Array) -> Array:
    """Gross less ceded, without the dust of rounding where all is ceded."""
    return np.where(np.abs(gross - ceded) < 1e-11 * np.abs(gross), 0, gross - ceded)


def _parts(labels: Row, gross: Array, ceded: Array) -> Iterator[Row]:
    for part, amounts in {"gross": gross, "ceded": ceded, "retained": _remainder(gross, ceded)}.items():
        yield labels | {"part": part} | dict(zip(AMOUNTS, amounts + 0.0, strict=True))


def _part_flows(years: list[tuple[GrossYear, Array]]) -> pd.DataFrame:
    """From each year's ceded payments."""
    if not years:
        return pd.DataFrame()
    rows = pd.concat(gross.flows for gross, _ in years)
    rows["segment"] = np.repeat([gross.segment for gross, _ in years], [len(ceded) for _, ceded in years])
    whole, ceded = rows["amount"].to_numpy(), np.concatenate([ceded for _, ceded in years])
    parts = {"gross": whole, "ceded": ceded, "retained": _remainder(whole, ceded)}
    return pd.concat(rows.assign(part=part, amount=amounts)[amounts != 0] for part, amounts in parts.items())


def _use(year: TreatyYear) -> Row:
    terms, years = year.terms, [cession.account.gross for cession in year.cessions]
    known = {name: 1 if all(pd.notna(gross.amounts[name]) for gross in years) else np.nan for name in AMOUNTS}
    paid, reported = year.to_date * [known["paid"], known["reported"]]
    ultimates = year.ultimates * known["ultimate"]
    covered = terms.within_aggregate(ultimates)
    limit = terms.limit if np.isfinite(terms.limit) else np.nan
    row: Row = {
        "treaty": terms.name,
        "origin": year.origin,
        "segments": listed(sorted({gross.segment.removesuffix(SUFFIX) for gross in years})),
        "kind": terms.kind,
        "lower": terms.lower if terms.per_occurrence else np.nan,
        "upper": terms.upper if np.isfinite(terms.upper) else np.nan,
        "share": terms.share,
        "aggregate_deductible": terms.deductible or np.nan,
        "aggregate_limit": limit,
        "paid_losses": paid,
        "reported_losses": reported,
        "ultimate_losses": ultimates.mean(),
        "paid": terms.share * terms.within_aggregate(paid),
        "reported": terms.share * terms.within_aggregate(reported),
        "ultimate": terms.share * covered.mean(),
        "limit_used": float(ratio(terms.within_aggregate(reported), limit)),
    }
    if terms.aggregated:
        row["ultimate_at_mean"] = terms.share * terms.within_aggregate(ultimates.mean())
    if np.isfinite(limit):
        row["chance_exhausted"] = known["ultimate"] * (covered >= limit * (1 - 1e-12)).mean()
    if terms.reinstatement_premium:
        row["reinstatement_paid"] = terms.premium_to_reinstate(terms.within_aggregate(paid))
        row["reinstatement_ultimate"] = terms.premium_to_reinstate(covered).mean()
    return {name: float(value) if isinstance(value, np.ndarray) else value for name, value in row.items()}
