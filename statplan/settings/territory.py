"""The [territory] settings."""

from statplan.settings.section import Section


class TerritorySettings(Section):
    """The territory review."""
