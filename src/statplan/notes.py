"""What a method must own up to: a fallback, an exclusion or a caveat. And words for saying so."""

import math
import re
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, Self

Level = Literal["review", "info"]
# How a headline figure is written, by its unit.
FORMATS = {"money": "z,.0f", "count": ",.0f", "ratio": ",.3f", "percent": "z.1%", "years": ".2f"}


class _Words(NamedTuple):
    subject: str  # the segment, coverage, town or table concerned
    message: str


class Note(_Words):
    """It unpacks as `subject, message`.

    `review` means that a careful actuary must look before signing: say what was found, what it does to the
    result, and the setting that settles it. `amount` is the money at stake. `name` is what `gate.accept`
    calls this kind of note; a note for review that has none is named by its first words.
    """

    level: Level
    amount: float | None
    name: str | None

    def __new__(
        cls,
        subject: str,
        message: str,
        level: Level = "info",
        amount: float | None = None,
        name: str | None = None,
    ) -> Self:
        if level not in ("review", "info"):
            raise ValueError(f'A note\'s level is "review" or "info", not {level!r}')
        note = super().__new__(cls, subject, message)
        note.level = level
        note.amount = abs(float(amount)) if amount is not None and math.isfinite(amount) else None
        first_words = "_".join(re.findall(r"[a-z]+", message.lower())[:5])
        note.name = name or (first_words if level == "review" else None)
        return note

    @classmethod
    def _make(cls, fields: Iterable[Any]) -> Self:  # type: ignore[override]
        return cls(*fields)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    @property
    def record(self) -> tuple[str, str, Level, float | None, str | None]:
        """Every field, in the order that `Note` takes them."""
        return self.subject, self.message, self.level, self.amount, self.name


def as_note(pair: tuple[object, str]) -> Note:
    """A note whose subject is text, from a note or any (subject, message)."""
    return Note(str(pair[0]), pair[1], **(vars(pair) if isinstance(pair, Note) else {}))


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest; empty if there are none."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def counted(count: int, noun: str = "row", plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
