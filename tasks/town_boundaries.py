"""The towns' outlines, and the borders that they share."""

from pathlib import Path

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError
from statplan.notes import Note
from statplan.readers.formats.gis import SIGNATURES, as_geojson, parts_of
from statplan.store.artefacts import Artefact
from statplan.store.input_files import InputFile
from statplan.territory.boundaries import GAP, METRES, read_boundaries, shared_borders


def map_towns(
    run: Run, towns: Artefact | None, experience: Artefact
) -> tuple[Artefact | None, Artefact | None]:
    """The towns' outlines, if there is a file of them; and their borders, if the grouping needs those."""
    settings = run.settings.territory
    if not (files := run.input_files("boundaries", lambda: _boundary_files(run))):
        return None, None
    outlines = read_outlines(run, files, towns, experience, settings.boundary_key, settings.boundary_layer)[
        "town_boundaries"
    ]
    return outlines, find_borders(run, outlines)["borders"] if settings.grouping == "contiguous" else None


def _boundary_files(run: Run) -> list[Path]:
    """The file that the settings name, or else one named for `towns`, in inputs/ or beside that table."""
    root, named = run.workspace.root, run.settings.territory.boundaries
    stems = [root / "inputs" / "towns"]
    for read in run.manifest.inputs.get("towns", []):
        file: Path = root / read["file"]
        stems += [file.with_name("towns"), file.with_name(file.name.partition(".")[0])]
    places = [stem.with_name(stem.name + suffix) for stem in stems for suffix in (".geojson", *SIGNATURES)]
    if named:
        places = [folder / Path(named).expanduser() for folder in (root, root / "inputs")]
    found = next((place for place in places if place.is_file()), None)
    if named and not found:
        raise InputError(f'territory.boundaries: there is no file at "{named}".')
    return parts_of(found) if found else []


@step("Read the town boundaries")
def read_outlines(
    work: Work,
    files: list[InputFile],
    towns: Artefact | None,
    experience: Artefact,
    key: str | None,
    layer: str | None,
) -> None:
    named = work.read(towns) if towns else work.read(experience)[["town"]].drop_duplicates().assign(name=None)
    boundaries = read_boundaries(as_geojson(files[0].path, files[0].label, layer), files[0].label, named, key)
    work.save("town_boundaries", boundaries.table)
    work.note(*boundaries.notes)


@step("Find the shared borders")
def find_borders(work: Work, boundaries: Artefact) -> None:
    borders = shared_borders(work.read(boundaries))
    work.save("borders", borders)
    if (gap := borders["gap"].max()) > GAP:
        said = (
            f"Many outlines do not quite meet, so towns up to about {gap * METRES:,.0f} m "
            "apart count as adjacent."
        )
        work.note(Note("boundaries", said))
