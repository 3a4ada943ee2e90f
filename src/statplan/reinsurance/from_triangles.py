"""A segment's accounts where no treaty needs each occurrence: from gross triangles, or gross and net."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from statplan.arrays import ratio
from statplan.errors import InputError
from statplan.notes import listed
from statplan.reinsurance.accounts import Account, Gross, share_out
from statplan.reinsurance.history import History
from statplan.reinsurance.ladder import Ladder
from statplan.reinsurance.notes import Findings
from statplan.reinsurance.outcomes import Spread
from statplan.reinsurance.terms import Terms, in_force
from statplan.reinsurance.to_date import Losses

ALL_SIZES = np.array([0, np.inf])
NET_TRIANGLES = Terms("Gross less net triangles", "net_triangles")


def whole_accounts(
    gross: Gross, programme: Sequence[Terms], history: History | None = None
) -> Iterator[tuple[Account, Spread]]:
    """For quota shares and aggregate covers. Only one that leaves out expense needs the `history`."""
    ladder = Ladder.of(gross.cells[gross.measure])
    for origin in gross.origins.index:
        year = gross.year(origin)
        losses = Losses.of_totals(*year.to_date)
        if history:
            losses = history.losses(origin, year.to_date, year.has_paid)
        account = Account(
            year,
            losses,
            {terms: terms for terms in in_force(programme, gross.segment, origin)},
            ALL_SIZES,
            np.outer([0, year.to_come], year.timing),
            history.loss_share if history else 1.0,
        )
        yield account, Spread({1: ladder.std_error(year.amounts["age"], year.amounts["ultimate"])}, {})


def net_accounts(gross: Gross, net: pd.DataFrame, findings: Findings) -> Iterator[tuple[Account, Spread]]:
    """The retained ultimate is the selected gross one, times net over gross by the chain ladder."""
    latest = net.reindex(pd.MultiIndex.from_arrays([gross.origins.index, gross.origins["age"]]))
    latest = latest.set_axis(gross.origins.index)
    shared = [name for name in ("reported", "paid") if gross.origins[name].notna().any()]
    _check_net(gross, latest, shared)
    measure = "paid" if gross.origins["on_paid"].all() and "paid" in shared else shared[0]
    ceded = gross.cells - net
    whole, kept, ceded_ladder = (Ladder.of(cells[measure]) for cells in (gross.cells, net, ceded))
    payouts = [Ladder.of(cells["paid"]) for cells in (ceded, net)]
    ages = gross.origins["age"]
    by_ladder = gross.origins[measure] / whole.developed(ages), latest[measure] / kept.developed(ages)
    # A year with no losses yet is like the year before it.
    net_to_gross = pd.Series(ratio(by_ladder[1], by_ladder[0]), ages.index).ffill().bfill().fillna(1)
    for origin, age in ages.items():
        year = gross.year(str(origin))
        to_date = latest.loc[origin, ["paid", "reported"]].where(lambda row: row.index.isin(shared))
        to_date = to_date.ffill().bfill().fillna(0).to_numpy(float)
        ultimate = year.to_date[0] + year.to_come
        retained = indicated = net_to_gross[origin] * ultimate - to_date[0]
        if year.has_paid:
            retained = np.clip(indicated, min(year.to_come, 0), max(year.to_come, 0))
            findings.add_shortfall(year.origin, retained - indicated)
        amounts = np.array([year.to_come - retained, retained])
        patterns = np.array([ladder.payout(age, year.years) for ladder in payouts])
        losses = Losses.of_totals(*np.column_stack([year.to_date - to_date, to_date]))
        account = Account(
            year,
            replace(losses, small=np.array([False, True])),
            {NET_TRIANGLES: NET_TRIANGLES},
            ALL_SIZES,
            share_out(amounts, patterns, year.timing),
        )
        net_ultimate = to_date[0] + retained
        errors = ceded_ladder.std_error(age, ultimate - net_ultimate), kept.std_error(age, net_ultimate)
        yield account, Spread(dict(enumerate(errors)), {})


def _check_net(gross: Gross, latest: pd.DataFrame, measures: list[str]) -> None:
    for measure in measures:
        name, whole = "incurred" if measure == "reported" else measure, gross.origins[measure]
        if len(missing := whole.index[whole.notna() & latest[measure].isna()]):
            raise InputError(
                f'net_triangles has no {name} amount at the valuation date for segment "{gross.segment}", '
                f"origin {listed(missing)}. Give the same origins and measures as in triangles."
            )
        if len(above := whole.index[(whole > 0) & (latest[measure] > 1.001 * whole + 1)]):
            raise InputError(
                f'net_triangles: {name} is above the gross amount for segment "{gross.segment}", origin '
                f"{listed(above)}. Check that the two tables are not swapped, and are in the same units."
            )
