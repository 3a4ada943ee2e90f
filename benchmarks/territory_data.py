"""Six public motor books from CASdatasets, each as a row per policy: town, exposure, claims and losses.

A policy's net recovery counts as no loss, since the scores need amounts that are not negative.
"""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "territory"


class Policies(NamedTuple):
    rows: pd.DataFrame
    variables: list[str]
    places: tuple[str, ...] = ()  # columns that describe the town


def _book(rows: pd.DataFrame, variables: str, *places: str, **ours: object) -> Policies:
    rows = rows.assign(**ours)
    rows = rows.assign(town=rows["town"].astype(str), losses=rows["losses"].clip(lower=0))
    names = ["town", "exposure", "claims", "losses", *(["year"] if "year" in ours else []), *places]
    return Policies(rows[[*names, *variables.split()]].reset_index(drop=True), variables.split(), places)


def _with_claims(policies: pd.DataFrame, claims: pd.DataFrame, keys: list[str], amount: str) -> pd.DataFrame:
    totals = claims.groupby(keys, as_index=False)[amount].agg(claims="size", losses="sum")
    return policies.drop_duplicates(keys).merge(totals, how="left").fillna({"claims": 0, "losses": 0})


def belgian(folder: Path) -> Policies:
    rows = pd.read_csv(folder / "beMTPL97.csv.gz").rename(columns={"coverage": "cover"})
    ours = {"town": "postcode", "exposure": "expo", "claims": "nclaims", "losses": "amount"}
    ours |= {"latitude": "lat", "longitude": "long"}
    variables = "cover ageph sex bm power agec fuel use fleet"
    return _book(rows, variables, "latitude", "longitude", **{name: rows[h] for name, h in ours.items()})


def pg15(folder: Path) -> Policies:
    rows = pd.read_csv(folder / "pg15training.csv.gz")
    return _book(
        rows,
        "Gender Type Category Occupation Age Group1 Bonus Poldur Value Adind",
        town=rows["SubGroup2"],
        year=rows["CalYear"],
        exposure=rows["Exppdays"] / 365,
        claims=rows["Numtppd"] + rows["Numtpbi"],
        losses=rows["Indtppd"] + rows["Indtpbi"],
    )


def swedish(folder: Path) -> Policies:
    rows = pd.read_csv(folder / "swmotorcycle.csv.gz")
    ours = {"town": "Area", "exposure": "Exposure", "claims": "ClaimNb", "losses": "ClaimAmount"}
    variables = "OwnerAge Gender RiskClass VehAge BonusClass"
    return _book(rows, variables, **{name: rows[header] for name, header in ours.items()})


def pg16(folder: Path) -> Policies:
    keys = ["PolicyID", "LicNb", "Year", "BeginDate", "EndDate"]
    files = (pd.read_csv(folder / name) for name in ("pg16trainpol.csv.gz", "pg16trainclaim.csv"))
    rows = _with_claims(*files, keys, "ClaimCharge")
    variables = (
        "PolicyAgeCateg CompanyCreation FleetMgt FleetSizeCateg PayFreq VehiclAge Deduc SumInsured "
        "PolicyCateg VehiclCateg BusinessType ChannelDist VehiclPower"
    )
    return _book(rows, variables, town=rows["Area"], year=rows["Year"], exposure=rows["Exposure"])


def pg17(folder: Path) -> Policies:
    policies = pd.read_csv(folder / "pg17trainpol.csv.gz", dtype={"pol_insee_code": str})
    claims = pd.read_csv(folder / "pg17trainclaim.csv")
    rows = _with_claims(policies, claims, ["id_client", "id_vehicle"], "claim_amount")
    variables = (
        "pol_bonus pol_coverage pol_duration pol_usage pol_payd drv_age1 drv_sex1 drv_drv2 vh_age vh_din "
        "vh_fuel vh_type vh_value"
    )
    commune = rows["pol_insee_code"]
    return _book(rows, variables, "county", town=commune, county=commune.str[:2], exposure=1.0)


def fremotor1(folder: Path) -> Policies:
    claims = pd.read_csv(folder / "fremotor1sev0304a.csv")
    claims["Year"] = pd.to_datetime(claims["OccurDate"]).dt.year
    policies = pd.read_csv(folder / "fremotor1prem0304a.csv.gz", low_memory=False)
    rows = _with_claims(policies, claims, ["IDpol", "Year"], "Payment")
    variables = "DrivAge DrivGender BonusMalus PayFreq VehAge VehClass VehPower VehGas VehUsage Garage"
    return _book(rows, variables, town=rows["Area"], year=rows["Year"], exposure=1.0)


# The offset model's form was fixed on the first three, before the last three were scored.
BOOKS = {book.__name__: book for book in (belgian, pg15, swedish, pg16, pg17, fremotor1)}
