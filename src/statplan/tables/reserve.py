"""Tables of the quarter close."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

ROLL_FORWARD = (
    "opening",
    "payments",
    "unwind",
    "experience",
    "assumptions",
    "rates",
    "new_business",
    "closing",
)

AVERAGES = {
    "volume_all": "the average by volume",
    "volume_5": "the latest 5 by volume",
    "volume_3": "the latest 3 by volume",
    "simple_all": "the simple average",
    "simple_5": "the simple average of the latest 5",
    "simple_3": "the simple average of the latest 3",
    "medial_5": "the simple average of the latest 5 without the highest and lowest",
}

INPUTS = (
    Table(
        "triangles",
        "an origin at a valuation, cumulative; built from `claims` if absent",
        (
            ORIGIN,
            Column("age", "integer", "Months from the start of the origin", minimum=1, maximum=1800),
            Column("valuation", "period_end", "Valuation date; a bare year is its last day"),
            Column("paid", "money", "Paid to date"),
            Column("incurred", "money", "Paid plus case reserves"),
            Column("premium", "money", "Earned premium of the origin"),
            Column("exposure", "number", "Earned exposure of the origin"),
            Column("reported_claims", "number", "Claims reported to date"),
            Column("closed_claims", "number", "Claims closed to date"),
            Column("salvage", "money", "Salvage and subrogation received to date, for reserve.salvage"),
            Column("alae_paid", "money", "Allocated expense paid to date, for reserve.alae"),
            Column(
                "origin_basis",
                "text",
                "What puts a claim in an origin; by default its accident",
                values=("accident", "policy", "underwriting", "report"),
            ),
            SEGMENT,
            Column("case_reserve", "money", "Case reserves; with paid or incurred, it gives the other"),
            Column("open_claims", "number", "Claims open; with reported or closed, it gives the other"),
            Column("and_prior", "boolean", "True where the origin also holds all earlier ones"),
        ),
        key=("segment", "origin", "age", "valuation"),
        one_of=(("age", "valuation"), ("paid", "incurred")),
    ),
    Table(
        "yield_curve",
        "a tenor on a date",
        (
            Column("date", "date", "Date of the curve", required=True),
            Column("tenor", "number", "Years to maturity", required=True, minimum=0),
            Column("rate", "number", "Rate a year, held as a fraction: 0.0425", required=True),
            Column(
                "basis",
                "text",
                "spot: effective annual zero-coupon rates; par: half-yearly par yields, as the Treasury's",
                default="spot",
                values=("spot", "par"),
            ),
        ),
        key=("date", "tenor"),
    ),
    Table(
        "booked_reserves",
        "an origin's undiscounted reserve from elsewhere, for the method `booked`",
        (
            ORIGIN,
            Column("reserve", "money", "Case reserves and IBNR, undiscounted", required=True),
            Column("valuation", "period_end", "Date of the reserve; if absent, whichever date is run"),
            SEGMENT,
        ),
        key=("segment", "origin", "valuation"),
    ),
)

MEASURE = Column("measure", "text", "Triangle developed", values=("paid", "incurred", "reported_claims"))
METHOD = Column("method", "text", "Reserving method")
AGE_FROM = Column("age_from", "integer", "Earlier age, in months")
ULTIMATE = Column("ultimate", "money", "Ultimate losses; of an origin in progress, only its earned part")
RESERVE = Column("reserve", "money", "Ultimate less paid")
AMOUNTS = (
    Column("premium", "money", "Premium earned to date"),
    Column("paid", "money", "Paid to date"),
    Column("incurred", "money", "Paid plus case reserves"),
    ULTIMATE,
    RESERVE,
    Column("ibnr", "money", "Ultimate less incurred"),
    Column("discounted", "money", "Present value of the reserve"),
)

OUTPUTS = (
    Table(
        "link_ratios",
        "an origin's growth over an interval",
        (
            SEGMENT,
            MEASURE,
            ORIGIN,
            AGE_FROM,
            Column("age_to", "integer", "Later age, in months"),
            Column("ratio", "number", "Later amount over earlier; blank where the earlier is 0"),
            Column("used", "boolean", "Whether it counts towards the selected factor"),
            Column("reason", "text", "Why it does not", wording=True),
        ),
        key=("segment", "measure", "origin", "age_from"),
    ),
    Table(
        "development",
        "an interval",
        (
            SEGMENT,
            MEASURE,
            AGE_FROM,
            Column("age_to", "integer", "Later age, in months; blank for the tail"),
            Column(
                "indicated", "number", "Average of all link ratios, before any judgment; blank for the tail"
            ),
            Column("selected", "number", "The factor used"),
            Column(
                "to_ultimate", "number", "Product of the selected factors from age_from on, with the tail"
            ),
            *(Column(name, "number", f"For comparison: {text}") for name, text in AVERAGES.items()),
            Column("ratios", "integer", "Link ratios used"),
            Column(
                "reason",
                "text",
                "Why selected may differ from indicated; for the tail, what it rests on",
                wording=True,
            ),
        ),
        key=("segment", "measure", "age_from"),
    ),
    Table(
        "development_patterns",
        "an age, out to the end of the tail",
        (
            SEGMENT,
            MEASURE,
            Column("age", "integer", "Age, in months"),
            Column("to_ultimate", "number", "Selected factor to ultimate"),
        ),
        key=("segment", "measure", "age"),
    ),
    Table(
        "judgment_spans",
        "a typed factor or exclusion that gives no age_to; the next close keeps its span",
        (
            Column("setting", "text", "Its list in [reserve]", values=("factors", "exclusions")),
            SEGMENT,
            Column("entry", "text", "Its measure, and any origins or diagonal"),
            Column("age", "integer", "Age at which it starts, in months"),
            Column("age_to", "integer", "Age at which it was taken to end"),
        ),
        key=("setting", "segment", "entry", "age"),
    ),
    Table(
        "indications",
        "a method and origin",
        (
            SEGMENT,
            ORIGIN,
            METHOD,
            ULTIMATE,
            RESERVE,
            Column(
                "to_ultimate", "number", "Factor at the origin's age, interpolated and for its earned part"
            ),
            Column("expected", "money", "Ultimate expected beforehand; for average_value, that of one claim"),
        ),
        key=("segment", "origin", "method"),
    ),
    Table(
        "selection_weights",
        "a method that has weight in an origin's selection",
        (
            SEGMENT,
            ORIGIN,
            METHOD,
            Column("weight", "number", "Its weight; a typed amount is the method `typed`"),
        ),
        key=("segment", "origin", "method"),
    ),
    Table(
        "reserves",
        "an origin",
        (
            SEGMENT,
            ORIGIN,
            Column("age", "integer", "Months from the start of the origin to its latest paid amount"),
            *AMOUNTS,
            Column(
                "unexpired",
                "money",
                "Of a policy period, losses expected on cover not yet earned; not in the reserve",
            ),
            Column("method", "text", "The selected method or weights"),
            Column("reason", "text", "The reason given for a selection", wording=True),
            Column(
                "payout",
                "text",
                "Rule that dates the payments: pattern, payments_only or runoff",
                wording=True,
            ),
        ),
        key=("segment", "origin"),
    ),
    Table(
        "cash_flows",
        "a future payment",
        (
            SEGMENT,
            ORIGIN,
            Column("pay_date", "date", "Middle of the period in which it falls"),
            Column("years", "number", "Years from the valuation date"),
            Column("amount", "money", "Expected payment"),
            Column("discount_factor", "number", "Present value of 1 paid then"),
        ),
    ),
    Table(
        "discount_curve",
        "a tenor of the curve used; a single rate is one row",
        (
            Column("date", "date", "Date of the curve; blank for a single rate"),
            Column("tenor", "number", "Years"),
            Column("quoted", "number", "The rate in `yield_curve`, if this tenor is there"),
            Column("spot", "number", "Effective annual spot rate"),
            Column("spread", "number", "Spread"),
            Column("rate", "number", "Spot rate plus spread"),
            Column("discount_factor", "number", "Present value of 1 paid at the tenor"),
            Column("beyond", "text", "Rule past the last tenor", wording=True),
        ),
        key=("tenor",),
    ),
    Table(
        "reserve_summary",
        "a segment's totals, over the origins that have an ultimate",
        (
            SEGMENT,
            *AMOUNTS,
            Column("discount", "money", "Reserve less discounted"),
            Column("duration", "number", "Macaulay duration, in years"),
            Column("modified_duration", "number", "Share of value lost for each unit rise in rates"),
            Column("origins_left_out", "integer", "Origins with no reserve; `notes` says why"),
        ),
        key=("segment",),
    ),
    Table(
        "reserve_sensitivity",
        "a segment under another rate or speed of payment",
        (
            SEGMENT,
            Column("scenario", "text", "What is changed", values=("rate", "timing")),
            Column("change", "number", "Shift in every rate, or share by which every payment is later"),
            Column("discounted", "money", "Discounted reserve in the scenario"),
            Column("difference", "money", "That, less the discounted reserve of the run"),
        ),
        key=("segment", "scenario", "change"),
    ),
    Table(
        "actual_vs_expected",
        "an origin that has a reserve at both this close and the one before",
        (
            SEGMENT,
            ORIGIN,
            Column("opening_reserve", "money", "Undiscounted reserve at the earlier close"),
            Column("expected", "money", "Payments that the earlier close expected since"),
            Column("actual", "money", "Payments made since"),
            Column("difference", "money", "Actual less expected"),
            Column("opening_ultimate", "money", "Ultimate at the earlier close"),
            ULTIMATE,
            Column("expected_incurred", "money", "Rise in incurred that the earlier close expected since"),
            Column("actual_incurred", "money", "Incurred now, less incurred at the earlier close"),
            Column("difference_incurred", "money", "Actual less expected"),
        ),
        key=("segment", "origin"),
    ),
    Table(
        "roll_forward",
        "a movement in the discounted reserve, signed so that the rest sum to `closing`",
        (SEGMENT, Column("item", "text", "Cause", values=ROLL_FORWARD), Column("amount", "money", "Amount")),
        key=("segment", "item"),
    ),
)
