"""The part of the quarter close that splits the reserves into ceded and retained."""

from dataclasses import replace
from datetime import date

from statplan.engine.run import Run
from statplan.errors import InputError, SettingsError
from statplan.flows.checklists.excess import add_up_occurrences, fit_patterns, observe
from statplan.notes import Note
from statplan.reinsurance.terms import Terms, programme_in
from statplan.reserving.periods import closes_month, month_end, month_number
from statplan.reserving.triangles import calendar_of
from statplan.settings.excess import ExcessSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.store.manifest import Manifest
from statplan.tasks.excess import Use
from statplan.tasks.gate import Book, validate
from statplan.tasks.ingest import ingest, meaning_of
from statplan.tasks.lifetime import LifetimeClose
from statplan.tasks.reconcile import made_so_far
from statplan.tasks.reinsurance import GrossClose, LargeLossStudy, cede_reserves
from statplan.tasks.reinsurance_movement import Split, explain_parts


def apply_reinsurance(
    run: Run,
    book: Book,
    as_of: date,
    triangles: Artefact | None,
    claimants: Outputs | None,
    curve: Artefact,
    earlier: Manifest | None,
) -> None:
    """Once the gross reserves, their ranges and their movement are known."""
    settings, programme = run.settings.reserve, programme_in(run.settings)
    net = validate(run, read)["net_triangles"] if (read := ingest(run, "net_triangles")) else None
    if not programme and net is None:
        return
    if net and claimants and settings.lifetime.in_triangles:
        raise SettingsError(
            "Lifetime claims cannot be taken out of net_triangles. Leave them out of both the gross and the "
            "net triangles, and set reserve.lifetime.in_triangles = false."
        )
    if settings.layers and settings.treaties:
        run.note(Note("reserve.treaties", "They apply to what reserve.layers leave."))
    calendar = calendar_of(settings)
    lifetime = LifetimeClose.now(claimants, as_of, curve, settings.lifetime) if claimants else None
    reserves, flows, ranges = (
        made_so_far(run, name) for name in ("reserves", "cash_flows", "reserve_ranges")
    )
    close = GrossClose(
        as_of, calendar, reserves, flows, ranges, triangles, curve, lifetime, settings.origin_basis
    )
    study = _study(run, book, as_of, programme, beside_lifetime=bool(lifetime))
    split = cede_reserves(run, programme, close, study, net, settings.risk.correlation, run.settings.seed)

    if earlier and earlier.as_of and (movement := made_so_far(run, "roll_forward")):
        held = (
            earlier.tables.get(name) and earlier.artefact(name) for name in ("net_reserves", "net_cash_flows")
        )
        opening, closing = (
            Split(earlier.as_of, *held),
            Split(as_of, split["net_reserves"], split["net_cash_flows"]),
        )
        explain_parts(run, movement, opening, closing, earlier.artefact("discount_curve"), calendar)


def _study(
    run: Run, book: Book, as_of: date, programme: list[Terms], beside_lifetime: bool
) -> LargeLossStudy | None:
    needing = [terms for terms in programme if terms.needs_occurrences]
    if not needing or ("claims" not in book and beside_lifetime):
        return None
    if "claims" not in book:
        what = "applies to each occurrence" if needing[0].per_occurrence else "leaves out allocated expense"
        raise InputError(
            f'The reinsurance "{needing[0].name}" {what}, so it needs inputs/claims.csv. Add that; or remove '
            "the treaty, and give the triangles net of reinsurance in inputs/net_triangles.csv."
        )
    close, meaning = run.settings.reserve, meaning_of(run, "claims")
    for terms in needing:
        if meaning.threshold and (terms.lower or terms.upper * terms.per_occurrence) < meaning.threshold:
            raise SettingsError(
                f'The reinsurance "{terms.name}" needs claims below {meaning.threshold:,.0f}, which '
                "inputs.claims.threshold says are not listed. Supply a listing with a lower threshold."
            )
    book = book | validate(run, ingest(run, "excess_factors"))
    settings, calendar = _as_in_the_close(run, "excess_factors" in book), calendar_of(close)
    as_of = month_end(month_number(as_of)) if closes_month(as_of) else as_of
    summed = add_up_occurrences(run, book, as_of, calendar, settings, close.by_coverage)
    study = LargeLossStudy(summed.occurrences, close.include_alae, meaning.threshold, settings.policy_limits)
    one_run = meaning.runs == 1 and "excess_factors" not in book
    if one_run or not any(terms.per_occurrence for terms in programme):
        return study
    experience = observe(run, book, as_of, calendar, settings, summed)
    named = [terms.segments for terms in programme if terms.per_occurrence]
    segments = sorted({segment for names in named for segment in names or []}) if all(named) else None
    fitted = fit_patterns(run, experience, summed.occurrences, settings, Use(True, segments))
    return replace(
        study, cost_levels=experience.cost_levels, curves=fitted["excess_curves"], bases=fitted["layer_bases"]
    )


def _as_in_the_close(run: Run, factors_supplied: bool) -> ExcessSettings:
    """The excess settings, on the origins and the losses that the gross reserves have."""
    settings, basis = run.settings.excess, run.settings.reserve.origin_basis
    if basis == "report":
        raise SettingsError(
            'Excess treaties cannot be reserved by report year. Set reserve.origin_basis = "accident".'
        )
    origin = "policy" if basis in ("policy", "underwriting") else "accident"
    if settings.origin != origin:
        if factors_supplied or settings.selected or settings.tails:
            raise SettingsError(
                f"The reserves are by {origin} year, but the excess factors, selections or tails are for "
                f'{settings.origin} years. Restate them, and set excess.origin = "{origin}".'
            )
        run.note(Note("reinsurance", f"It is studied by {origin} year, as the gross reserves are."))
    if not run.settings.reserve.include_alae and settings.alae != "excluded":
        run.note(Note("reinsurance", "It leaves out allocated expense, as the gross reserves do."))
        settings = settings.model_copy(update={"alae": "excluded"})
    return settings.model_copy(update={"origin": origin})
