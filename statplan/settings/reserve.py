"""The [reserve] settings."""

from statplan.settings.section import Section


class ReserveSettings(Section):
    """The quarter close."""
