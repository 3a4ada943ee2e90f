"""Discounting of unpaid losses for US federal income tax (26 U.S.C. §846)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import SettingsError, suggest
from statplan.notes import Note, listed
from statplan.settings.adjustments import TaxSettings
from statplan.tables.reserve_exhibits import PART_SUFFIX

PRINTED_ABOVE = 2  # a larger factor is a percentage, as the Revenue Procedures print them
LAST_YEAR = 24  # after the accident year; whatever is still unpaid is treated as paid then


def statutory_payments(paid: Array, short_tail: bool) -> Array:
    """The share of losses treated as paid in the accident year and each of the 24 after it.

    `paid` is the cumulative share at the end of the accident year and those after it. Two values are read
    for a short-tail line and ten for a long-tail one; if there are fewer, the last one holds.
    """
    observed = 2 if short_tail else 10
    paid = np.maximum.accumulate(np.clip(paid[:observed], 0, 1))  # a recovery is not a payment
    paid = np.pad(paid, (0, observed - len(paid)), mode="edge")
    each_year = (1 - paid[-1]) / 2 if short_tail else (paid[9] - paid[6]) / 3
    later = np.minimum(paid[-1] + each_year * np.arange(1, LAST_YEAR + 1 - observed), 1)
    return np.diff(np.r_[0, paid, later, 1])


def tax_factors(payments: Array, rate: float) -> Array:
    """The factor for losses unpaid at the end of the accident year and each year after it.

    Payments fall at mid-year, and `rate` compounds half-yearly. Losses that outlast the pattern are taken
    to be half a year from payment.
    """
    years = np.arange(len(payments))
    wait = years - years[:, None] - 0.5  # [year ended, year of payment]
    future = np.where(wait > 0, payments, 0)
    unpaid, discounted = future.sum(axis=1), (future * (1 + rate / 2) ** (-2 * wait)).sum(axis=1)
    return np.divide(discounted, unpaid, out=np.full(len(years), 1 / (1 + rate / 2)), where=unpaid > 1e-12)


def discount_for_tax(
    reserves: pd.DataFrame,
    tax_year: int,
    published: pd.DataFrame | None,
    paid_shares: dict[str, Array],
    settings: TaxSettings,
) -> tuple[pd.DataFrame, list[Note]]:
    """Rows of `tax_reserves`, from reserves by segment and accident_year.

    A published factor is used where there is one. Otherwise, given a rate, one is estimated from the
    segment's `paid_shares`, as `statutory_payments` takes them. Lifetime claims follow their own segment.
    """
    table = reserves.assign(tax_year=tax_year)
    parent = table["segment"].str.replace(PART_SUFFIX, "", regex=True)
    table["line"] = [settings.lines.get(segment, segment) for segment in parent]
    _refuse_unknown("lines", settings.lines, set(parent))
    _refuse_unknown("short_tail", settings.short_tail, set(table["line"]))

    given = np.full(len(table), np.nan) if published is None else _published(table, published)
    estimated = np.full(len(table), np.nan)
    rates = settings.rate if isinstance(settings.rate, dict) else {0: settings.rate}
    years = table["accident_year"].to_numpy()
    # A rate holds from its accident year on; the first also serves the years before it.
    rate = np.array([rates[year] for year in sorted(rates)], dtype=float)
    rate = rate[np.maximum(np.searchsorted(sorted(rates), years, side="right") - 1, 0)]
    for (segment, line, at), rows in table.groupby([parent, "line", rate]).indices.items():
        if segment in paid_shares and np.isfinite(at):
            factors = tax_factors(statutory_payments(paid_shares[segment], line in settings.short_tail), at)
            estimated[rows] = factors[np.minimum(tax_year - years[rows], LAST_YEAR)]

    table["factor"] = np.where(np.isfinite(given), given, estimated)
    table["source"] = pd.Series(np.where(np.isfinite(given), "published", "estimate"), table.index).where(
        table["factor"].notna()
    )
    table["discounted"] = (table["reserve"] * table["factor"]).mask(table["reserve"] == 0, 0.0)
    notes = [
        Note(
            str(segment),
            f"There is no tax factor or no reserve for {listed(years)}. The tax total leaves it out.",
        )
        for segment, years in table[table["discounted"].isna()].groupby("segment")["accident_year"]
    ]
    if len(segments := table["segment"][table["source"] == "estimate"].unique()):
        message = (
            f"Factors for {listed(segments)} are an estimate from the book's own paid pattern. "
            "A tax return must use the published ones, in `tax_factors`."
        )
        notes.append(Note("tax_reserves", message))
    return table, notes


def _published(table: pd.DataFrame, published: pd.DataFrame) -> Array:
    """Each row's factor: its own line's, or else that given for all lines."""
    factors = published.set_index(["line", "accident_year", "tax_year"])["factor"]
    factors = factors.where(factors <= PRINTED_ABOVE, factors / 100)
    own, general = (
        factors.reindex(pd.MultiIndex.from_frame(rows[factors.index.names])).to_numpy()
        for rows in (table, table.assign(line="all"))
    )
    return np.where(np.isnan(own), general, own)


def _refuse_unknown(key: str, names: Iterable[str], known: set[str]) -> None:
    for name in sorted(set(names) - known):
        raise SettingsError(f'reserve.tax.{key}: the book has no "{name}". {suggest(name, known)}')
