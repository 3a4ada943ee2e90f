"""Settings of scheduled runs, and of the server that starts them."""

from pydantic import Field

from statplan.settings.section import Judgment, Section


class EndedSegment(Judgment):
    """A segment that reports no more data, so that a scheduled close does not wait for it."""

    segment: str = Field(description="Segment, as in `reserves`")


class ScheduleSettings(Section):
    """What a scheduled run does when its data are late."""

    wait_days: int = Field(
        0, ge=0, le=366, description="Days for which it tries again, once a day; with 0 it fails at once"
    )
    ended: list[EndedSegment] = Field([], description="Segments that a scheduled close does not wait for")


class ServeSettings(Section):
    """The Prefect server that `statplan serve` starts."""

    password: bool = Field(
        False, description="Require a generated password, which is kept in .prefect/password"
    )
