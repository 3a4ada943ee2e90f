"""Ranges of the ceded and retained reserves, made to agree with each range of the gross reserve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.reinsurance.accounts import Account
from statplan.reinsurance.outcomes import DRAWS, LEVELS, ranks
from statplan.reinsurance.runoff import apply_by_origin
from statplan.reinsurance.terms import Terms
from statplan.reserving.ranges.distributions import PERCENTILES
from statplan.reserving.ranges.margins import quantile_rows


def part_ranges(
    programme: Sequence[Terms], accounts: Sequence[Account], gross_ranges: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`net_ranges` and `net_total_ranges`, from accounts with their draws and the rows of `reserve_ranges`.

    Each segment's draws are scaled until their total has the gross range. The treaties then apply to each.
    """
    totals: dict[str, Array] = {}
    for account in accounts:
        totals[account.gross.segment] = totals.get(account.gross.segment, 0) + account.totals()
    unknown = {account.gross.segment for account in accounts if np.isnan(account.gross.amounts["reserve"])}
    by_segment, overall = [], []
    for method, rows in gross_ranges.dropna(subset="reserve").groupby("method"):
        scales = {
            segment: np.interp(100 * LEVELS, own["percentile"], own["reserve"])[ranks(total)] / total
            for segment, own in rows.sort_values("percentile").groupby("segment")
            if segment in totals.keys() - unknown and ((total := totals[segment]) > 0).all()
        }
        if not scales:
            continue
        parts = _outcomes(programme, accounts, scales)
        by_segment += [_rows(draws, method).assign(segment=segment) for segment, draws in parts.items()]
        overall.append(_rows(np.sum(list(parts.values()), axis=0), method).assign(segments=len(parts)))
    return (pd.concat(by_segment), pd.concat(overall)) if overall else (pd.DataFrame(), pd.DataFrame())


def _outcomes(
    programme: Sequence[Terms], accounts: Sequence[Account], scales: dict[str, Array]
) -> dict[str, Array]:
    """By segment: [undiscounted | discounted, ceded | retained, draw]."""
    parts = {segment: np.zeros((2, 2, DRAWS)) for segment in scales}
    scaled = []
    for account in accounts:
        if (segment := account.gross.segment) in scales:
            account = replace(account, outcomes=account.outcomes * scales[segment])
            flows = account.flows(np.ones(len(account.expected)))
            parts[segment][:, 1] += flows.sum(axis=1), flows @ account.gross.discount
        scaled.append(account)
    for year in apply_by_origin(programme, scaled):
        for cession in year.cessions:
            if (segment := cession.account.gross.segment) in parts:
                parts[segment] += cession.outcomes[:, None] * np.array([[1], [-1]])
    return parts


def _rows(draws: Array, method: str) -> pd.DataFrame:
    quantiles = np.moveaxis(np.quantile(draws, PERCENTILES / 100, axis=-1), 0, -1)
    rows = quantile_rows(quantiles, PERCENTILES, part=["ceded", "retained"])
    return rows.rename(columns={"level": "percentile"}).assign(method=method)
