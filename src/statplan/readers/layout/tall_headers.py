"""Headers that are written over two or three lines, as "Accident" above "Year"."""

from collections.abc import Iterator

from statplan.readers.values.cell import decimal_marks
from statplan.readers.values.dates import is_period

TALLEST = 3

Row = tuple[int, list[str]]  # a line, and its cells


def joined_upwards(rows: list[Row]) -> Iterator[tuple[int, list[str]]]:
    """How many lines, and the headers that they give, as the last row is joined to those just above it."""
    line, header = rows[-1]
    if not is_wording(header):
        return
    for height, (above, upper) in enumerate(rows[-2 : -TALLEST - 1 : -1], 2):
        if above != line - height + 1 or not any(upper[1:]) or not is_wording(upper):
            return
        width = max(len(upper), len(header))
        upper, lower = ([*cells, *[""] * (width - len(cells))] for cells in (upper, header))
        header = [
            low if f"{low} ".startswith(f"{high} ") else f"{high} {low}".strip()  # a merged cell repeats
            for high, low in zip(_spread(upper, lower), lower, strict=True)
        ]
        yield height, header


def is_wording(cells: list[str]) -> bool:
    return not any(cell.strip("($0)") and (decimal_marks(cell) or is_period(cell)) for cell in cells)


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """A heading over several columns is written in the first. It is spread only over like groups."""
    spread = list(upper)
    for label in {label for label in lower if label and lower.count(label) > 1}:
        places = [at for at, found in enumerate(lower) if found == label]
        firsts = [max((at for at in range(place + 1) if upper[at]), default=-1) for place in places]
        groups = {tuple(lower[first : place + 1]) for first, place in zip(firsts, places, strict=True)}
        if min(firsts) >= 0 and len(groups) == 1:
            for first, place in zip(firsts, places, strict=True):
                spread[place] = upper[first]
    return spread
