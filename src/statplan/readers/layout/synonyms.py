"""Other names for our columns. Case, spacing and punctuation never matter."""

import re
import unicodedata
from functools import lru_cache

from statplan.tables.schema import Column

# Names for the columns that several tables have. A table's own are in its `Rules`, and override these.
SYNONYMS = {
    "town": "town code, town id, town no, zip, zip code, zip5, postcode, postal code, municipality, commune",
    "exposure": "exposures, earned exposure, earned exposures, earned car years, car years, earned house "
    "years, house years, policy years, exposure years, earned vehicle years, ecy, expo, "
    "payroll",
    "claims": "claim count, claim counts, number of claims, no of claims, no claims, num claims, n "
    "claims, nb claims, nb claim, claim nb, incurred claim count",
    "losses": "loss, incurred losses, incurred loss, incurred, loss amount, claim amount, claim cost, "
    "total losses",
    "premium": "premiums, earned premium, earned premiums, earned prem, net earned premium, ep",
    "year": "accident year, acc year, ay, calendar year, cal year, cy, yr, exposure year, experience year",
    "month": "accident month, calendar month, mth",
    "segment": "line of business, lob, reserving segment, reserving class",
    "coverage": "cov, cover, coverage code, coverage type",
    "class": "class code, rating class, risk class, classification",
    "class_factor": "class relativity",
    "symbol_factor": "symbol relativity",
    "claim_id": "claim number, claim no, claim num, claim nbr, claim ref, claim reference, claim",
    "accident_date": "date of loss, loss date, dol, acc date, date of accident, occurrence date",
    "valuation_date": "valuation, evaluation date, eval date, as of, as of date, as at, val date",
    "paid": "paid loss, paid losses, loss paid, losses paid, cumulative paid, cum paid, cum paid loss, "
    "paid to date, indemnity paid, paid indemnity, cumulative paid loss",
    "occurrence_id": "occurrence number, occurrence no, occurrence",
    "status": "claim status",
    "limit": "policy limit",
    "catastrophe": "cat code, catastrophe code, cat number, cat no, cat serial, catastrophe serial",
    "county": "county name",
    "origin": "accident year, acc year, acc yr, accident yr, ay, origin year, origin period, orig, "
    "accident period, accident quarter, accident month, loss year, policy year, underwriting "
    "year, uw year, uwy, report year",
    "sex": "gender",
    "valuation": "valuation date, valuation year, evaluation date, evaluation year, eval date, as of, as "
    "of date, as at, calendar year, cal year, cy, calendar period",
    "retention": "attachment, attachment point",
}

# Names that may mean our column. `statplan init` proposes them, marked as guesses; nothing else uses them.
GUESSES = {
    "town": "city, territory, zone, area, region, district, location, insee",
    "exposure": "insured, units, weight, pr, volume, duration, exp",
    "claims": "count, counts, number, num",
    "losses": "amount, payment, payments, paid, cost, charge",
    "class": "cl, state, risk",
    "origin": "year, period",
    "claim_id": "id, number, reference",
    "valuation_date": "transaction date, fin date, settlement date, closed date, date",
    "paid": "value, values, amount, paid amount, payment, agg claim",
}

# An age in some files and a valuation in others; the values below the header tell which.
DEVELOPMENT = (
    "development, dev, development year, dev year, dev yr, dy, development period, dev period, "
    "developpement, development quarter, development half year, evaluation"
)
UNNAMED_VALUES = (
    "value, values, amount, montant, loss, losses, cumulative, incremental, cumulative amount, "
    "incremental amount"
)

# As databases shorten the words of a header. "Inc" is not here, since it may be incremental.
SHORT_WORDS = {
    "acc": "accident", "amt": "amount", "cd": "code", "clm": "claim", "clms": "claims", "cnt": "count",
    "cov": "coverage", "dt": "date", "expos": "exposure", "incd": "incurred", "nbr": "number",
    "prem": "premium", "yr": "year",
}  # fmt: skip

UNIT = re.compile(r"\s*(?:[(\[]|\bin (?=[$€£]|USD|EUR|GBP|CHF|thousands|millions))([^)\]]*)[)\]]?\s*$")
WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
PLAIN_UNIT = re.compile(r"count|number|no|car ?years|[ymd/ .-]{6,}", re.IGNORECASE)


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header with its case, accents, spacing and punctuation taken out."""
    text = unicodedata.normalize("NFKD", header.casefold()).replace("#", "no").replace("%", "pct")
    return "".join(char for char in text if char.isalnum())


@lru_cache(maxsize=4096)
def _spelled_out(header: str) -> str:
    return plain(WORD.sub(lambda word: SHORT_WORDS.get(word[0].lower(), word[0]), header))


@lru_cache(maxsize=1024)
def names_in(names: str) -> frozenset[str]:
    return frozenset(plain(name) for name in names.split(",") if name.strip())


@lru_cache(maxsize=1 << 16)
def is_synonym(header: str, column: Column, synonyms: str) -> bool:
    """A unit in brackets is overlooked only where it cannot change the meaning: Paid ($), not Claims ($)."""
    forms = {plain(header), _spelled_out(header)}
    if unit := UNIT.search(header):
        if "$" in unit[1] and column.kind != "money":
            return False
        if (column.kind == "money" and "%" not in unit[1]) or PLAIN_UNIT.fullmatch(unit[1]):
            forms.add(plain(header[: unit.start()]))
    return bool(forms & (names_in(synonyms) | {plain(column.name)}))
