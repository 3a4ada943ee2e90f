"""The quarter close."""

from datetime import date

from statplan.flows.flow import QUARTER, Flow
from statplan.notes import Note
from statplan.settings.reserve import INDICATION_KEYS, SELECTION_KEYS, TRIANGLE_KEYS
from statplan.store.artefacts import Artefact
from statplan.tasks.discount import (
    EarlierClose,
    discount_reserves,
    explain_movement,
    set_curve,
    total_reserves,
)
from statplan.tasks.gate import Book, validate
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
    if earlier:
        explain_movement(run, EarlierClose.of(earlier), triangles, reserves, cash_flows, as_of, calendar)
    else:
        run.note(Note("roll_forward", f"No close before {as_of} has been published, so there is none."))


def discount_curve(run: Run, book: Book, as_of: date) -> Artefact:
    """A rate or curve chosen for this run alone takes the place of the other in statplan.toml."""
    discount = run.settings.reserve.discount
    overridden = {text.partition("=")[0].strip() for text in run.manifest.overrides}
    if discount.curve and discount.rate is not None:
        for key, other in (("rate", {"curve": False}), ("curve", {"rate": None})):
            if overridden & {"reserve.discount.rate", "reserve.discount.curve"} == {
                f"reserve.discount.{key}"
            }:
                discount = discount.model_copy(update=other)
                run.note(Note("reserve.discount", f"The {key} set for this run replaces the {min(other)}."))
    return set_curve(run, book.get("yield_curve") if discount.curve else None, as_of, discount)[
        "discount_curve"
    ]


FLOW = Flow("reserve", "Reserve close", close_reserves, period=QUARTER)
__getattr__ = FLOW.entrypoint("reserve_close")
