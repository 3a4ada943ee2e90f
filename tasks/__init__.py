"""The steps: artefacts in, SQL or a method, artefacts out."""
