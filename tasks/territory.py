"""The steps of the territory review, from screened experience to territories."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.settings.territory import TerritorySettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.store.input_files import InputFile
from statplan.tasks.experience import Period
from statplan.territory.backtest import Backtest, backtest_methods
from statplan.territory.book import TownExperience, gather_book
from statplan.territory.boundaries import read_boundaries, shared_borders
from statplan.territory.frequency import weigh_frequency
from statplan.territory.grouping import assign_territories, coverage_relativities
from statplan.territory.index import rank_towns, yearly_lines
from statplan.territory.schemes import compare_schemes
from statplan.territory.severity import TREATMENTS, weigh_severity


@dataclass(frozen=True)
class Study:
    """All that a `TownExperience` is made from."""

    experience: Artefact
    towns: Artefact | None
    boundaries: Artefact | None
    period: Period
    settings: TerritorySettings

    def book(self, work: Work, period: Period | None = None) -> TownExperience:
        return gather_book(
            (period or self.period).of(work.read(self.experience)),
            work.read(self.towns),
            centres=work.read(self.boundaries),
            exposure_coverage=self.settings.exposure_coverage,
            covariates=self.settings.covariates,
            county_groups=self.settings.county_groups,
        )


def map_towns(
    run: Run, towns: Artefact | None, experience: Artefact
) -> tuple[Artefact | None, Artefact | None]:
    """The towns' outlines, if there is a file of them; and their borders, if the grouping needs those."""
    settings = run.settings.territory
    if not (files := _boundary_files(run)):
        return None, None
    outlines = read_outlines(run, files[0], towns, experience, settings.boundary_key)["town_boundaries"]
    return outlines, find_borders(run, outlines)["borders"] if settings.grouping == "contiguous" else None


def _boundary_files(run: Run) -> list[InputFile]:
    """towns.geojson in inputs/, or else beside the file of `towns`, under that name or the file's own."""
    places = [run.workspace.root / "inputs" / "towns.geojson"]
    for read in run.manifest.inputs.get("towns", []):
        file: Path = run.workspace.root / read["file"]
        places += [file.with_name("towns.geojson"), file.with_name(f"{file.name.partition('.')[0]}.geojson")]
    return run.input_files("boundaries", lambda: [place for place in places if place.is_file()][:1])


@step("Read the town boundaries")
def read_outlines(
    work: Work, file: InputFile, towns: Artefact | None, experience: Artefact, key: str | None
) -> None:
    named = work.read(towns) if towns else work.read(experience)[["town"]].drop_duplicates().assign(name=None)
    boundaries = read_boundaries(file.path.read_bytes(), file.label, named, key)
    work.save("town_boundaries", boundaries.table)
    work.note(*boundaries.notes)


@step("Find the shared borders")
def find_borders(work: Work, boundaries: Artefact) -> None:
    work.save("borders", shared_borders(work.read(boundaries)))


@step("Weigh each town's frequency")
def frequency(work: Work, study: Study, complement: str) -> None:
    book = study.book(work)
    weighed = weigh_frequency(book, complement)
    work.save("town_years", yearly_lines(book))
    work.save("town_frequency", weighed.table)
    work.save("frequency_terms", weighed.terms)
    work.save("neighbour_weights", weighed.neighbours)
    work.save("frequency_model", weighed.model)
    work.save("frequency_parameters", weighed.parameters)
    work.note(*book.notes, *weighed.notes)


@step("Weigh each town's severity")
def severity(work: Work, study: Study, settings: TerritorySettings) -> None:
    weighed = weigh_severity(study.book(work), settings.severity, settings.severity_k)
    work.save("town_severity", weighed.table)
    work.save("county_severity", weighed.counties)
    work.save("severity_parameters", weighed.parameters)
    work.note(*weighed.notes)


@step("Rank the towns")
def rank(work: Work, study: Study, weighed: dict[str, Artefact], settings: TerritorySettings) -> None:
    book, frequencies = study.book(work), work.read(weighed["town_frequency"])
    ranking = rank_towns(book, frequencies, work.read(weighed["town_severity"]))
    parameters = ranking.parameters.merge(work.read(weighed["frequency_parameters"]), on="coverage")
    work.save(
        "coverage_parameters", parameters.merge(work.read(weighed["severity_parameters"]), on="coverage")
    )
    work.save("town_coverage", ranking.coverages)
    work.save("ranked_towns", ranking.towns)
    comparison = ranking.towns[["town"]].copy()
    for treatment in TREATMENTS:
        costs = weigh_severity(book, treatment, settings.severity_k).table
        comparison[f"{treatment}_method"] = rank_towns(book, frequencies, costs).towns["final_index"]
    work.save("severity_comparison", comparison)
    work.facts["has_territories"] = bool(ranking.towns["current_territory"].notna().any())
    work.headline("Towns ranked", len(ranking.towns), "count")
    work.headline("Lowest town index", ranking.towns["final_index"].min(), "ratio")
    work.headline("Highest town index", ranking.towns["final_index"].max(), "ratio")


def previous_territories(run: Run, ranked: Outputs) -> Artefact | None:
    """Where `towns` gives none, today's territories are those of the last review valued before this one."""
    if ranked.facts["has_territories"]:
        return None
    if run.as_of and (earlier := run.previous(before=run.as_of)):
        run.note(
            Note(
                "current territories",
                f"Today's territories are taken from the review valued at {earlier.as_of}.",
            )
        )
        return earlier.artefact("town_index")
    run.note(
        Note(
            "current territories",
            "Neither `towns` nor an earlier review gives today's territories, so no moves are shown.",
        )
    )
    return None


@step("Group the towns into territories")
def group(
    work: Work,
    study: Study,
    ranked: dict[str, Artefact],
    previous: Artefact | None,
    borders: Artefact | None,
    settings: TerritorySettings,
) -> None:
    book, adjacent = study.book(work), work.read(borders)
    towns, coverages = work.read(ranked["ranked_towns"]), work.read(ranked["town_coverage"])
    if previous:
        towns["current_territory"] = towns["town"].map(
            work.read(previous).set_index("town")["territory"].astype(str)
        )
    assignment = assign_territories(towns, settings, adjacent)
    others = work.read(ranked["severity_comparison"])
    comparison = compare_schemes(
        book,
        assignment,
        coverages.groupby("town")["credibility"].max().to_numpy(),
        {name: others[f"{name}_method"].to_numpy() for name in TREATMENTS if name != settings.severity},
        settings,
        adjacent,
    )
    work.save("town_index", assignment.towns)
    work.save("territories", assignment.territories)
    work.save(
        "territory_coverage", coverage_relativities(book, coverages, assignment.towns["territory"].to_numpy())
    )
    work.save("homogeneity", comparison.homogeneity)
    work.save("territory_schemes", comparison.schemes)
    if assignment.indicated.neighbours is not None:
        work.save("town_neighbours", assignment.indicated.neighbours)
    work.note(*assignment.notes, *comparison.notes)
    work.headline("Territories", len(assignment.territories), "count")
    if assignment.today:
        final = comparison.schemes.set_index("scheme").loc["limited"]
        work.headline("Towns that move", final["towns_up"] + final["towns_down"], "count")
        work.headline("Largest rate increase", final["largest_increase"], "percent")
        work.headline("Largest rate decrease", final["largest_decrease"], "percent")


@step("Back-test the index")
def backtest(work: Work, study: Study, settings: TerritorySettings) -> None:
    period = study.period
    try:
        if period.last_year is None or period.earlier().of(work.read(study.experience)).empty:
            raise MethodError("The experience has only one year.")
        earlier = study.book(work, period.earlier())
        last = study.book(work, replace(period, first_year=period.last_year))
    except MethodError as fault:  # the review stands without it
        result = Backtest(pd.DataFrame(), [Note("back-test", f"No back-test is possible. {fault}")])
    else:
        result = backtest_methods(
            earlier, last, weigh_severity(earlier, settings.severity, settings.severity_k).table
        )
    work.save("territory_backtest", result.table)
    work.note(*result.notes)
