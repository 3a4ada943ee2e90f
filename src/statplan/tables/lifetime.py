"""Tables of lifetime claims."""

from dataclasses import replace

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table, year

SUFFIX = " (lifetime)"  # ends the name of the segment under which a segment's lifetime claims are reserved

CLAIM = Column("claim_id", "text", "Claim number, as in `claims`", required=True)
OCCURRENCE = Column("occurrence_id", "text", "Shared by claimants who share a reinsurance retention")
SEX = Column("sex", "text", "male, female or all; M and F will do")
MULTIPLE = Column(
    "mortality_multiple", "number", "Multiple of the table's death rates; 1 if blank", minimum=0, maximum=100
)
VALUES = (
    Column("reserve", "money", "Expected payments, with inflation"),
    Column("discounted", "money", "Their present value"),
)
BAND = (
    Column("lower", "money", "Where the band starts, from the ground up"),
    Column("upper", "money", "Where it ends; blank if it does not"),
    Column("ceded_share", "number", "Share of the band that is ceded"),
)

INPUTS = (
    Table(
        "lifetime_claims",
        "a claimant who is paid for life, as evaluated at a date; the latest evaluation is used",
        (
            CLAIM,
            Column("accident_date", "date", "Date of loss", required=True),
            Column(
                "valuation_date", "period_end", "Date of the evaluation; if absent, whichever date is run"
            ),
            Column("birth_date", "date", "Date of birth"),
            Column(
                "age", "number", "Age at the evaluation, if there is no birth_date", minimum=0, maximum=125
            ),
            SEX,
            Column("medical", "money", "Medical payments a year, at the evaluation's prices", minimum=0),
            Column("indemnity", "money", "Indemnity a year, at the evaluation's level", minimum=0),
            Column("indemnity_to_age", "number", "Age at which indemnity stops, if it does", minimum=0),
            Column("paid", "money", "Paid to date; taken from `claims` for a claim that is there"),
            MULTIPLE,
            Column(
                "extra_mortality",
                "number",
                "Share of each year's survivors who die too",
                minimum=0,
                maximum=1,
            ),
            Column(
                "years_left", "number", "A fixed remaining life, in place of a table", minimum=0, maximum=125
            ),
            Column("mortality_table", "text", "By default, reserve.lifetime.mortality"),
            Column("status", "text", "closed once the claimant has died or settled; otherwise open or blank"),
            OCCURRENCE,
            SEGMENT,
        ),
        key=("claim_id", "valuation_date"),
        one_of=(("birth_date", "age"), ("medical", "indemnity")),
    ),
    Table(
        "lifetime_payments",
        "a calendar year in which a claimant's payments differ from the usual ones",
        (
            CLAIM,
            year("year", "Calendar year", required=True),
            Column(
                "medical", "money", "For the whole year, at the prices of the latest evaluation", minimum=0
            ),
            Column("indemnity", "money", "Likewise; a blank leaves the usual amount", minimum=0),
        ),
        key=("claim_id", "year"),
        one_of=(("medical", "indemnity"),),
    ),
    Table(
        "mortality",
        "an age in a mortality table of your own",
        (
            Column("age", "integer", "Exact age", required=True, minimum=0, maximum=150),
            Column("rate", "number", "Chance of dying within a year, q", required=True, minimum=0, maximum=1),
            replace(SEX, default="all"),
            Column("table", "text", "Name of the table", default="own"),
        ),
        key=("table", "sex", "age"),
    ),
)

OUTPUTS = (
    Table(
        "lifetime_reserves",
        "a lifetime claimant",
        (
            SEGMENT,
            CLAIM,
            OCCURRENCE,
            ORIGIN,
            Column("age", "number", "Exact age at the valuation date"),
            Column("sex", "text", "male, female or all"),
            Column(
                "mortality_table", "text", "Table used; blank for a fixed remaining life or a closed claim"
            ),
            MULTIPLE,
            Column("life_expectancy", "number", "Years, after any impairment"),
            Column("paid", "money", "Paid to date"),
            *VALUES,
            Column("medical", "money", "The part of discounted that is medical"),
            Column("indemnity", "money", "The part that is indemnity"),
            Column("retained", "money", "The part of discounted that is retained"),
            Column("ceded", "money", "The part that is ceded"),
        ),
        key=("segment", "claim_id"),
    ),
    Table(
        "lifetime_schedule",
        "a claimant's payments in a future year",
        (
            SEGMENT,
            CLAIM,
            Column("years", "number", "Years from the valuation date to the payment"),
            Column("medical", "money", "Paid if the claimant lives, with inflation"),
            Column("indemnity", "money", "Likewise"),
            Column("probability", "number", "Chance that the payments are made"),
            Column("medical_factor", "number", "Discount factor for medical payments"),
            Column("indemnity_factor", "number", "Discount factor for indemnity"),
            *VALUES,
        ),
        key=("segment", "claim_id", "years"),
    ),
    Table(
        "lifetime_layers",
        "an occurrence's lifetime payments in a band; the bands run from the ground up with no gap",
        (SEGMENT, OCCURRENCE, *BAND, *VALUES),
        key=("segment", "occurrence_id", "lower"),
    ),
    Table(
        "lifetime_sensitivity",
        "a segment's lifetime payments in a band, when one assumption is moved",
        (
            SEGMENT,
            Column(
                "assumption",
                "text",
                "What is moved",
                values=("selected", "interest", "inflation", "mortality"),
            ),
            Column(
                "change", "number", "Shift in interest or medical inflation, or multiple of the death rates"
            ),
            *BAND,
            *VALUES,
        ),
        key=("segment", "assumption", "change", "lower"),
    ),
)
