"""The earlier run that a run starts from: the last close, or the review that set today's territories."""

from datetime import date

from statplan.notes import Note
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

SUBJECT = "earlier run"


def choose_opening(
    workspace: Workspace, flow: str, before: date | None
) -> tuple[Manifest | None, list[Note]]:
    """The last approved run before the date; with none approved, the last published. And any doubts."""
    approved, latest = workspace.approved_before(flow, before), workspace.latest_before(flow, before)
    doubts = {}
    if approved and latest and latest.as_of != approved.as_of:
        doubts["later_run_not_approved"] = (
            f"This run starts from the {flow} run approved for {approved.as_of}. Run {latest.id} is valued "
            f"later, at {latest.as_of}, but is not approved. To start from it, approve it and run again."
        )
    if not approved and latest and latest.overrides:
        doubts["starts_from_what_if"] = (
            f"This run starts from run {latest.id}, which may be a what-if: it was run with "
            f"{'; '.join(latest.overrides)}. Approve the official run for {latest.as_of} with "
            "`statplan approve`, and run again."
        )
    if not approved and (faults := " ".join(workspace.unreadable(flow).values())):
        doubts["unreadable_run"] = f"A {flow} run cannot be read, and may be the one to start from. {faults}"
    return approved or latest, [Note(SUBJECT, doubt, "review", name=name) for name, doubt in doubts.items()]
