"""How a value is shown: one description gives the page's text, a chart's ticks and a sheet's format."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

MINUS = "−"
UNKNOWN = "n/a"


def is_blank(value: Any) -> bool:
    return value is None or value is pd.NA or value != value


@dataclass(frozen=True)
class Format:
    kind: Literal["text", "code", "date", "number", "percent"]
    decimals: int = 0
    signed: bool = False  # a rise shows its plus
    grouped: bool = True
    money: bool = False  # a chart's axis then names the currency
    digits: int = 0  # small values get more decimals, until the largest shows this many digits

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "percent")

    def fitted(self, values: Any) -> "Format":
        """With decimals to suit these values: a book kept in millions needs some, one in dollars none."""
        if not self.digits:
            return self
        sizes = np.abs(np.asarray(values, dtype=float))
        largest = sizes[np.isfinite(sizes)].max(initial=0)
        needed = self.digits - 1 - math.floor(math.log10(largest)) if largest > 1e-9 else 0
        return replace(self, decimals=max(needed, self.decimals), digits=0)

    def __call__(self, value: Any, blank: str = UNKNOWN) -> str:
        if is_blank(value):
            return blank
        if isinstance(value, bool | np.bool_):
            return "Yes" if value else "No"
        if isinstance(value, date):
            return f"{value.day} {value:%b %Y}".replace(" ", "\N{NO-BREAK SPACE}")
        if isinstance(value, str) or not self.numeric:
            return str(value)
        if self.digits:
            return self.fitted(value)(value)
        if math.isinf(value):
            return "∞" if value > 0 else f"{MINUS}∞"
        if abs(value) >= 1e15:  # a method has broken down; the digits mean nothing
            return f"{value:.1e}".replace("-", MINUS)
        percent = self.kind == "percent"
        text = f"{abs(value):{',' if self.grouped else ''}.{self.decimals}{'%' if percent else 'f'}}"
        if not text.strip("0.%"):  # what rounds to nothing has no sign
            return text
        return (MINUS if value < 0 else "+" if self.signed else "") + text

    @property
    def excel(self) -> str:
        if not self.numeric:
            return "yyyy-mm-dd" if self.kind == "date" else "@"
        if self.digits:
            return "General"
        code = ("#,##0" if self.grouped else "0") + ("." + "0" * self.decimals if self.decimals else "")
        code += "%" if self.kind == "percent" else ""
        return f"+{code};-{code};{code}" if self.signed else code

    @property
    def d3(self) -> str:
        """As the charts' library spells it."""
        flags = ("+" if self.signed else "") + ("," if self.grouped else "")
        return f"{flags}.{self.decimals}{'%' if self.kind == 'percent' else 'f'}"


TEXT = Format("text")
CODE = Format("code")  # a hash, path or setting
DATE = Format("date")
WHOLE = Format("number", grouped=False)  # a year, age or line number
COUNT = Format("number")
MONEY = Format("number", money=True, digits=3)
EXPOSURE = Format("number", digits=3)
MOVEMENT = Format("number", signed=True, money=True, digits=3)
NUMBER = Format("number", digits=4)  # of a size that is not known beforehand
YEARS = Format("number", 2)
FACTOR = Format("number", 3)
INDEX = Format("number", 4)
PERCENT = Format("percent", 1)
RATE = Format("percent", 2)
CHANGE = Format("percent", 1, signed=True)

UNITS = {"money": MONEY, "count": COUNT, "ratio": FACTOR, "percent": PERCENT, "years": YEARS}


def words(name: str) -> str:
    """A column or method's name as a heading: paid_chain_ladder is "Paid chain ladder"."""
    text = name.replace("_", " ")
    for plain, proper in PROPER_NAMES.items():
        text = text.replace(plain, proper)
    return text[:1].upper() + text[1:]


PROPER_NAMES = {
    "bornhuetter ferguson": "Bornhuetter-Ferguson",
    "buhlmann straub": "Bühlmann-Straub",
    "buhlmann": "Bühlmann",
    "two level": "two-level",
    "benktander": "Benktander",
    "berquist sherman": "Berquist-Sherman",
    "cape cod": "Cape Cod",
    "bayes": "Bayes",
    "mack": "Mack",
    "ibnr": "IBNR",
    "alae": "ALAE",
    "ulae": "ULAE",
    "std error": "standard error",
}


def layer(lower: float, upper: float = math.inf) -> str:
    """In a reinsurer's words: "750,000 xs 250,000"."""
    if not math.isfinite(upper):
        return f"Above {MONEY(lower)}" if lower else "From the ground up"
    return f"{MONEY(upper - lower)} xs {MONEY(lower)}" if lower else f"Up to {MONEY(upper)}"


def listed(names: Iterable[str], most: int = 6) -> str:
    """As in a sentence: "a, b and c", or "a, b and 12 more"."""
    shown = list(names)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
