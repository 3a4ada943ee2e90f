"""The part of the quarter close that reserves declared layers with the excess study's patterns."""

from datetime import date

from statplan.engine.run import Run
from statplan.errors import InputError, SettingsError
from statplan.flows.checklists.excess import fit_patterns, observe
from statplan.notes import Note
from statplan.reserving.periods import closes_month, month_end, month_number
from statplan.reserving.triangles import calendar_of
from statplan.settings.excess import ExcessSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.gate import Book, validate
from statplan.tasks.ingest import ingest
from statplan.tasks.layer_reserves import cut_layers, reserve_each_layer


def reserve_layers(run: Run, book: Book, as_of: date, reserves: Artefact, curve: Artefact) -> None:
    close = run.settings.reserve
    if "claims" not in book and "lifetime_claims" in book:
        run.note(Note("reserve.layers", "With no `claims` table, they apply to the lifetime claims only."))
        return
    if "claims" not in book:
        raise InputError(
            "reserve.layers are cut from each occurrence, so they need inputs/claims.csv. Add it."
        )
    if "lifetime_claims" in book:
        run.note(Note("net_reserves", "It leaves out the lifetime claims; see `lifetime_layers`."))
    book = book | validate(run, ingest(run, "excess_factors"))
    settings = _as_in_the_close(run, factors_supplied="excess_factors" in book)
    calendar = calendar_of(close)
    as_of = month_end(month_number(as_of)) if closes_month(as_of) else as_of
    experience, occurrences = observe(run, book, as_of, calendar, settings, close.by_coverage)
    assert occurrences and experience.cost_levels
    fitted = fit_patterns(run, experience, occurrences, settings)

    bounds = [bound for layer in close.layers for bound in (layer.lower, layer.upper) if bound]
    cut = cut_layers(run, occurrences, experience.cost_levels, bounds, settings.alae, close.include_alae)
    reserve_each_layer(
        run,
        close.layers,
        cut["above_bounds"],
        cut["whole"],
        fitted["excess_curves"],
        fitted["layer_bases"],
        experience.cost_levels,
        reserves,
        book.get("lifetime_claims"),
        curve,
        as_of,
        calendar,
    )


def _as_in_the_close(run: Run, factors_supplied: bool) -> ExcessSettings:
    """The excess settings, on the origins and the losses that the gross reserves have."""
    settings = run.settings.excess
    if settings.origin == "policy":
        if factors_supplied or settings.selected or settings.tails:
            raise SettingsError(
                "Layers are reserved by accident year, but the excess factors, selections or tails are for "
                'policy years. Restate them, and set excess.origin = "accident".'
            )
        run.note(Note("reserve.layers", "Layers use accident years, as the gross reserves do."))
    if not run.settings.reserve.include_alae and settings.alae != "excluded":
        run.note(Note("reserve.layers", "They leave out allocated expense, as the gross reserves do."))
        settings = settings.model_copy(update={"alae": "excluded"})
    return settings.model_copy(update={"origin": "accident"})
