"""A programme applied to one accident year: to its losses to date, and to each draw of its future."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array
from statplan.errors import SettingsError
from statplan.reinsurance.accounts import Account
from statplan.reinsurance.bands import Inuring
from statplan.reinsurance.terms import Terms
from statplan.reinsurance.to_date import Ledger, covered_fraction, recover


@dataclass(frozen=True)
class Cession:
    """What one account recovers from one treaty."""

    account: Account
    to_date: Array  # paid and reported
    flows: Array  # [period], expected
    outcomes: Array  # [undiscounted | discounted, draw]


@dataclass(frozen=True)
class TreatyYear:
    terms: Terms  # with its aggregate terms as amounts
    origin: str
    to_date: Array  # paid and reported losses to the treaty, before its aggregate terms and share
    ultimates: Array  # [draw], likewise
    cessions: list[Cession]


def apply_programme(programme: Sequence[Terms], accounts: Sequence[Account]) -> Iterator[TreatyYear]:
    """All of the accounts that a treaty covers share its aggregate terms, in the order of their payments."""
    origin = accounts[0].gross.origin
    ledgers = {account: Ledger(account.losses, origin) for account in accounts}
    inuring = {account: Inuring(account.edges, account.loss_share) for account in accounts}
    for listed in programme:
        covered = [account for account in accounts if listed in account.programme]
        if not covered:
            continue
        terms = _in_amounts(listed, covered)
        to_date, recovered = recover(terms, [ledgers[account] for account in covered])
        offered = [_offer(account, inuring[account], listed) for account in covered]
        fractions = _fractions(terms, to_date[0], covered, offered)
        cessions = []
        for account, paid, flows, fraction in zip(covered, recovered, offered, fractions, strict=True):
            inuring[account].cede(terms, fraction)
            ceded = terms.share * fraction * flows
            outcomes = np.array([ceded.sum(axis=1), ceded @ account.gross.discount])
            cessions.append(Cession(account, paid, ceded.mean(axis=0), outcomes))
        ultimates = to_date[0] + sum(flows.sum(axis=1) for flows in offered)
        yield TreatyYear(terms, origin, to_date, ultimates, cessions)


def _offer(account: Account, inuring: Inuring, terms: Terms) -> Array:
    """[draw, period]: the account's future losses to the treaty."""
    taken = inuring.offer(account.programme[terms])
    parts = [
        branch.weight * account.flows(part) for branch, part in zip(inuring.branches, taken, strict=True)
    ]
    return sum(parts[1:], parts[0])


def _fractions(
    terms: Terms, paid: float, accounts: Sequence[Account], offered: Sequence[Array]
) -> Sequence[Array | float]:
    if not terms.aggregated:
        return [1.0] * len(accounts)
    years = np.unique(np.concatenate([account.gross.years for account in accounts]))
    periods = [np.searchsorted(years, account.gross.years) for account in accounts]
    together = np.zeros((max(map(len, offered)), len(years)))
    for own, flows in zip(periods, offered, strict=True):
        together[:, own] += flows
    fraction = covered_fraction(terms, paid, together)
    return [fraction[:, own] for own in periods]


def _in_amounts(terms: Terms, accounts: Sequence[Account]) -> Terms:
    if not terms.of_premium:
        return terms
    premiums = np.array([account.gross.amounts["premium"] for account in accounts], dtype=float)
    if not premiums.sum() > 0:
        raise SettingsError(
            f'reserve.treaties: "{terms.name}" has of_premium = true, but a segment that it covers has no '
            f"premium for {accounts[0].gross.origin}. Add the premium, or give its terms as amounts."
        )
    return terms.on_premium(premiums.sum())


def apply_by_origin(programme: Sequence[Terms], accounts: Sequence[Account]) -> Iterator[TreatyYear]:
    for origin in sorted({account.gross.origin for account in accounts}):
        yield from apply_programme(programme, [each for each in accounts if each.gross.origin == origin])
