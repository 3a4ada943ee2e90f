"""The experience that a territory review rests on: supplied or built, cut to its period, and screened."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date

from statplan.database import sql_value
from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError, SettingsError, suggest
from statplan.expectations.judge import Judge
from statplan.expectations.territory import DIGESTS, catastrophe_check
from statplan.notes import Note
from statplan.rating.classes import class_relativities
from statplan.settings.rating import ClassSettings
from statplan.settings.territory import CAP_KEYS, PLAN_KEYS, SCREEN_KEYS, TerritorySettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.tasks.class_plan import add_up_cells, fit_plan
from statplan.tasks.experience_period import Period
from statplan.tasks.gate import Book, judge_summary, save_findings
from statplan.tasks.ingest import meaning_of
from statplan.tasks.large_losses import cap_losses
from statplan.tasks.rating_periods import periods_to_date
from statplan.territory.catastrophes import remove_catastrophes, screen_catastrophes
from statplan.territory.class_plan import with_class_plan
from statplan.territory.classes import apply_class_factors, fit_classes


@dataclass(frozen=True)
class Screened:
    """The book's yearly experience, with large losses capped and catastrophes taken out."""

    experience: Artefact
    flags: Artefact
    period: Period
    capped: Outputs  # of `cap_losses`


def has_experience(book: Book) -> bool:
    return "experience" in book or ("exposures" in book and "claims" in book)


def screened_experience(run: Run, book: Book) -> Screened:
    settings = run.settings.territory
    if not has_experience(book):
        raise InputError(
            "A territory review needs inputs/experience.csv, or both exposures.csv and claims.csv."
        )
    claims = None if "experience" in book else book["claims"]
    if not claims and settings.segments:
        raise SettingsError(
            "territory.segments chooses among `exposures` and `claims`, but `experience` is supplied. "
            "Remove it, and choose the rows with `where` under [inputs.experience]."
        )
    records = book["exposures" if claims else "experience"]
    by_class = settings.class_factors in ("estimated", "class_experience")
    cells = keep_classes(run, records)["cells"] if by_class else book[DIGESTS[records.table]]

    reach = find_reach(run, cells, claims, meaning_of(run, "claims").through, settings.segments).facts
    # By hand, claims are taken at their latest. A schedule must wait for the exposure too.
    as_of = run.value_at(reach["complete"] if run.as_of else reach["latest"])
    years = choose_period(run, reach["years"], as_of, reach["complete"], settings.only("years", "last_year"))
    period = Period(as_of, *years.facts["years"])
    capped = cap_losses(run, claims or records, book.get("catastrophes"), period, settings.only(*CAP_KEYS))
    items = capped["claim_items"]
    if claims:
        cells = build_experience(run, cells, claims, items, as_of, settings.segments)["experience"]
    events, towns = book.get("catastrophes"), book.get("towns")
    calm = screen(run, cells, items, events, towns, period, settings.only(*SCREEN_KEYS))
    return Screened(calm["calm_experience"], calm["catastrophe_screen"], period, capped)


def rated_experience(run: Run, screened: Screened, book: Book, model: str) -> Artefact:
    """The experience with its class factors, from the source that the settings name."""
    settings, experience, towns = run.settings.territory, screened.experience, book.get("towns")
    if settings.rating_variables:
        records, items = book.get("experience") or book["exposures"], screened.capped["claim_items"]
        cells = add_up_cells(run, records, items, screened.period, settings.only(*PLAN_KEYS))
        plan = fit_plan(run, cells["rating_cells"], cells["rating_towns"], towns, cells.facts["variables"])
        return apply_plan(run, experience, plan["plan_factors"])["rated_experience"]
    source, classes, study = settings.class_factors, book.get("class_experience"), None
    if source == "class_experience":
        study = run.settings.rating.classes.only("selected", "prior", "inverse_gamma")
        if classes and run.as_of:
            classes = periods_to_date(run, classes, run.as_of)["to_date"]
    return settle_classes(run, experience, source, classes, study, towns, model)["rated_experience"]


@step("Apply the class plan")
def apply_plan(work: Work, experience: Artefact, factors: Artefact) -> None:
    work.save("rated_experience", with_class_plan(work.read(experience), work.read(factors)))


@step("Add up the records by class")
def keep_classes(work: Work, records: Artefact) -> None:
    """The gate's digest again, with the given class factors set aside."""
    unrated = work.db.sql(
        f"select * replace (null::double as class_factor) from {records.scan(numbered=True)}"
    )
    if not unrated.filter("class is not null").limit(1).fetchall():
        raise SettingsError(f'territory.class_factors needs the column "class", which {records.table} lacks.')
    work.save("cells", work.query(DIGESTS[records.table], **{records.table: unrated}))


@step("Find how far the data reach")
def find_reach(
    work: Work, cells: Artefact, claims: Artefact | None, through: date | None, segments: list[str]
) -> None:
    rows = work.db.sql(f"from {cells.scan()}")
    if segments:
        known = [name for (name,) in rows.unique("segment").fetchall()]
        for name in sorted(set(segments) - set(known)):
            raise SettingsError(f'territory.segments: `exposures` has no "{name}". {suggest(name, known)}')
        rows = rows.filter(f"segment in {sql_value(segments)}")
    exposed = rows.filter("exposure > 0")
    months = exposed.aggregate("year, max(coalesce(month, 12))", "year").order("year").fetchall()
    if not months:
        raise InputError("There is no exposure to review.")
    ends = [_month_end(year, month) for year, month in months if year]
    latest = complete = max(ends, default=None)
    if claims:
        if not claims.rows or not complete:
            raise InputError(
                "Claims cannot be matched to exposure: `claims` is empty, or `exposures` is undated."
            )
        valued = through or work.query("claim_valuations", claims=claims).df()["valuation_date"].max()
        latest = _month_end(valued.year, valued.month)
        complete = min(complete, latest)
    work.facts["years"] = [end.year for end in ends]
    work.facts |= {"latest": latest and latest.isoformat(), "complete": complete and complete.isoformat()}


def _month_end(year: int, month: int) -> date:
    return date(year, month, monthrange(year, month)[1])


@step("Choose the experience period")
def choose_period(
    work: Work, years: list[int], as_of: date | None, complete: str | None, settings: TerritorySettings
) -> None:
    def note(message: str) -> None:
        work.note(Note("experience period", message))

    if not as_of or not complete:
        if settings.last_year:
            raise SettingsError("territory.last_year is set, but the experience has no years.")
        note("The experience has no years, so all of it is used as one year.")
        work.facts["years"] = []
        return
    end = min(as_of, date.fromisoformat(complete))
    if end < as_of:
        note(f"The valuation date is {as_of}, but exposure and claims both reach only to {end}.")
    begun = [year for year in years if year <= end.year]
    if not begun:
        raise InputError(f"The exposure begins in {years[0]}, after {end}, so there is nothing to review.")
    if settings.last_year and settings.last_year not in begun:
        raise SettingsError(
            f"territory.last_year: the experience to {end} runs from {begun[0]} to {begun[-1]}."
        )
    ended = [year for year in begun if date(year, 12, 31) <= end]
    last = settings.last_year or (ended or begun)[-1]
    first = last + 1 - settings.years
    used = [year for year in years if first <= year <= last]
    short = (
        f", only {len(used)} of the {settings.years} years asked for" if len(used) < settings.years else ""
    )
    note(
        f"The period is {used[0]} to {last}{short}." + ("" if last in ended else f" {last} is not complete.")
    )
    if later := [str(year) for year in years if year > last]:
        note(
            f"Later experience is left out: {', '.join(later)}. To use a part year, set territory.last_year."
        )
    work.facts["years"] = [used[0], last]


@step("Build the experience")
def build_experience(
    work: Work, exposure: Artefact, claims: Artefact, items: Artefact, as_of: date | None, segments: list[str]
) -> None:
    work.query("experience", exposure_cells=exposure, items=items, as_of=as_of, segments=segments).to_table(
        "built"
    )
    built = work.db.table("built")
    work.save("experience", built.filter("town is not null"))
    nowhere = built.filter("town is null").aggregate("coverage, total(claims), total(losses)", "coverage")
    for coverage, count, losses in nowhere.order("coverage").fetchall():
        work.note(
            Note(
                coverage, f"{count:,.0f} claims with losses of {losses:,.0f} have no town, and are left out."
            )
        )
    [(later,)] = work.db.sql(
        f"select count(*) from {claims.scan()} where valuation_date > date '{as_of}'"
    ).fetchall()
    if later:
        work.note(Note("claims", f"{later:,} rows valued after {as_of} are left out."))


@step("Screen for catastrophes")
def screen(
    work: Work,
    cells: Artefact,
    items: Artefact,
    catastrophes: Artefact | None,
    towns: Artefact | None,
    period: Period,
    settings: TerritorySettings,
) -> None:
    """The year before the period is screened too, for the back-test."""
    built = cells.table == "experience"  # from claims that were capped already; a digest is of the files
    capped = work.query("capped_experience", cells=cells, items=items, uncapped=not built)
    window = period.with_earlier().within(work, capped)
    screened = [name.lower() for name in settings.catastrophe_coverages]
    by_month = work.query("screened_months", cells=window, coverages=screened).df()
    significance = settings.catastrophe_significance
    found = screen_catastrophes(
        by_month, work.read(catastrophes), work.read(towns), settings.catastrophe_coverages, significance
    )
    if found.tested is not None:
        shown = found.tested[
            ["town", "coverage", "year", "month", "claims", "expected", "adjusted_probability"]
        ]
        shown = shown.astype({"year": int, "month": int})
        save_findings(work, [judge_summary(Judge(), catastrophe_check(significance), shown)])
    work.save("catastrophe_screen", found.flags)
    work.save(
        "calm_experience", remove_catastrophes(work.query("experience_years", cells=window).df(), found.flags)
    )
    work.note(*found.notes)
    if len(found.flags):
        work.headline("Catastrophe claims removed", found.flags["claims_removed"].sum(), "count")


@step("Settle the class factors")
def settle_classes(
    work: Work,
    experience: Artefact,
    source: str,
    class_experience: Artefact | None,
    settings: ClassSettings | None,
    towns: Artefact | None,
    model: str,
) -> None:
    rows, relativities = work.read(experience), None
    if source == "none":
        work.save("rated_experience", rows.assign(class_factor=1.0))
        work.note(Note("class factors", 'class_factors = "none", so class mix stays in the index.'))
        return
    if settings:
        if class_experience is None:
            raise InputError(
                'territory.class_factors = "class_experience" needs inputs/class_experience.csv.'
            )
        weighed = class_relativities(work.read(class_experience), settings.selected, settings.chosen_prior())
        relativities = weighed.factors
        work.note(*weighed.notes)
    if model == "offset" and relativities is None:
        classed = fit_classes(rows, work.read(towns))
        work.save("rating_relativities", classed.relativities)
    else:
        classed = apply_class_factors(rows, relativities)
    work.save("rated_experience", classed.experience)
    work.save("class_factors", classed.factors)
    work.note(*classed.notes)
