"""The quarter close."""

from statplan.flows.flow import QUARTER, Flow
from statplan.settings.reserve import INDICATION_KEYS, SELECTION_KEYS, TRIANGLE_KEYS
from statplan.tasks.discount import discount_curve, discount_reserves, roll_forward, total_reserves
from statplan.tasks.gate import validate
from statplan.tasks.ingest import ingest
from statplan.tasks.ranges import estimate_ranges, indicate_by_regression
from statplan.tasks.reserve import develop_triangles, select_reserves, take_booked
from statplan.tasks.run import Run
from statplan.tasks.triangles import loss_triangles, settle_valuation_date

INPUTS = ("triangles", "claims", "exposures", "booked_reserves", "yield_curve")


def close_reserves(run: Run) -> None:
    """Develop the losses, select and discount the reserves, and explain the movement since the last close."""
    settings = run.settings.reserve
    calendar = settings.only(*TRIANGLE_KEYS)
    book = validate(run, ingest(run, *INPUTS))
    as_of = settle_valuation_date(run, book)
    earlier = run.previous(before=as_of)
    curve = discount_curve(run, book, as_of)

    triangles = loss_triangles(run, book, as_of)
    developed = develop_triangles(run, triangles, as_of, settings.only(*INDICATION_KEYS))
    indications = [developed["indications"], *indicate_by_regression(run, triangles, as_of)]
    if "booked_reserves" in book:
        indications.append(
            take_booked(run, book["booked_reserves"], triangles, as_of, calendar)["indications"]
        )
    selected = select_reserves(
        run, triangles, indications, developed["development_patterns"], as_of, settings.only(*SELECTION_KEYS)
    )

    discounted = discount_reserves(
        run, selected["undiscounted_reserves"], selected["undiscounted_cash_flows"], curve
    )
    reserves, cash_flows = discounted["reserves"], discounted["cash_flows"]
    total_reserves(run, [reserves], [cash_flows], curve, settings.sensitivity)
    estimate_ranges(run, triangles, as_of, reserves, curve)
    roll_forward(run, earlier, triangles, discounted, as_of)


FLOW = Flow("reserve", "Reserve close", close_reserves, period=QUARTER)
__getattr__ = FLOW.entrypoint("reserve_close")
