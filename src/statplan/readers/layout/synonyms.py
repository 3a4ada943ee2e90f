"""Other names for our columns. Case, spacing and punctuation never matter."""

import re
import unicodedata
from functools import lru_cache

from statplan.tables.schema import Column, Table

# Names that mean our column wherever they appear. A key of table.column overrides the bare column's.
SYNONYMS = {
    "town": "town code, town id, town no, zip, zip code, zip5, postcode, postal code, municipality, commune",
    "exposure": "exposures, earned exposure, earned exposures, earned car years, car years, "
    "earned house years, house years, policy years, exposure years, earned vehicle years, ecy, "
    "expo, payroll",
    "claims": "claim count, claim counts, number of claims, no of claims, no claims, num claims, n claims, "
    "nb claims, nb claim, incurred claim count",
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
    "start_date": "effective date, eff date, inception date, inception, policy effective date, "
    "policy start, start",
    "end_date": "expiration date, expiry date, exp date, expiry, policy expiration date, policy end, end",
    "claim_id": "claim number, claim no, claim num, claim nbr, claim ref, claim reference, claim",
    "accident_date": "date of loss, loss date, dol, acc date, date of accident, occurrence date",
    "valuation_date": "valuation, evaluation date, eval date, as of, as of date, as at, val date",
    "paid": "paid loss, paid losses, loss paid, losses paid, cumulative paid, cum paid, cum paid loss, "
    "paid to date, indemnity paid, paid indemnity, cumulative paid loss",
    "incurred": "incurred loss, incurred losses, case incurred, reported loss, reported losses, "
    "cumulative incurred, cum incurred, incurred amount",
    "case_reserve": "case reserves, outstanding, case outstanding, outstanding loss, outstanding reserve, "
    "os, ocl",
    "alae_paid": "paid alae, dcc paid, paid dcc",
    "alae_reserve": "outstanding alae, alae outstanding, alae reserves, dcc reserve",
    "alae": "dcc, allocated expense",
    "occurrence_id": "occurrence number, occurrence no, occurrence",
    "policy_date": "policy effective date, effective date, inception date",
    "report_date": "reported date, date reported, notification date, notice date",
    "status": "claim status",
    "limit": "policy limit",
    "catastrophe": "cat code, catastrophe code, cat number, cat no, cat serial, catastrophe serial",
    "towns.name": "town name",
    "county": "county name",
    "latitude": "lat",
    "longitude": "long, lon, lng",
    "density": "population density, traffic density",
    "territory": "current territory, territory code, terr",
    "serial": "serial number, serial no, cat number, cat no, cat code, catastrophe",
    "start": "start date, first day, begin date, from",
    "end": "end date, last day, to",
    "origin": "accident year, acc year, acc yr, accident yr, ay, origin year, origin period, orig, "
    "accident period, accident quarter, accident month, loss year, policy year, "
    "underwriting year, uw year, uwy, report year",
    "triangles.age": "age months, age in months, months, development age, dev age, maturity, "
    "development months, dev months, development month, lag, dev lag, development lag, "
    "age years, age quarters",
    "size_of_loss.age": "age months, age in months, months, development age, maturity, lag",
    "birth_date": "date of birth, dob",
    "sex": "gender",
    "mortality.rate": "q, qx",
    "lifetime_payments.year": "payment year, calendar year",
    "accident_year": "ay",
    "valuation": "valuation date, valuation year, evaluation date, evaluation year, eval date, as of, "
    "as of date, as at, calendar year, cal year, cy, calendar period",
    "reported_claims": "reported count, reported counts, reported claim count, claims reported",
    "closed_claims": "closed count, closed counts, closed claim count, claims closed",
    "lower": "lower bound, lower limit, from",
    "upper": "upper bound, upper limit, to",
    "retention": "attachment, attachment point",
    "age_from": "from age, from",
    "age_to": "to age, to",
    "excess_factors.factor": "ldf, link ratio, age to age, age to age factor, development factor",
    "yield_curve.date": "curve date, as of, as of date, valuation date",
    "tenor": "term, maturity, tenor years, term years, maturity years, years",
    "yield_curve.rate": "yield, spot rate, zero rate, interest rate, rate pct, yield pct",
    "class_experience.period": "year, yr, accident year, ay, policy year",
    "class_experience.group": "class group, industry group, hazard group",
}

# Names that may mean our column. `statplan init` proposes them, marked as guesses; nothing else uses them.
GUESSES = {
    "town": "city, territory, zone, area, region, district, location, insee",
    "exposure": "insured, units, weight, pr, volume, duration",
    "claims": "count, counts, number, num",
    "losses": "amount, payment, payments, paid, cost",
    "class": "cl, state, risk",
    "origin": "year, period",
    "claim_id": "id, number, reference",
    "valuation_date": "transaction date, fin date, settlement date, closed date, date",
    "paid": "value, values, amount, paid amount, payment, agg claim",
    "case_reserve": "reserve, reserves",
    "towns.name": "label",
    "latitude": "intptlat",
    "longitude": "intptlon",
}

# An age in some files and a valuation in others; the values below the header tell which.
DEVELOPMENT = (
    "development, dev, development year, dev year, dev yr, dy, development period, dev period, "
    "development quarter, evaluation"
)
UNNAMED_VALUES = "value, values, amount, loss, losses"

# As databases shorten the words of a header. "Inc" is not here, since it may be incremental.
SHORT_WORDS = {
    "acc": "accident", "amt": "amount", "cd": "code", "clm": "claim", "clms": "claims", "cnt": "count",
    "cov": "coverage", "dt": "date", "expos": "exposure", "incd": "incurred", "nbr": "number",
    "prem": "premium", "yr": "year",
}  # fmt: skip

UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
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


def other_names(table: Table, column: Column, among: dict[str, str] = SYNONYMS) -> str:
    return among.get(f"{table.name}.{column.name}", among.get(column.name, ""))


def is_synonym(header: str, table: Table, column: Column) -> bool:
    """A unit in brackets is overlooked only where it cannot change the meaning: Paid ($), not Claims ($)."""
    forms = {plain(header), _spelled_out(header)}
    if unit := UNIT.search(header):
        if "$" in unit[1] and column.kind != "money":
            return False
        if (column.kind == "money" and "%" not in unit[1]) or PLAIN_UNIT.fullmatch(unit[1]):
            forms.add(plain(header[: unit.start()]))
    return bool(forms & (names_in(other_names(table, column)) | {plain(column.name)}))
