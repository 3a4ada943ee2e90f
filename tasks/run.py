"""The import path of release 0.1.0. See `statplan.engine.run`."""

from statplan.engine.run import Run

__all__ = ["Run"]
