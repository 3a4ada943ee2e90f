"""Read every input and put it through the gate, and no more."""

from statplan.engine.flow import Flow
from statplan.engine.run import Run
from statplan.tasks.experience import has_experience, screened_experience
from statplan.tasks.gate import validate
from statplan.tasks.ingest import ingest_all
from statplan.tasks.reconcile_inputs import reconcile_inputs


def check_inputs(run: Run) -> None:
    """Read every input and put it through the gate."""
    book = validate(run, ingest_all(run))
    # The catastrophe screen is part of the gate.
    reconcile_inputs(run, screened_experience(run, book).period if has_experience(book) else None)


FLOW = Flow("check", "Data check", check_inputs)
