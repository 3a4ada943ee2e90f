"""The excess study."""

from dataclasses import dataclass, replace
from datetime import date

from statplan.engine.flow import YEAR, Flow
from statplan.engine.run import Run
from statplan.errors import InputError
from statplan.notes import Note
from statplan.reserving.periods import Calendar
from statplan.settings.excess import BASIS_KEYS, PATTERN_KEYS, ExcessSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.excess import (
    Experience,
    Use,
    compare_pareto,
    fit_curves,
    layer_factors,
    restate,
    sum_up_excess,
)
from statplan.tasks.excess_triangles import (
    Occurrences,
    average_factors,
    latest_excess_valuation,
    sample_occurrences,
    sum_occurrences,
    triangles_from_claims,
    triangles_from_sizes,
)
from statplan.tasks.gate import Book, validate
from statplan.tasks.ingest import ingest, meaning_of
from statplan.tasks.limited_losses import limited_factors
from statplan.tasks.reconcile_studies import reconcile_excess


@dataclass(frozen=True)
class SummedClaims:
    occurrences: Occurrences
    sizes: Artefact


def study_excess(run: Run) -> None:
    """Fit the development of losses by retention and age, and derive layer factors and paid patterns."""
    settings, close = run.settings.excess, run.settings.reserve
    first_month = settings.fiscal_year_start or close.fiscal_year_start
    calendar = Calendar(first_month, named_by_end=close.fiscal_year_named_by == "end")
    book = validate(run, ingest(run, "claims", "size_of_loss", "excess_factors"))
    if not book:
        raise InputError(
            "There are no losses to study. Add claims, size_of_loss or excess_factors to inputs/."
        )
    losses = book.get("claims") or book.get("size_of_loss")
    latest = losses and latest_excess_valuation(run, losses, meaning_of(run, "claims"), calendar)
    as_of = run.value_at(latest.facts["date"] if latest else None)

    summed = add_up_occurrences(run, book, as_of, calendar, settings) if as_of and "claims" in book else None
    experience = observe(run, book, as_of, calendar, settings, summed)
    occurrences = summed.occurrences if summed else None
    reconcile_excess(run, experience.triangles, calendar)
    fitted = fit_patterns(run, experience, occurrences, settings, Use())
    development, curves = fitted["excess_development"], fitted["excess_curves"]
    if experience.triangles:
        pareto = settings.only("retentions", "pareto_threshold", "policy_limits", "min_claims")
        rows = occurrences.rows if occurrences else None
        compare_pareto(run, curves, fitted["excess_parameters"], experience.triangles, rows, pareto)
    else:
        run.note(
            Note("pareto_shapes", "The Pareto and the effect of policy limits need claims or size_of_loss.")
        )
    if settings.limits:
        if not (experience.triangles and experience.cost_levels):
            raise InputError(
                "excess.limits needs claims or size_of_loss, from which to build limited losses."
            )
        cells, levels = experience.triangles, experience.cost_levels
        limited_factors(run, settings.limits, cells, levels, occurrences, curves, settings.alae)
    if settings.restate_years:
        future = settings.only("restate_years", "restate_trend", "trend")
        restate(run, development, curves, experience.cost_levels, future)
    sum_up_excess(run, development)


def add_up_occurrences(
    run: Run, book: Book, as_of: date, calendar: Calendar, settings: ExcessSettings, by_coverage: bool = False
) -> SummedClaims:
    meaning, policy = meaning_of(run, "claims"), settings.origin == "policy"
    summed = sum_occurrences(run, book["claims"], meaning, as_of, calendar, policy, by_coverage)
    return SummedClaims(
        Occurrences(summed["occurrences"], summed["valuations"], calendar, meaning.threshold),
        summed["size_of_loss"],
    )


def observe(
    run: Run,
    book: Book,
    as_of: date | None,
    calendar: Calendar,
    settings: ExcessSettings,
    summed: SummedClaims | None,
) -> Experience:
    """Build whatever is not supplied from the finest data at hand."""
    built, cuts = None, settings.only("retentions", "alae", "trend")
    if summed:
        built = triangles_from_claims(run, summed.occurrences, summed.sizes, cuts)
        if "size_of_loss" in book:
            run.note(Note("size_of_loss", "It is built again from claims, which give each excess exactly."))
    elif as_of and "size_of_loss" in book:
        built = triangles_from_sizes(run, book["size_of_loss"], as_of, calendar, cuts)
    if not built:
        return Experience(book["excess_factors"], supplied=True)

    triangles, supplied = built["excess_triangles"], book.get("excess_factors")
    if supplied:
        run.note(Note("excess_factors", "They are supplied, so they are not built from the triangles."))
    factors = supplied or average_factors(run, triangles)["excess_factors"]
    threshold = summed.occurrences.threshold if summed and not supplied else None
    return Experience(factors, triangles, built["cost_levels"], supplied=bool(supplied), threshold=threshold)


def fit_patterns(
    run: Run, experience: Experience, occurrences: Occurrences | None, settings: ExcessSettings, use: Use
) -> dict[str, Artefact]:
    """The curves, with their intervals, and the layer factors that follow from them."""
    if occurrences and experience.triangles and settings.resamples and not experience.supplied:
        samples = sample_occurrences(run, occurrences, experience.triangles, settings.alae)["samples"]
        experience = replace(experience, samples=samples)
    elif settings.resamples:
        run.note(Note("excess_development", "There are no intervals: they need factors built from claims."))
    fitted = fit_curves(run, experience, settings.only(*PATTERN_KEYS), run.settings.seed, use)
    layers = layer_factors(
        run,
        fitted["excess_development"],
        fitted["excess_curves"],
        replace(experience, samples=None),
        occurrences.rows if occurrences else None,
        list(run.settings.reserve.layers),
        settings.only(*BASIS_KEYS, "basic_limit", "layers", "alae", "policy_limits"),
        use,
    )
    return fitted.tables | layers.tables


FLOW = Flow("excess", "Excess study", study_excess, period=YEAR)
