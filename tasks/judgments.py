"""The step that carries judgments from one close to the next."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.notes import Note
from statplan.reserving import carried
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest

CARRIED = ("factors", "exclusions", "selections")


@dataclass(frozen=True)
class EarlierJudgments:
    as_of: date
    settings: dict[str, Any]
    tables: dict[str, Artefact]

    def read(self, work: Work) -> carried.Earlier:
        settings = ReserveSettings.model_validate(self.settings)
        if "judgment_spans" in self.tables:
            spans = work.read(self.tables["judgment_spans"])
        else:
            ages = work.read(self.tables["development_patterns"]).groupby("segment")["age"]
            spans = carried.spans_on_grid(
                settings, ((ages.max() - ages.min()) // (ages.nunique() - 1)).to_dict()
            )
        return carried.Earlier(self.as_of, settings, spans, work.read(self.tables["reserves"]))


def carry_judgments(run: Run, earlier: Manifest | None, triangles: Artefact, as_of: date) -> ReserveSettings:
    """From here on, the run's settings say what each judgment means at this date."""
    settings = run.settings.reserve
    for number, factor in enumerate(settings.factors, 1):
        if factor.measure != "paid" and "measure" not in factor.model_fields_set:
            message = (
                "This typed factor names no measure. It is applied to incurred, because no selected method "
                'uses paid factors. Add measure = "incurred" to confirm that, or measure = "paid".'
            )
            run.note(Note(f"reserve.factors[{number}]", message, "review", name="typed_factor_measure"))
    if not (
        any(carried.open_ended(settings)) or any(each.reserve is not None for each in settings.selections)
    ):
        return settings
    before = None
    if earlier and earlier.as_of and "development_patterns" in earlier.tables:
        wanted = ("judgment_spans", "development_patterns", "reserves")
        before = EarlierJudgments(
            earlier.as_of,
            {key: earlier.settings["reserve"][key] for key in CARRIED},
            {name: earlier.artefact(name) for name in wanted if name in earlier.tables},
        )
    kept = keep_judgments(run, triangles, as_of, settings.only(*TRIANGLE_KEYS, *CARRIED), before).facts
    read = ReserveSettings.model_validate({key: kept[key] for key in CARRIED})
    settings = settings.model_copy(update={key: getattr(read, key) for key in CARRIED})
    run.settings = run.settings.model_copy(update={"reserve": settings})
    return settings


@step("Carry the judgments forward")
def keep_judgments(
    work: Work, triangles: Artefact, as_of: date, settings: ReserveSettings, before: EarlierJudgments | None
) -> None:
    blocks, earlier = (
        triangles_of(work.read(triangles), as_of, settings),
        before.read(work) if before else None,
    )
    judgments, spans, span_notes = carried.keep_spans(settings, blocks, earlier)
    judgments["selections"], reserve_notes = carried.hold_ultimates(settings, blocks, earlier)
    work.facts.update({key: [each.model_dump(mode="json") for each in judgments[key]] for key in CARRIED})
    work.save("judgment_spans", spans.sort_values(carried.SPAN_COLUMNS))
    work.note(*span_notes, *reserve_notes)
