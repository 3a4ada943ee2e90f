"""The import path of release 0.1.0. See `statplan.engine.work`."""

from statplan.engine.work import Work

__all__ = ["Work"]
