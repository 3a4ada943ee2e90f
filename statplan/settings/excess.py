"""The [excess] settings."""

from statplan.settings.section import Section


class ExcessSettings(Section):
    """The excess study."""
