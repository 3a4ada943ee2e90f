"""The [rating] settings."""

from statplan.settings.section import Section


class RatingSettings(Section):
    """The rating studies."""
