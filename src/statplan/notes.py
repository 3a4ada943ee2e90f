"""What a method must own up to: a fallback, an exclusion or a caveat. And words for saying so."""

from collections.abc import Iterable
from typing import NamedTuple


class Note(NamedTuple):
    subject: str  # the segment, coverage, town or table concerned
    message: str


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest; empty if there are none."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def counted(count: int, noun: str = "row", plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
