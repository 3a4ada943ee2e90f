"""Tables of reserve ranges and the back-test."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

INPUTS: tuple[Table, ...] = ()

METHOD = Column("method", "text", "Range method, as named in reserve.ranges")
RISK = (
    Column("mean", "money", "Mean of the range, after any shift; of IBNR where paid is unknown"),
    Column("std_error", "money", "Its standard error of prediction"),
    Column("selected", "money", "The selected reserve of the same origins"),
    Column("selected_percentile", "number", "Chance, 0 to 100, that the selected reserve is enough"),
    Column("shift", "money", "Added to the method's own range to centre it on the selection; else 0"),
    Column("confidence", "number", "Level of the risk margin, as a fraction"),
    Column("margin", "money", "The reserve at that level, less the selected reserve"),
    Column("discounted_mean", "money", "Mean of the present value"),
    Column("discounted_std_error", "money", "Its standard error of prediction"),
    Column("discounted_selected", "money", "Present value of the selected reserve"),
    Column("discounted_shift", "money", "As shift, for the present value"),
    Column("discounted_margin", "money", "The present value at that level, less the selected one"),
)
PERCENTILE = (
    Column("percentile", "number", "1 to 99, and 99.5"),
    Column("reserve", "money", "Future payments at that percentile"),
    Column("discounted", "money", "Their present value at that percentile"),
)
MACK_PARTS = (
    Column("process_error", "money", "Mack only: the part of std_error from chance"),
    Column("parameter_error", "money", "Mack only: the part from estimating the factors"),
    Column("one_year_error", "money", "Mack only: standard error of the next year's change in the ultimate"),
)
KIND = Column("kind", "text", "What is scored", values=("point", "range"))
SCORED = Column("method", "text", "Point or range method; `selected` is the selection of [reserve]")

OUTPUTS = (
    Table(
        "reserve_risk",
        "a segment's total, by one range method",
        (
            SEGMENT,
            METHOD,
            *RISK,
            *MACK_PARTS,
            Column("measure", "text", "The triangle modelled"),
            Column(
                "allocated_margin",
                "money",
                "Its part of the total's margin, by its covariance with the total",
            ),
            Column("discounted_allocated_margin", "money", "The same, for the present value"),
        ),
        key=("segment", "method"),
    ),
    Table(
        "reserve_ranges",
        "a percentile of a segment's total",
        (SEGMENT, METHOD, *PERCENTILE),
        key=("segment", "method", "percentile"),
    ),
    Table(
        "total_risk",
        "the sum of the segments' triangles, by one range method; lifetime claims are not in it",
        (
            METHOD,
            Column("segments", "integer", "Segments added up"),
            Column("left_out", "integer", "Segments with no range, which are in none of these figures"),
            Column(
                "correlation",
                "number",
                "Assumed between every two segments, but for reserve.risk.correlations",
            ),
            *RISK,
        ),
        key=("method",),
    ),
    Table("total_ranges", "a percentile of that sum", (METHOD, *PERCENTILE), key=("method", "percentile")),
    Table(
        "mack_origins",
        "an origin's errors by Mack's method",
        (
            SEGMENT,
            ORIGIN,
            Column("mean", "money", "Chain ladder ultimate, less the triangle's latest amount"),
            Column("std_error", "money", "Its standard error of prediction"),
            *MACK_PARTS,
        ),
        key=("segment", "origin"),
    ),
    Table(
        "mack_factors",
        "an interval's variance by Mack's method",
        (
            SEGMENT,
            Column("age_from", "integer", "Earlier age, in months"),
            Column("age_to", "integer", "Later age, in months; blank for the tail"),
            Column("factor", "number", "The selected factor"),
            Column("std_error", "number", "Its standard error"),
            Column("sigma", "number", "Mack's sigma"),
        ),
        key=("segment", "age_from"),
    ),
    Table(
        "regression_models",
        "a set of terms that the regression tried",
        (
            SEGMENT,
            Column("origin_terms", "text", "As reserve.regression.origin"),
            Column("development_terms", "text", "As reserve.regression.development"),
            Column("calendar_terms", "text", "As reserve.regression.calendar"),
            Column("parameters", "integer", "Coefficients, with the constant"),
            Column("rss", "number", "Residual sum of squares, in logs"),
            Column("cp", "number", "Mallows' Cp"),
            Column("sp", "number", "Breiman and Freedman's Sp"),
            Column("chosen", "boolean", "Whether it gives the estimate"),
        ),
        key=("segment", "origin_terms", "development_terms", "calendar_terms"),
    ),
    Table(
        "regression_coefficients",
        "a term of the chosen regression",
        (
            SEGMENT,
            Column("term", "text", "Trends are a year; origins are counted back from the newest"),
            Column("coefficient", "number", "Effect on the log of payments per unit of volume"),
            Column("std_error", "number", "Its standard error"),
        ),
        key=("segment", "term"),
    ),
    Table(
        "regression_errors",
        "one route to the regression's prediction error, before any tail",
        (
            SEGMENT,
            Column("route", "text", "How it is estimated", values=("parametric", "jackknife", "bootstrap")),
            Column("reserve", "money", "The estimate; for the jackknife, the mean of its pseudo-values"),
            Column("bias_correction", "money", "That, less the plain exponential of the fitted logs"),
            Column("statistical_error", "money", "From chance; the jackknife borrows the parametric one"),
            Column("estimation_error", "money", "From estimating the coefficients"),
            Column("selection_error", "money", "From choosing the terms; only the bootstrap sees it"),
            Column("prediction_error", "money", "Root of the sum of their squares"),
        ),
        key=("segment", "route"),
    ),
    Table(
        "regression_residuals",
        "a payment that the regression fitted",
        (
            SEGMENT,
            ORIGIN,
            Column("age", "integer", "Months at the end of the period; a long triangle's cells are grouped"),
            Column("months_before", "integer", "From then to the valuation date"),
            Column("observed", "money", "Paid in the period"),
            Column("fitted", "money", "Exponential of the fitted log"),
            Column("residual", "number", "Standardised; blank where the fit is exact by construction"),
            Column("leverage", "number", "Its pull on its own fitted value, 0 to 1"),
            Column("weight", "number", "Robust weight, 0 to 1"),
            Column("influence", "money", "The reserve, less the reserve fitted without this payment"),
        ),
        key=("segment", "origin", "age"),
    ),
    Table(
        "regression_diagnostics",
        "a test of the regression's residuals",
        (
            SEGMENT,
            Column(
                "test",
                "text",
                "What is tested",
                values=("normality", "spread_by_age", "calendar_trend", "serial_correlation"),
            ),
            Column("statistic", "number", "Jarque and Bera's for normality; else a correlation"),
            Column("p_value", "number", "Approximate chance of so large a statistic if the model holds"),
        ),
        key=("segment", "test"),
    ),
    Table(
        "backtest_results",
        "one method's forecast of a segment's later payments",
        (
            Column("as_of", "date", "Date of the refit"),
            SEGMENT,
            KIND,
            SCORED,
            Column("predicted", "money", "The forecast, or the range's mean; blank if the method gave none"),
            Column("actual", "money", "Paid afterwards, at the ages that the triangle had reached"),
            Column("scale", "money", "Premium to date, or else paid to date; errors are divided by it"),
            Column("std_error", "money", "The range's standard error"),
            Column("low", "money", "Its 5th percentile"),
            Column("high", "money", "Its 95th percentile"),
            Column("percentile", "number", "Where the actual fell in it, 0 to 100"),
            Column("pinball", "money", "Mean pinball loss of percentiles 1 to 99"),
        ),
        key=("as_of", "segment", "kind", "method"),
    ),
    Table(
        "backtest_scores",
        "a method's record",
        (
            KIND,
            SCORED,
            Column("rank", "integer", "By relative_loss, within the kind; 1 is best", wording=True),
            Column("cases", "integer", "Segments scored, times dates"),
            Column("left_out", "integer", "Cases for which the method gave no forecast"),
            Column(
                "relative_loss",
                "number",
                "A point method's absolute error over the paid chain ladder's, or a range's pinball loss "
                "over Mack's, on the cases that both have",
            ),
            Column("bias", "number", "Mean of (predicted − actual) / scale"),
            Column("total_bias", "number", "Sum of predicted over sum of actual, less 1"),
            Column("mean_absolute_error", "number", "Mean of |predicted − actual| / scale"),
            Column("median_absolute_error", "number", "Its median"),
            Column("root_mean_square_error", "number", "Its root mean square"),
            *(
                Column(f"coverage_{width}", "number", f"Share of outcomes inside the central {width}% range")
                for width in (50, 80, 90, 98)
            ),
            Column("ks_distance", "number", "Kolmogorov-Smirnov distance of the percentiles from uniform"),
            Column("ks_critical", "number", "A true range exceeds this distance about one time in 20"),
            Column("pinball_loss", "number", "Mean of pinball / scale"),
        ),
        key=("kind", "method"),
    ),
)
