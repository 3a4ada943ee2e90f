"""Tables of class credibility, claim counts and underwriting value."""

from typing import get_args

from statplan.tables.rating_choices import ClaimModel, ClassMethod, CountFit
from statplan.tables.schema import Column, Table

CLASS = Column("class", "text", "Rating class", default="all")
CLASS_OR_ALL = Column("class", "text", "Rating class, or all for the whole book")
PERIOD = Column("period", "integer", "Year, or the number of the period", required=True)
METHOD = Column("method", "text", "How the class means are estimated", values=get_args(ClassMethod))
APPLICANT = Column("applicant", "text", "Applicant, or kind of applicant", required=True)
MODEL = Column("model", "text", "Model of its claims", default="gamma_poisson", values=get_args(ClaimModel))
FIT_TEST = (
    Column("chi_square", "number", "Pearson's statistic, over cells pooled to expect five risks or more"),
    Column("degrees_of_freedom", "integer", "Cells, less one, less the parameters estimated"),
    Column("p_value", "number", "Chance of a worse fit if the model is true; blank with too few cells"),
)
SCORES = (
    Column("rates", "text", "A method, own_experience, overall_mean or current_rate"),
    Column("period", "integer", "The period held out"),
    Column("actual_to_expected", "number", "In total; the errors are measured once this is scaled to 1"),
    Column("rate_error", "number", "Root mean square error of losses over exposure, weighted by exposure"),
    Column("squared_error", "number", "Klugman's Σ P (A / E − 1)² / k; blank if a rate is not above 0"),
    Column("relative_error", "number", "Klugman's Σ P |A / E − 1| / Σ P; blank likewise"),
    Column("coverage", "number", "Share of classes that fell inside their predictive interval"),
)

INPUTS = (
    Table(
        "class_experience",
        "a class in a period",
        (
            Column("class", "text", "Rating class", required=True),
            PERIOD,
            Column("exposure", "number", "Payroll, car years or other weight", required=True, minimum=0),
            Column("losses", "money", "Losses", required=True),
            Column("group", "text", "Group to which the class belongs"),
            Column("cross_group", "text", "Its group by a second variable, for the cross-classified model"),
            Column("current_rate", "number", "Rate in force, to be scored against the methods", minimum=0),
        ),
        key=("class", "period"),
    ),
    Table(
        "claim_counts",
        "a risk, a risk in a period, or a number of risks with the same record",
        (
            Column("claims", "integer", "Claims of each risk", required=True, minimum=0),
            Column("exposure", "number", "Years insured, for each risk", default="1", minimum=0),
            Column("risk", "text", "Policy or driver; its rows are added together"),
            Column("period", "integer", PERIOD.meaning),
            CLASS,
            Column("risks", "integer", "How many risks the row stands for", default="1", minimum=0),
        ),
    ),
    Table(
        "applicants",
        "an applicant to be accepted or declined",
        (
            APPLICANT,
            Column("premium", "money", "Yearly premium, net of expenses", required=True, minimum=0),
            Column("claim_cost", "money", "Mean cost of a claim", required=True, minimum=0),
            Column(
                "frequency",
                "number",
                "Mean yearly claims of such risks; else as fitted to the class",
                minimum=0,
            ),
            Column("shape", "number", "Jones's b, or c for the beta; else as fitted to the class", minimum=0),
            CLASS,
            MODEL,
            Column("record_years", "number", "Years of its own record already seen; else 0", minimum=0),
            Column("record_claims", "integer", "Claims in that record; else 0", minimum=0),
        ),
        key=("applicant",),
    ),
)

OUTPUTS = (
    Table(
        "class_credibility",
        "a class and method",
        (
            Column("class", "text", "Rating class"),
            METHOD,
            Column("exposure", "number", "Exposure of all periods"),
            Column("observed", "number", "Losses over exposure"),
            Column(
                "credibility",
                "number",
                "Weight on the class's own experience; if Bayesian, its posterior mean",
            ),
            Column(
                "estimate",
                "number",
                "Expected losses for a unit of exposure; with a trend or a time series, in the next period",
            ),
            Column(
                "std_error", "number", "Of the estimate; the Bayesian ones allow for the unknown variances"
            ),
            Column("relativity", "number", "Estimate over the exposure-weighted mean estimate"),
            Column("next_exposure", "number", "The class's latest exposure, on which the interval is based"),
            Column(
                "lower",
                "number",
                "Lower end of the predictive interval for next period's losses over exposure",
            ),
            Column("upper", "number", "Upper end of that interval"),
            Column("selected", "boolean", "Whether this is the selected method"),
            Column(
                "within_variance", "number", "The class's variance between periods, for a unit of exposure"
            ),
        ),
        key=("method", "class"),
    ),
    Table(
        "class_variances",
        "a method of class credibility",
        (
            METHOD,
            Column("mean", "number", "Mean of all classes, the complement of credibility"),
            Column("within_classes", "number", "Variance between periods, for a unit of exposure: σ²"),
            Column(
                "between_classes", "number", "Variance of the classes' true means, within groups if any: τ²"
            ),
            Column("between_groups", "number", "Variance of the groups' true means"),
            Column("between_slopes", "number", "Variance of the classes' true trends"),
            Column("between_periods", "number", "Variance of a period's true mean about its class's: γ²"),
            Column("between_cross_groups", "number", "Variance of the effects of the cross groups"),
            Column("drift", "number", "Variance of a period's step in a class's true mean"),
            Column("balance", "number", "Estimates times past exposure, over past losses; blank for a trend"),
        ),
        key=("method",),
    ),
    Table(
        "class_scores",
        "a set of class rates, made without the latest period and judged by it",
        (
            *SCORES,
            Column(
                "rolling_error", "number", "Root mean square of rate_error over the periods in class_holdouts"
            ),
            Column(
                "recommended",
                "boolean",
                "Whether this is the first method within 1% of the least rolling error",
            ),
        ),
        key=("rates",),
    ),
    Table(
        "class_holdouts",
        "a set of class rates, judged by one of the last three periods",
        SCORES,
        key=("rates", "period"),
    ),
    Table(
        "underwriting_test",
        "an entrant's rates against an established insurer's, in the period held out",
        (
            Column("established", "text", "The rates that set the price"),
            Column("entrant", "text", "The rates by which the entrant picks classes"),
            Column("classes", "integer", "Classes that the entrant rates lower, and so takes"),
            Column("profit", "money", "Established expected losses less actual losses, on those classes"),
            Column("loss_ratio", "number", "Actual over established expected losses, on those classes"),
            Column("chance", "number", "Chance of as much profit from as many classes picked at random"),
        ),
        key=("established", "entrant"),
    ),
    Table(
        "count_fits",
        "a distribution fitted to a class's claim counts",
        (
            CLASS_OR_ALL,
            Column(
                "fit",
                "text",
                "The Poisson, or how the negative binomial is fitted",
                values=("poisson", *get_args(CountFit)),
            ),
            Column("risks", "integer", "Risks with exposure"),
            Column("exposure", "number", "Their exposure"),
            Column("claims", "integer", "Their claims"),
            Column("frequency", "number", "Mean claims for a unit of exposure, r / a"),
            Column("shape", "number", "Dropkin's r; blank for a Poisson"),
            Column("rate", "number", "Dropkin's a; blank for a Poisson"),
            Column("log_likelihood", "number", "Log-likelihood"),
            *FIT_TEST,
            Column("poisson_p_value", "number", "Likelihood ratio test that all the class's risks are alike"),
            Column("selected", "boolean", "Whether this is the selected fit"),
        ),
        key=("class", "fit"),
    ),
    Table(
        "count_distribution",
        "a class and number of claims",
        (
            CLASS_OR_ALL,
            Column("claims_from", "integer", "Fewest claims"),
            Column("claims_to", "integer", "Most claims; blank for no limit"),
            Column("observed", "integer", "Risks with so many claims"),
            Column("poisson", "number", "Risks expected by the Poisson"),
            Column("moments", "number", "Risks expected by the negative binomial fitted by moments"),
            Column("likelihood", "number", "Risks expected by the negative binomial fitted by likelihood"),
        ),
        key=("class", "claims_from"),
    ),
    Table(
        "class_heterogeneity",
        "the spread of true frequencies within a class",
        (
            CLASS_OR_ALL,
            Column("frequency", "number", "Mean frequency"),
            Column("variation", "number", "Coefficient of variation of the risks' true frequencies"),
            Column("within_20", "number", "Share of risks within 20% of the mean"),
            Column("within_50", "number", "Share of risks within 50% of the mean"),
            Column(
                "below_lower_class", "number", "Share of risks better than the mean of the next lower class"
            ),
            Column(
                "above_higher_class", "number", "Share of risks worse than the mean of the next higher class"
            ),
        ),
        key=("class",),
    ),
    Table(
        "merit_table",
        "a class and claim record",
        (
            CLASS_OR_ALL,
            Column("years", "integer", "Length of the record, in units of exposure"),
            Column("claims", "integer", "Claims in the record"),
            Column(
                "modification",
                "number",
                "Expected frequency over the class's: a credit below 1, a surcharge above",
            ),
            Column("credibility", "number", "Credibility of the record, and the discount if it has no claim"),
            Column("share", "number", "Share of risks expected to have so many claims in so many years"),
        ),
        key=("class", "years", "claims"),
    ),
    Table(
        "underwriting_decisions",
        "an applicant",
        (
            APPLICANT,
            MODEL,
            Column("expected_frequency", "number", "Expected yearly claims, given its record"),
            Column("frequency_deviation", "number", "Standard deviation of its true frequency"),
            Column("first_year_profit", "money", "Premium less expected claims: Jones's R"),
            Column("claim_free", "number", "Chance of no claim in the year"),
            Column(
                "perfect_information", "money", "Worth, for one year, of knowing that year's claims: EVPI"
            ),
            Column("hazard_information", "money", "Worth, for one year, of knowing its true frequency"),
            Column("sample_information", "money", "Worth, for one year, of one more year's record: EVSI"),
            Column("years", "integer", "Years for which it may be renewed"),
            Column(
                "value", "money", "Expected profit over those years, if it may be declined at any renewal"
            ),
            Column("accept", "boolean", "Whether that value is above 0"),
        ),
        key=("applicant",),
    ),
    Table(
        "underwriting_values",
        "an applicant and horizon",
        (
            APPLICANT,
            Column("years", "integer", "Years for which it may be renewed"),
            Column(
                "value", "money", "Jones's V: expected profit over those years; 0 where it is best declined"
            ),
        ),
        key=("applicant", "years"),
    ),
)
