"""The quarter close."""

from datetime import date

from statplan.engine.flow import QUARTER, Flow
from statplan.engine.run import Run
from statplan.flows.checklists.reinsurance import apply_reinsurance
from statplan.settings.reserve import INDICATION_KEYS, SELECTION_KEYS, TRIANGLE_KEYS
from statplan.store.artefacts import Artefact, Outputs
from statplan.tasks.accounts import account_for_movement
from statplan.tasks.adjustments import growth_indications, show_impact, tax_basis
from statplan.tasks.diagnostics import diagnose
from statplan.tasks.discount import discount_curve, discount_reserves, total_reserves
from statplan.tasks.expenses import reserve_expenses
from statplan.tasks.gate import Book, validate
from statplan.tasks.ingest import ingest
from statplan.tasks.judgments import carry_judgments
from statplan.tasks.late_segments import require_every_segment
from statplan.tasks.lifetime import lifetime_valuation_date, reserve_lifetime, set_apart_lifetime
from statplan.tasks.movement import roll_forward, roll_off_triangles
from statplan.tasks.ranges import estimate_ranges, indicate_by_regression, indicate_combined
from statplan.tasks.reconcile_losses import reconcile_close
from statplan.tasks.reserve import develop_triangles, indicate_booked, select_reserves
from statplan.tasks.sense import review_losses, review_results
from statplan.tasks.triangles import loss_triangles, settle_valuation_date

INPUTS = (
    "triangles",
    "claims",
    "exposures",
    "booked_reserves",
    "yield_curve",
    "tax_factors",
    "ledger_totals",
)
LIFETIME_INPUTS = ("lifetime_claims", "lifetime_payments", "mortality")


def close_reserves(run: Run) -> None:
    """Develop the losses, select and discount the reserves, and explain the movement since the last close."""
    settings = run.settings.reserve
    book = validate(run, ingest(run, *INPUTS, *LIFETIME_INPUTS))
    as_of = lifetime_valuation_date(run, book) or settle_valuation_date(run, book)
    earlier = run.previous(before=as_of)
    curve = discount_curve(run, book, as_of)

    book, claimants = set_apart_lifetime(run, book, as_of)  # from here on, the book is without them
    lifetime = reserve_lifetime(run, claimants, curve, as_of, earlier)
    if lifetime and not {"triangles", "claims"} & set(book):
        add_up(run, book, lifetime, None, curve, as_of)
        roll_off_triangles(run, earlier)
        account_for_movement(run, earlier, lifetime, None, None, as_of)
        apply_reinsurance(run, book, as_of, None, claimants, curve, earlier)
        reconcile_close(run, as_of, None, None)
        return

    triangles = loss_triangles(run, book, as_of)
    require_every_segment(run, triangles, None if "triangles" in book else book["claims"], earlier, as_of)
    settings = carry_judgments(run, earlier, triangles, as_of)
    developed = develop_triangles(run, triangles, as_of, settings.only(*INDICATION_KEYS))
    indications = [developed["indications"], *indicate_by_regression(run, triangles, as_of)]
    indications += indicate_combined(run, triangles, as_of)
    indications += growth_indications(run, book, triangles, as_of)
    indications += indicate_booked(run, book, triangles, as_of, earlier)
    diagnose(run, triangles, developed["indications"], as_of, settings.only(*TRIANGLE_KEYS, "severity_trend"))
    selected = select_reserves(
        run, triangles, indications, developed["development_patterns"], as_of, settings.only(*SELECTION_KEYS)
    )
    reconcile_close(run, as_of, triangles, selected["undiscounted_reserves"], earlier)
    review_losses(run, triangles, as_of, selected)

    discounted = discount_reserves(
        run, selected["undiscounted_reserves"], selected["undiscounted_cash_flows"], curve
    )
    expenses = reserve_expenses(run, book, triangles, discounted, curve, as_of)
    parts = [discounted, *lifetime, *expenses]
    add_up(run, book, parts, developed["development_patterns"], curve, as_of)
    outside = ["lifetime claims"] * bool(lifetime) + ["salvage and expenses"] * bool(expenses)
    estimate_ranges(run, triangles, as_of, discounted["reserves"], curve, outside)
    roll_forward(run, earlier, triangles, developed, discounted, beside_lifetime=bool(lifetime))
    account_for_movement(run, earlier, parts, triangles, book.get("claims"), as_of)
    apply_reinsurance(run, book, as_of, triangles, claimants, curve, earlier)
    review_results(run, discounted["reserves"], curve, earlier)


def add_up(
    run: Run, book: Book, parts: list[Outputs], patterns: Artefact | None, curve: Artefact, as_of: date
) -> None:
    """The totals over the triangles and the lifetime claims, on the run's basis and on others."""
    settings = run.settings.reserve
    reserves, cash_flows = ([part[table] for part in parts] for table in ("reserves", "cash_flows"))
    total_reserves(run, reserves, cash_flows, curve, settings.sensitivity)
    show_impact(run, reserves, cash_flows, settings.only(*TRIANGLE_KEYS, "impact"))
    tax_basis(run, book, reserves, patterns, as_of)


FLOW = Flow("reserve", "Reserve close", close_reserves, period=QUARTER)
