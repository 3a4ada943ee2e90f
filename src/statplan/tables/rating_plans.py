"""Tables of retrospective rating, profit margins and reinsurance."""

from typing import get_args

from statplan.tables.rating_choices import GammaFit
from statplan.tables.rating_classes import FIT_TEST
from statplan.tables.schema import Column, Table

BAND = Column("band", "text", "Band of premium size")
BAND_PREMIUM = Column("premium", "money", "Mean premium of a risk in the band")
FIT = Column("fit", "text", "How the gamma is fitted", values=get_args(GammaFit))
ENTRY_RATIO = Column("entry_ratio", "number", "Losses over expected losses")
PLAN = Column("plan", "text", "Name of the plan", required=True)
PLAN_TERMS = (
    PLAN,
    Column(
        "form",
        "text",
        "How premium follows losses",
        default="linear",
        values=("linear", "curved", "dividend"),
    ),
    Column(
        "premium",
        "money",
        "Standard premium, of which the other terms are fractions",
        required=True,
        minimum=0,
    ),
    Column("minimum", "number", "Minimum premium", required=True, minimum=0),
    Column(
        "maximum",
        "number",
        "Maximum premium; in a dividend plan, what is paid at first",
        required=True,
        minimum=0,
    ),
)
CASE = Column("case", "text", "Line, state, policy or other case", required=True)
MARGIN_TERMS = (
    CASE,
    Column(
        "target",
        "number",
        "Profit margin built into the rate, as a fraction",
        required=True,
        minimum=-1,
        maximum=0.99,
    ),
    Column(
        "forecast_error",
        "number",
        "Standard deviation of the log of the forecast cost",
        required=True,
        minimum=0,
        maximum=2,
    ),
    Column("bias", "number", "Mean forecast over true cost, less 1", default="0", minimum=-0.9, maximum=1),
    Column("wanted", "number", "Margin wanted on average; else the target", minimum=-1, maximum=0.99),
)
TREATY = Column("treaty", "text", "Excess treaty", default="all")
SUBJECT_PREMIUMS = (
    Column(
        "expected_premium",
        "money",
        "Subject premium expected when the treaty was priced",
        required=True,
        minimum=0,
    ),
    Column("actual_premium", "money", "Subject premium written", required=True, minimum=0),
)
CESSION = Column(
    "cession",
    "number",
    "Share ceded proportionally, before the treaty applies",
    required=True,
    minimum=0,
    maximum=0.999,
)


def _fraction(name: str, meaning: str, required: bool = False, default: str | None = None) -> Column:
    return Column(name, "number", meaning, required, default, minimum=0, maximum=1)


INPUTS = (
    Table(
        "loss_ratios",
        "a risk for one term, or the totals of several of like size and loss ratio",
        (
            Column("premium", "money", "Premium", required=True, minimum=0),
            Column("losses", "money", "Incurred losses", required=True, minimum=0),
            Column("risks", "integer", "How many risks the row stands for", default="1", minimum=0),
            Column("band", "text", "Band of premium size; else by the setting premium_bands"),
        ),
    ),
    Table(
        "retro_plans",
        "a retrospective or dividend plan to be balanced",
        (
            *PLAN_TERMS,
            Column("expected_loss_ratio", "number", "Expected losses", required=True, minimum=0, maximum=3),
            _fraction("expense_ratio", "Expenses, claim handling and profit, but not tax", required=True),
            Column("loss_conversion", "number", "Factor on losses", default="1", minimum=0),
            Column("tax_multiplier", "number", "Factor on the whole premium", default="1", minimum=0),
            Column(
                "power",
                "number",
                "n in Rⁿ e^(−bR); else 1, or in a dividend plan the most competitive",
                minimum=0.1,
                maximum=10,
            ),
            Column("decay", "number", "b in Rⁿ e^(−bR); else 0", minimum=0),
            Column(
                "preferred_level",
                "number",
                "Mean entry ratio of the risks to be attracted; else 0.8",
                minimum=0.05,
                maximum=5,
            ),
            Column(
                "shape",
                "number",
                "Shape of the gamma; else from the curve fitted to loss_ratios",
                minimum=0.001,
            ),
            Column(
                "zero_mass",
                "number",
                "Chance of no losses, to go with that shape; else 0",
                minimum=0,
                maximum=0.999,
            ),
        ),
        key=("plan",),
    ),
    Table("margin_targets", "a target profit margin", MARGIN_TERMS, key=("case",)),
    Table(
        "treaty_mix",
        "a line of business under an excess treaty",
        (
            TREATY,
            Column("line", "text", "Line, or other part of the subject business", required=True),
            _fraction(
                "rate", "Treaty rate that this line needs, as a fraction of its premium", required=True
            ),
            *SUBJECT_PREMIUMS,
        ),
        key=("treaty", "line"),
    ),
    Table(
        "inuring_cessions",
        "a proportional cession that inures to an excess treaty",
        (
            CASE,
            Column("premium", "money", "Gross premium", required=True, minimum=0),
            Column("loss_ratio", "number", "Expected gross loss ratio", required=True, minimum=0, maximum=3),
            CESSION,
            Column("retention", "money", "The treaty's retention on each claim", required=True, minimum=0),
            Column("limit", "money", "Width of the treaty's layer; else unlimited", minimum=0),
            Column("policy_limit", "money", "Limit on each gross claim; else unlimited", minimum=0.01),
            Column(
                "mean_claim",
                "money",
                "Mean of the lognormal claim size, before the policy limit",
                required=True,
                minimum=0.01,
            ),
            Column("claim_cv", "number", "Its coefficient of variation", required=True, minimum=0.01),
            _fraction("treaty_rate", "Fraction of subject premium; else the treaty's share of gross losses"),
            _fraction("expense_ratio", "Expenses over gross premium", default="0"),
            _fraction("ceding_commission", "Commission on the proportional cession; else the expense ratio"),
            _fraction("treaty_commission", "Commission on the treaty premium; else the expense ratio"),
        ),
        key=("case",),
    ),
)

OUTPUTS = (
    Table(
        "loss_ratio_fits",
        "a gamma distribution fitted to a band's loss ratios",
        (
            BAND,
            FIT,
            Column("risks", "integer", "Risks in the band"),
            BAND_PREMIUM,
            Column("loss_ratio", "number", "Losses over premium"),
            Column("shape", "number", "Hewitt's r"),
            Column("zero_mass", "number", "Chance of no losses"),
            Column("curve_shape", "number", "Shape by the size curve, for the selected fit"),
            *FIT_TEST,
            Column("selected", "boolean", "Whether this is the selected fit"),
        ),
        key=("band", "fit"),
    ),
    Table(
        "loss_ratio_distribution",
        "a band, fit and interval of loss ratio",
        (
            BAND,
            FIT,
            Column("lower", "number", "Least loss ratio"),
            Column(
                "upper", "number", "Loss ratio at which the next interval starts; 0 for risks with no losses"
            ),
            Column("observed", "integer", "Risks in the interval"),
            Column("expected", "number", "Risks expected by the fit"),
        ),
        key=("band", "fit", "lower", "upper"),
    ),
    Table(
        "size_curve",
        "the curve of the selected fit against premium P; there is one",
        (
            Column("intercept", "number", "log10 shape = intercept + slope × log10 P"),
            Column("slope", "number", "1 if large risks were sums of independent small ones"),
            Column(
                "zero_intercept", "number", "log10 (−ln zero mass) = zero_intercept + zero_slope × log10 P"
            ),
            Column("zero_slope", "number", "Blank, like zero_intercept, where the fit has no zeros"),
            Column("smallest", "money", "Mean premium of the smallest band fitted"),
            Column("largest", "money", "Mean premium of the largest"),
        ),
    ),
    Table(
        "insurance_charges",
        "a band and entry ratio",
        (
            BAND,
            BAND_PREMIUM,
            ENTRY_RATIO,
            Column("observed", "number", "Share of the band's losses above the entry ratio"),
            Column("charge", "number", "That share by the band's selected fit"),
            Column("savings", "number", "Expected shortfall below the entry ratio, over expected losses"),
            Column("curve_charge", "number", "The charge by the size curve"),
            Column("curve_savings", "number", "The savings by the size curve"),
        ),
        key=("band", "entry_ratio"),
    ),
    Table(
        "retro_balance",
        "a plan in balance",
        (
            *PLAN_TERMS,
            Column("shape", "number", "Shape of the gamma used"),
            Column("zero_mass", "number", "Chance of no losses used"),
            Column("power", "number", "n in Rⁿ e^(−bR)"),
            Column("decay", "number", "b in Rⁿ e^(−bR)"),
            Column("basic_premium", "number", "Basic premium that balances the plan, before tax"),
            Column("minimum_entry_ratio", "number", "Entry ratio up to which the least premium is paid"),
            Column("maximum_entry_ratio", "number", "Entry ratio from which the most is paid"),
            Column("charge", "number", "Insurance charge at the maximum entry ratio"),
            Column("savings", "number", "Insurance savings at the minimum entry ratio"),
            Column("expected_premium", "number", "Expected premium: tax × (expenses + expected losses)"),
            Column("advantage", "number", "Hewitt's ψ: what a preferred risk saves against the linear plan"),
        ),
        key=("plan",),
    ),
    Table(
        "retro_premiums",
        "a plan and entry ratio",
        (
            PLAN,
            ENTRY_RATIO,
            Column("loss_ratio", "number", "Losses over standard premium"),
            Column("premium_ratio", "number", "Final premium over standard premium"),
            Column("dividend", "number", "In a dividend plan, the share of standard premium returned"),
        ),
        key=("plan", "entry_ratio"),
    ),
    Table(
        "profit_margins",
        "a target profit margin",
        (
            *MARGIN_TERMS,
            Column("expected", "number", "Margin to be expected from the target"),
            Column("gap", "number", "Target less expected margin"),
            Column("needed_target", "number", "Target that gives the wanted margin"),
            Column("rate_change", "number", "Change in rates from moving to that target"),
        ),
        key=("case",),
    ),
    Table(
        "treaty_rates",
        "an excess treaty",
        (
            TREATY,
            *SUBJECT_PREMIUMS,
            Column("priced_rate", "number", "Rate on the expected mix"),
            Column("required_rate", "number", "Rate on the mix written"),
            Column("ceded_premium", "money", "Priced rate times the premium written"),
            Column("required_premium", "money", "Required rate times the premium written"),
            Column(
                "shortfall",
                "money",
                "Required less ceded premium: the reinsurer's loss from the change of mix",
            ),
        ),
        key=("treaty",),
    ),
    Table(
        "net_positions",
        "the cedant's expected result from a case, on one basis",
        (
            CASE,
            Column(
                "basis",
                "text",
                "The treaty alone; with the cession; or with both, and the treaty's rate cut to suit",
                values=("excess_only", "mixed", "repriced"),
            ),
            CESSION,
            Column("treaty_rate", "number", "Treaty premium over subject premium"),
            Column("treaty_premium", "money", "Premium ceded to the treaty"),
            Column("treaty_losses", "money", "Losses recovered from the treaty"),
            Column("net_premium", "money", "Premium kept"),
            Column("net_losses", "money", "Losses kept"),
            Column("net_expenses", "money", "Expenses less commissions received"),
            Column("net_loss_ratio", "number", "Net losses over net premium"),
            Column("net_profit", "money", "Net premium less net losses and expenses"),
            Column(
                "mixing_cost",
                "money",
                "Profit lost because the treaty's rate gives no credit for the cession",
            ),
        ),
        key=("case", "basis"),
    ),
)
