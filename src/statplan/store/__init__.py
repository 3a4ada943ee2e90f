"""The workspace on disk: artefacts, manifests and the warehouse."""
