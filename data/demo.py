"""The demo workspace: the simulated book, and settings that put every flow through its paces."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from statplan.data import rating_book, submissions
from statplan.data.lifetime_book import write_lifetime_inputs
from statplan.data.simulator import LAST_YEAR, SimulatedBook, Storm, simulate_book
from statplan.readers.plan_files import shipped_plans

STORMS = (
    Storm("CAT-23", date(2023, 7, 14), coded=0.25),
    Storm("unlisted", date(2024, 10, 8), reach=0.01, listed=False),
)

SETTINGS = """\
# Every town, policy, claim and interest rate in this workspace is simulated.
title = "Simulated motor book"
currency = "USD"

# 2025 arrives as monthly fixed-width submissions; the years before it are in Parquet.
# The other inputs have our own names and headers, so they need no settings.
[inputs.exposures]
path = ["inputs/exposures.parquet", "submissions"]
plan = "motor_plan.toml"

[inputs.claims]
path = ["inputs/claims.parquet", "submissions"]
plan = "motor_plan.toml"

[schedule]
wait_days = 14  # a scheduled run whose data are late tries again daily

[serve]
password = true  # `statplan serve` keeps it in .prefect/password

[territory]
model = "offset"    # a town's experience against that expected of its classes; "conger" is the paper's
claim_cap = 100000  # so that one large claim does not place a town
limits = { commissioner = true, premium_change = 0.10 }  # the 1986 rule on moves, and a cap on what is paid

[[territory.pins]]
town = "0007"
territory = 4
reason = "Kept in a low territory until its garaging addresses have been audited."

[excess]
alae = "included"   # allocated expense is added to each loss before the retention applies
trend = "observed"  # retentions are deflated for earlier years at the book's own trend

[reserve]
method = "combined"         # from paid losses, case reserves and premium together
ranges = ["mack", "combined"]
expected_loss_ratio = 0.70  # with allocated expense
growth = { show = true }    # McClenahan's and Gogol's indications, beside the others
risk = { centre = "selection" }  # each range is shifted to the selected reserve

[[reserve.development]]
segment = "injury"
tail = 1.003
reason = "A few large claims are still open after twelve years."

[[reserve.selections]]
segment = "injury"
origin = [2024, 2025]
method = "incurred_bornhuetter_ferguson"
reason = "Too little of these years is paid or reserved for a chain ladder to be trusted."

[[reserve.selections]]
segment = "physical_damage"
method = { paid_chain_ladder = 0.5, incurred_chain_ladder = 0.5 }
reason = "Claims are paid within weeks, so payments say as much as case reserves."

[[reserve.loss_ratios]]
segment = "injury"
ratio = 0.74
reason = "The pricing loss ratio of 66%, with injury claims' heavier allocated expense."

[[reserve.exclusions]]
segment = "physical_damage"
origin = 2023
age = 6
reason = "The storm CAT-23 struck in July 2023."

[[reserve.layers]]  # reinsurance: 750,000 in excess of 250,000, each occurrence
segment = "injury"
lower = 250_000
upper = 1_000_000

[reserve.discount]
curve = true  # inputs/yield_curve/simulated.csv; or give a rate, as rate = 0.04

[reserve.lifetime]
in_triangles = false  # the five claimants of lifetime_claims.csv are not in claims.parquet
medical_inflation = { 1 = 0.05, 11 = 0.04 }  # 5% for ten years, then 4%
indemnity_inflation = 0.02

[reserve.tax]
rate = 0.0312  # gives estimates; a tax return needs the published factors, in inputs/tax_factors.csv
short_tail = ["physical_damage"]

[reserve.impact]
surplus = 110_000_000
written_premium = 180_000_000
expense_ratio = 0.28
rates = [0.05, 0.10]

"""


def demo_book() -> SimulatedBook:
    """The book that the demo runs on, with its truth."""
    return simulate_book(storms=STORMS)


def write_book(book: SimulatedBook, folder: Path) -> None:
    """The last year as monthly submissions, and the years before it as Parquet."""
    reported = submissions.as_reported(book.claims)
    history = replace(
        book,
        exposures=book.exposures[book.exposures["year"] < LAST_YEAR],
        claims=reported[reported["valuation_date"].dt.year < LAST_YEAR],
    )
    history.write(folder / "inputs")
    (folder / "motor_plan.toml").write_text(shipped_plans()[submissions.PLAN], encoding="utf-8")
    (folder / "submissions").mkdir(exist_ok=True)
    for month in range(1, 13):
        records = submissions.submission(LAST_YEAR, month, book.exposures, reported)
        (folder / "submissions" / f"{LAST_YEAR}-{month:02}.txt").write_bytes(records.encode())


def write_demo(folder: Path) -> None:
    """Write the inputs and `statplan.toml` into the folder."""
    inputs = folder / "inputs"
    write_book(demo_book(), folder)
    write_lifetime_inputs(inputs)
    rating_book.write_rating_inputs(inputs)
    (folder / "statplan.toml").write_text(SETTINGS + rating_book.SETTINGS, encoding="utf-8")
