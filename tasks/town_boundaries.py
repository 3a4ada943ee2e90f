"""The towns' outlines, and the borders that they share."""

from pathlib import Path

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.store.artefacts import Artefact
from statplan.store.input_files import InputFile
from statplan.territory.boundaries import read_boundaries, shared_borders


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
