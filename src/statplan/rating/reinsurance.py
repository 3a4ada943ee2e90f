"""What a change in its subject business does to an excess treaty (Schmidt, on Wiser 1986)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from statplan.arrays import Array, ratio
from statplan.notes import Note


@dataclass(frozen=True)
class TreatyStudy:
    table: pd.DataFrame
    notes: tuple[Note, ...]


def rate_treaties(mix: pd.DataFrame) -> TreatyStudy:
    """Each treaty's rate on the mix of lines that was expected, and on the mix that was written."""
    totals = (
        mix.assign(priced=mix["rate"] * mix["expected_premium"], required=mix["rate"] * mix["actual_premium"])
        .groupby("treaty")[["expected_premium", "actual_premium", "priced", "required"]]
        .sum()
    )
    expected, actual = (
        totals[name].where(totals[name] > 0) for name in ("expected_premium", "actual_premium")
    )
    rate = totals["priced"] / expected
    table = totals[["expected_premium", "actual_premium"]].assign(
        priced_rate=rate,
        required_rate=totals["required"] / actual,
        ceded_premium=rate * totals["actual_premium"],
        required_premium=totals["required"],
        shortfall=totals["required"] - rate * totals["actual_premium"],
    )
    notes = [
        Note(f"treaty {name}", f"It has no {basis} premium, so it has no rate on that mix.")
        for basis, premium in (("expected", expected), ("actual", actual))
        for name in totals.index[premium.isna()]
    ]
    return TreatyStudy(table.reset_index(), tuple(notes))


def treaty_share(
    cession: ArrayLike,
    retention: ArrayLike,
    limit: ArrayLike,
    policy_limit: ArrayLike,
    mean: ArrayLike,
    cv: ArrayLike,
) -> Array:
    """The share of the losses kept after a proportional cession that falls in the treaty's layer.

    Claims are lognormal before the policy limit. A limit may be infinite.
    """
    sigma = np.sqrt(np.log1p(np.square(cv)))

    def limited(amount: ArrayLike) -> Array:
        scaled = np.clip(np.minimum(amount, policy_limit) / np.asarray(mean), 1e-300, 1e300)
        z = np.log(scaled) / sigma
        return ndtr(z - sigma / 2) + scaled * ndtr(-z - sigma / 2)

    kept = 1 - np.asarray(cession)
    return (limited(np.add(retention, limit) / kept) - limited(retention / kept)) / limited(np.inf)


def net_positions(cessions: pd.DataFrame) -> TreatyStudy:
    """Each row of `inuring_cessions`: under the treaty alone, mixed, and with the treaty repriced."""
    terms = cessions.fillna({"limit": np.inf, "policy_limit": np.inf})
    layer = terms[["retention", "limit", "policy_limit", "mean_claim", "claim_cv"]].to_numpy(float).T
    alone, mixed = treaty_share(0.0, *layer), treaty_share(terms["cession"].to_numpy(), *layer)
    rate = terms["treaty_rate"].fillna(pd.Series(alone, terms.index))
    credit = ratio(mixed, alone, 1)
    bases = {
        "excess_only": _position(terms.assign(cession=0.0), rate, alone),
        "mixed": _position(terms, rate, mixed),
        "repriced": _position(terms, rate * credit, mixed),
    }
    fair = bases["repriced"]["net_profit"]
    tables = [
        table.assign(basis=basis, mixing_cost=fair - table["net_profit"] if basis == "mixed" else 0.0)
        for basis, table in bases.items()
    ]
    caveats = {
        "With no treaty_rate, it is priced at its share of the losses.": terms["treaty_rate"].isna(),
        "No claim can reach the treaty once the cession is made.": mixed <= 0,
    }
    notes = [
        Note(f"case {case}", text) for text, applies in caveats.items() for case in terms["case"][applies]
    ]
    return TreatyStudy(pd.concat(tables).sort_values("case", kind="stable", ignore_index=True), tuple(notes))


def _position(terms: pd.DataFrame, rate: pd.Series, share: Array) -> pd.DataFrame:
    premium = terms["premium"]
    subject = premium * (1 - terms["cession"])
    losses = subject * terms["loss_ratio"]
    commission = terms["ceding_commission"].fillna(terms["expense_ratio"]) * (premium - subject)
    commission += terms["treaty_commission"].fillna(terms["expense_ratio"]) * rate * subject
    table = pd.DataFrame(
        {
            "case": terms["case"],
            "cession": terms["cession"],
            "treaty_rate": rate,
            "treaty_premium": rate * subject,
            "treaty_losses": share * losses,
            "net_premium": (1 - rate) * subject,
            "net_losses": (1 - share) * losses,
            "net_expenses": terms["expense_ratio"] * premium - commission,
        }
    )
    return table.assign(
        net_loss_ratio=table["net_losses"] / table["net_premium"].where(table["net_premium"] > 0),
        net_profit=table["net_premium"] - table["net_losses"] - table["net_expenses"],
    )
