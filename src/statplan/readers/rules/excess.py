"""How the tables `size_of_loss` and `excess_factors` are read."""

import re

from statplan.readers.layout.mapping import (
    map_development,
)
from statplan.readers.layout.wide import Labels, Parts, WideLayout
from statplan.readers.meaning import ages
from statplan.readers.table_rules import Rules

INTERVAL = re.compile(r"(\d+) ?(?:-|to|:|/|_) ?(\d+)(?: ?(?:m|mos?|months))?", re.IGNORECASE)


def _split_interval(header: str) -> Parts | None:
    return ("factor", match.groups()) if (match := INTERVAL.fullmatch(header)) else None


def _both_ages(labels: list[Labels]) -> list[str]:
    return ["age_from", "age_to"]


SIZE_OF_LOSS = Rules(
    settings=("age_unit",),
    synonyms={
        "alae": "dcc, allocated expense",
        "age": "age months, age in months, months, development age, maturity, lag",
        "lower": "lower bound, lower limit, from",
        "upper": "upper bound, upper limit, to",
    },
    after_synonyms=(map_development,),
    recoded_rows_merge=True,
    after_corrections=(ages.in_months, ages.check_size),
)

EXCESS_FACTORS = Rules(
    synonyms={
        "age_from": "from age, from",
        "age_to": "to age, to",
        "factor": "ldf, link ratio, age to age, age to age factor, development factor",
    },
    wide=WideLayout(_split_interval, _both_ages),
)
