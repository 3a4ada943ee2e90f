"""What is particular to each input table: one `Rules` record each. No other reader tests a table's name.

A table that needs only its columns in the registry needs no record.
"""

from dataclasses import replace

from statplan.readers.rules.claims import CLAIMS
from statplan.readers.rules.excess import EXCESS_FACTORS, SIZE_OF_LOSS
from statplan.readers.rules.exposures import EXPOSURES
from statplan.readers.rules.triangles import TRIANGLES
from statplan.readers.rules.yield_curve import YIELD_CURVE
from statplan.readers.table_rules import Rules
from statplan.tables.schema import Table

RULES = {
    "exposures": EXPOSURES,
    "claims": CLAIMS,
    "triangles": TRIANGLES,
    "net_triangles": replace(TRIANGLES, common=False),
    "yield_curve": YIELD_CURVE,
    "size_of_loss": SIZE_OF_LOSS,
    "excess_factors": EXCESS_FACTORS,
    "experience": Rules(may_hold_sums=True, common=True),
    "towns": Rules(
        synonyms={
            "name": "town name",
            "latitude": "lat",
            "longitude": "long, lon, lng",
            "density": "population density, traffic density",
            "territory": "current territory, territory code, terr",
        },
        guesses={
            "name": "label",
            "latitude": "intptlat",
            "longitude": "intptlon",
        },
        recoded_rows_merge=True,
        common=True,
    ),
    "catastrophes": Rules(
        synonyms={
            "serial": "serial number, serial no, cat number, cat no, cat code, catastrophe",
            "start": "start date, first day, begin date, from",
            "end": "end date, last day, to",
        }
    ),
    "lifetime_claims": Rules(synonyms={"birth_date": "date of birth, dob"}),
    "lifetime_payments": Rules(synonyms={"year": "payment year, calendar year"}),
    "mortality": Rules(synonyms={"rate": "q, qx"}),
    "tax_factors": Rules(synonyms={"accident_year": "ay"}),
    "class_experience": Rules(
        synonyms={
            "period": "year, yr, accident year, ay, policy year",
            "group": "class group, industry group, hazard group",
        },
        may_hold_sums=True,
        recoded_rows_merge=True,
        common=True,
    ),
}


def rules_for(table: Table) -> Rules:
    return RULES.get(table.name, Rules())
