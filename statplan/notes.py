"""What a method must own up to: a fallback, an exclusion or a caveat."""

from typing import NamedTuple


class Note(NamedTuple):
    subject: str  # the segment, coverage, town or table concerned
    message: str
