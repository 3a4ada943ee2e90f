"""The statistical-plan records that every flow can start from, and what every run publishes."""

from dataclasses import replace

from statplan.tables.schema import COVERAGE, SEGMENT, TOWN, Column, Table, year

MONTH = Column("month", "integer", "Month of the year", minimum=1, maximum=12)
CLASS_MIX = (
    Column("class", "text", "Rating class"),
    Column("class_factor", "number", "Rate relativity of the class", minimum=0),
    Column("symbol_factor", "number", "Rate relativity of the vehicle's age and symbol", minimum=0),
)
EXPOSURE = Column("exposure", "number", "Earned exposure, such as car years; an offset is negative", True)
PREMIUM = Column("premium", "money", "Earned premium")

INPUTS = (
    Table(
        "exposures",
        "a premium record",
        (
            TOWN,
            EXPOSURE,
            year("year", "Calendar year in which the exposure is earned"),
            MONTH,
            Column("start_date", "date", "First day of cover, where exposure is earned from dates"),
            Column("end_date", "date", "Day on which cover ends"),
            SEGMENT,
            COVERAGE,
            *CLASS_MIX,
            PREMIUM,
        ),
        one_of=(("year", "start_date"),),
    ),
    Table(
        "claims",
        "a claim at a valuation",
        (
            Column("claim_id", "text", "Claim number", required=True),
            Column("accident_date", "date", "Date of loss", required=True),
            Column("valuation_date", "period_end", "Date of these balances", required=True),
            Column("paid", "money", "Loss paid to date", required=True),
            Column("case_reserve", "money", "Case reserve for loss"),
            Column("alae_paid", "money", "Allocated expense paid to date"),
            Column("alae_reserve", "money", "Case reserve for allocated expense"),
            SEGMENT,
            COVERAGE,
            replace(TOWN, required=False),
            Column("occurrence_id", "text", "Shared by the claims of one occurrence"),
            Column("policy_date", "date", "Effective date of the policy"),
            Column("report_date", "date", "Date on which the claim was reported"),
            Column("status", "text", "open or closed"),
            Column("limit", "money", "Policy limit", minimum=0),
            Column("catastrophe", "text", "Serial number of the catastrophe to which the claim is coded"),
            Column("claim_count", "number", "Claims that this one counts for; 1 if not given"),
            Column("inferred", "text", "Set by statplan on a row that it added or moved, to say why"),
        ),
        key=("segment", "coverage", "claim_id", "valuation_date"),
        if_repeated="If they were sent twice, remove them. If they are separate claims or claimants, map "
        "`coverage`, or derive a claim_id that tells them apart: in a single loss run, "
        'derive.claim_id = "source_line". In a ledger dated by transaction, set movements = true if they '
        "are changes, or movements = [] if each is the balance after one.",
    ),
)

OUTPUTS = (
    Table(
        "validation",
        "a check",
        (
            Column("table", "text", "Table checked"),
            Column("check", "text", "Name of the check"),
            Column("severity", "text", "A fail stops the run; a warn is reported", values=("fail", "warn")),
            Column("passed", "boolean", "Whether the data met the check"),
            Column("rows", "integer", "Rows that did not"),
            Column("expectation", "text", "What was expected", wording=True),
            Column("remedy", "text", "What to do if it is not met", wording=True),
            Column("waiver", "text", "The reason for which a failure was waived"),
        ),
        key=("table", "check"),
    ),
    Table(
        "validation_rows",
        "a row or cell that missed a check, up to 1,000 for each check",
        (
            Column("table", "text", "Table checked"),
            Column("check", "text", "Name of the check"),
            Column("file", "text", "Source file, where one row is at fault"),
            Column("line", "integer", "Line of that file"),
            Column("detail", "text", "The values at fault"),
        ),
    ),
    Table(
        "summary",
        "a headline figure of a run",
        (
            Column("label", "text", "What the figure is", wording=True),
            Column("value", "number", "The figure; a percent is held as a fraction"),
            Column("unit", "text", "Its unit", values=("money", "count", "ratio", "percent", "years")),
        ),
    ),
    Table(
        "notes",
        "a fallback, exclusion or caveat; those for review come first, largest amount first",
        (
            Column("step", "text", "Step that made the note"),
            Column("subject", "text", "Segment, coverage, town or table concerned"),
            Column("message", "text", "What was done, and why"),
            Column("level", "text", "review: look before signing; info: a record", values=("review", "info")),
            Column("amount", "money", "The money at stake, where it can be told"),
            Column("name", "text", "What `gate.accept` calls this kind of note"),
            Column("accepted", "text", "The reason for which a note for review was accepted"),
        ),
    ),
)
