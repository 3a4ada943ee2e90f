"""Make a published run the official one for its flow and date."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from statplan.errors import WorkspaceError
from statplan.review import NoteRow, review_notes
from statplan.store import warehouse
from statplan.store.approvals import Approval
from statplan.store.files import account, hash_file
from statplan.store.manifest import MANIFEST, Manifest
from statplan.store.sources import find_source, keep_source, missing_sources, sources_of
from statplan.store.upkeep import require_sound
from statplan.store.workspace import Workspace


def open_notes(run: Manifest) -> list[NoteRow]:
    return [note for note in review_notes(run) if note.is_open]


def require_approvable(workspace: Workspace, run: Manifest) -> None:
    if run.flow == "check":
        raise WorkspaceError(f"Run {run.id} only checked the data, so it has no results to approve.")
    if run.status != "published":
        raise WorkspaceError(f"Run {run.id} was not published, so it cannot be approved.")
    workspace.require_approval_records(run.flow)
    for approval in workspace.in_force():
        if approval.run == run.id:
            raise WorkspaceError(
                f"Run {run.id} is already approved: by {approval.by}, on {approval.at:%Y-%m-%d}."
            )


def approve_run(
    workspace: Workspace,
    run: Manifest,
    by: str,
    reason: str,
    accepted_because: str | None = None,
    archives: Sequence[Path] = (),
    without_sources: bool = False,
) -> Approval:
    """Writing the record is the one act that approves. The run's own folder is not touched."""
    with workspace.lock():
        require_approvable(workspace, run)
        notes = open_notes(run)
        if notes and not accepted_because:
            raise WorkspaceError(
                f"Run {run.id} was not approved, because its notes for review have not been accepted.\n"
                'If you have looked into each one, add --accept "REASON". If one calls for a change, make '
                "it, run the flow again and approve the new run."
            )
        earlier = [workspace.run(name) for name in run.earlier_runs.values() if name]
        require_sound(workspace, [run, *earlier], "the run was not approved")
        found = {source: find_source(workspace, source, archives) for source in sources_of(run)}
        missing = [source.label for source, path in found.items() if not path]
        if missing and not without_sources:
            raise missing_sources(run, missing, "The run was not approved.")
        for source, path in found.items():
            if path:
                keep_source(workspace, source, path)
        standing = {(each.flow, each.as_of): each.run for each in workspace.in_force()}
        approval = Approval(
            number=max((each.number for each in workspace.approvals()), default=0) + 1,
            run=run.id,
            flow=run.flow,
            as_of=run.as_of,
            by=by,
            reason=reason,
            at=datetime.now(UTC),
            account=account(),
            supersedes=standing.get((run.flow, run.as_of)),
            accepted_notes=[
                {"name": note.name, "subject": note.subject, "message": note.message, "amount": note.amount}
                for note in notes
            ],
            accepted_because=accepted_because if notes else None,
            # A manifest of format 1 has no hashes of the papers, so they are taken as they now stand.
            papers=(run.papers or run.hash_papers()) | {MANIFEST: hash_file(run.folder / MANIFEST)},
            sources_missing=missing,
        )
        approval.save(workspace.approvals_folder)
        warehouse.renew(workspace)
    return approval


def cautions(workspace: Workspace, run: Manifest) -> list[str]:
    """What the approver should know: overrides, and any break in the chain of approved runs."""
    found = [f"It was run with overrides: {'; '.join(run.overrides)}."] if run.overrides else []
    if run.flow not in run.earlier_runs:
        return found
    opened_from = run.earlier_runs[run.flow]
    before = [
        other
        for other in workspace.approved(run.flow)
        if other.as_of and run.as_of and other.as_of < run.as_of
    ]
    if before and before[-1].id != opened_from:
        found.append(
            f"It does not start from {before[-1].id}, the run approved for {before[-1].as_of}. "
            "Run the flow again to start from that one."
        )
    after = [
        other
        for other in workspace.approved(run.flow)
        if other.as_of and run.as_of and other.as_of > run.as_of
    ]
    if after and after[0].earlier_runs.get(run.flow, run.id) != run.id:
        found.append(
            f"The run approved for {after[0].as_of}, {after[0].id}, does not start from this one. It stays "
            "approved. To make it start from this one, run that date again and approve the new run."
        )
    return found
