"""The reserving methods, each in a sentence, with its source."""

from statplan.reports.exhibits import Method
from statplan.reports.results import Results

STANDARD = "Standard method"
GROWTH = "McClenahan (1987), Adjusting Loss Development Patterns for Growth"

# By the end of the method's name: paid_chain_ladder and incurred_chain_ladder are one entry.
POINT = {
    "chain_ladder": Method(
        "Chain ladder",
        "Multiplies each origin's latest amount by the selected factors to ultimate.",
        STANDARD,
    ),
    "expected_loss_ratio": Method("Expected loss ratio", "Takes a stated share of earned premium.", STANDARD),
    "bornhuetter_ferguson": Method(
        "Bornhuetter-Ferguson",
        "Adds the undeveloped share of the expected losses to the latest amount.",
        "Bornhuetter and Ferguson (1972), The Actuary and IBNR",
    ),
    "cape_cod": Method(
        "Cape Cod", "As Bornhuetter-Ferguson, with the expected losses estimated from the triangle.", STANDARD
    ),
    "average_value": Method(
        "Average value", "Multiplies ultimate claim counts by an average claim.", STANDARD
    ),
    "case_development": Method(
        "Case development", "Develops the case reserves alone, by the paid and incurred patterns.", STANDARD
    ),
    "regression": Method(
        "Regression",
        "Fits the logs of payments by origin, age and calendar period, and estimates the prediction error.",
        "Taylor (1987), Regression Models in Claims Analysis I: Theory",
    ),
    "growth_adjusted": Method(
        "Growth adjustment", "Corrects the factors for exposure that grows within each origin.", GROWTH
    ),
    "uneven_exposure": Method(
        "Uneven exposure",
        "Corrects the factors for the way exposure falls within each origin.",
        f"Gogol's discussion of {GROWTH}",
    ),
    "booked": Method("Booked", "Takes a reserve that was set elsewhere.", "The input booked_reserves"),
}
RANGES = {
    "mack": Method(
        "Mack",
        "Estimates the standard error of the chain ladder from the scatter of the link ratios.",
        "Mack (1993), Distribution-free Calculation of the Standard Error of Chain Ladder Reserve Estimates",
    ),
    "calibrated": Method(
        "Calibrated range",
        "A range whose width was set by how far the outcomes of past triangles fell from their estimates.",
        "statplan's own, fitted to the CAS Loss Reserve Database of Meyers and Shi",
    ),
    "bootstrap": Method(
        "Bootstrap",
        "Resamples the residuals of an over-dispersed Poisson chain ladder, and simulates the payments.",
        "England and Verrall (2002), Stochastic Claims Reserving in General Insurance",
    ),
}
BY_TABLE = {
    "cash_flows": Method(
        "Discounting",
        "Spreads the selected reserve by the paid pattern, with payments in the middle of each period.",
        "D'Arcy (1987), Revisions in Loss Reserving Techniques Necessary to Discount Property-Liability "
        "Loss Reserves",
    ),
    "layer_reserves": Method(
        "Excess layers",
        "Develops and discounts each ceded layer by its own reported and paid patterns.",
        "Pinto and Gogol (1987), An Analysis of Excess Loss Development",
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
    known = (POINT | RANGES).items()
    return [method for ending, method in known if any(name.endswith(ending) for name in names)]


def methods_used(run: Results) -> list[Method]:
    names = {*run["indications"]["method"].unique(), *run["reserve_risk"]["method"].unique()}
    return described(names) + [method for table, method in BY_TABLE.items() if table in run]
