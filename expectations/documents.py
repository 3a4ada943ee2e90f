"""runs/<id>/gx/: the suites and their results in Great Expectations' own format, and its Data Docs."""

import json

from statplan.database import connect
from statplan.expectations.judge import Document, Judge
from statplan.store.files import write_json
from statplan.store.manifest import Manifest

DOCUMENTS = "gx_documents"  # the private table in which a step keeps them


def write_documents(run: Manifest) -> None:
    stored = [step.outputs[DOCUMENTS] for step in run.steps if DOCUMENTS in step.outputs]
    with connect() as db:
        documents = [Document(*row) for part in stored for row in db.sql(f"from {part.scan()}").fetchall()]
    folder = run.folder / "gx"
    for name, suite, result in documents:
        dated = json.loads(result)
        dated["meta"]["run_id"] = {"run_name": run.id, "run_time": run.started.isoformat()}
        for kind, content in (("expectations", json.loads(suite)), ("validations", dated)):
            (folder / kind).mkdir(parents=True, exist_ok=True)
            write_json(folder / kind / f"{name}.json", content)
    if documents and run.settings.get("gate", {}).get("data_docs"):
        _build_data_docs(run, [document.name for document in documents])


def _build_data_docs(run: Manifest, names: list[str]) -> None:
    judge, folder = Judge(), run.folder / "gx"
    from great_expectations.core import ExpectationSuiteValidationResultSchema, RunIdentifier
    from great_expectations.data_context.types.resource_identifiers import (
        ExpectationSuiteIdentifier,
        ValidationResultIdentifier,
    )

    for name in names:
        suite, stored = (
            json.loads((folder / kind / f"{name}.json").read_text(encoding="utf-8"))
            for kind in ("expectations", "validations")
        )
        judge.context.suites.add(judge.gx.ExpectationSuite(**suite))
        stored["meta"] |= {"active_batch_definition": {"data_asset_name": name.partition(".")[0]}}
        key = ValidationResultIdentifier(
            ExpectationSuiteIdentifier(name), RunIdentifier(run.id, run.started), "rows"
        )
        judge.context.validation_results_store.set(key, ExpectationSuiteValidationResultSchema().load(stored))
    site = {
        "class_name": "SiteBuilder",
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        "store_backend": {
            "class_name": "TupleFilesystemStoreBackend",
            "base_directory": str((folder / "data_docs").resolve()),
        },
    }
    judge.context.add_data_docs_site("run", site)
    judge.context.build_data_docs()
