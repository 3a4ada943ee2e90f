"""The one place that chooses between Conger's model and the offset model."""

from collections.abc import Mapping

from statplan.settings.territory import TerritorySettings
from statplan.territory.book import TownExperience
from statplan.territory.frequency import Frequency, weigh_frequency
from statplan.territory.offset import class_mixes, offset_frequency, offset_severity
from statplan.territory.severity import TREATMENTS, Severity, weigh_severity

ClaimVariance = Mapping[str, float] | None  # by coverage, where claims are known one by one


def town_frequency(
    book: TownExperience, settings: TerritorySettings, claim_variance: ClaimVariance = None
) -> Frequency:
    if settings.model == "offset":
        return offset_frequency(book, class_mixes(book, claim_variance), settings.complement)
    return weigh_frequency(book, settings.complement)


def town_severities(
    book: TownExperience, settings: TerritorySettings, claim_variance: ClaimVariance = None
) -> dict[str, Severity]:
    """By treatment of severity."""
    if settings.model == "offset":
        return offset_severity(book, class_mixes(book, claim_variance), settings.complement)
    return {treatment: weigh_severity(book, treatment, settings.severity_k) for treatment in TREATMENTS}
