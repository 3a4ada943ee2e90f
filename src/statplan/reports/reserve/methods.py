"""The reserving methods, each in a sentence, with its source."""

from statplan.reports.exhibits import Method
from statplan.reports.results import Results
from statplan.reserving.methods import POINT_METHODS, RANGE_METHODS, PointMethod, RangeMethod

BY_TABLE = {
    "cash_flows": Method(
        "Discounting",
        "Spreads the selected reserve by the paid pattern, with payments in the middle of each period.",
        "D'Arcy (1987), Revisions in Loss Reserving Techniques Necessary to Discount Property-Liability "
        "Loss Reserves",
    ),
    "treaty_reserves": Method(
        "Reinsurance",
        "Applies each treaty in order of inuring. Aggregate terms are valued over simulated outcomes.",
        "Schmidt's discussion of Wiser (1986), The Cost of Mixing Reinsurance",
    ),
    "layer_reserves": Method(
        "Excess layers",
        "Develops and discounts each ceded layer by its own reported and paid patterns.",
        "Pinto and Gogol (1987), An Analysis of Excess Loss Development",
    ),
    "expense_ratios": Method(
        "Salvage and expenses",
        "Applies a ratio to the selected losses: developed for salvage and allocated expense, and by "
        "calendar year for unallocated.",
        "Friedland (2010), Estimating Unpaid Claims Using Basic Techniques",
    ),
    "tax_reserves": Method(
        "Tax discounting",
        "Applies a factor for each line and accident year to the reserve.",
        "26 U.S.C. §846",
    ),
    "lifetime_reserves": Method(
        "Lifetime claims",
        "Values each claimant's payments with mortality, inflation and interest, gross and by layer.",
        "Snader (1987), Reserving Long Term Medical Claims",
    ),
}


def described(names: set[str]) -> list[Method]:
    """Twins, and a method that gives both an estimate and a range, are described once."""
    known: list[PointMethod | RangeMethod] = [*POINT_METHODS.values(), *RANGE_METHODS.values()]
    used = [Method(each.title, each.description, each.source) for each in known if each.name in names]
    return list(dict.fromkeys(used))


def methods_used(run: Results) -> list[Method]:
    names = {*run["indications"]["method"].unique(), *run["reserve_risk"]["method"].unique()}
    return described(names) + [method for table, method in BY_TABLE.items() if table in run]
