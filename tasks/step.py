"""The import path of release 0.1.0. See `statplan.engine.step`."""

from statplan.engine.step import step

__all__ = ["step"]
