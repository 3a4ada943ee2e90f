"""The records that have claims, with each large loss capped."""

from math import floor, log10

import pandas as pd

from statplan.database import identifier
from statplan.engine.step import step
from statplan.engine.work import Relation, Work
from statplan.notes import Note, counted, listed
from statplan.settings.territory import TerritorySettings
from statplan.store.artefacts import Artefact
from statplan.tasks.experience_period import Period
from statplan.territory.common import POLICY_CLAIMS

AUTOMATIC_CAP = 30  # times the coverage's average claim
KEYS = ("town", "coverage", "year", "month", "class", "catastrophe")


@step("Cap the large losses")
def cap_losses(
    work: Work, records: Artefact, catastrophes: Artefact | None, period: Period, settings: TerritorySettings
) -> None:
    """`records` are claims or experience. Saves `claim_items`, whose losses are net of their `excess`."""
    if records.table == "claims":
        items = _last_balances(work, records, period, settings)
    else:
        rows = work.db.sql(f"from {records.scan()} where claims <> 0 or losses <> 0")
        kept = dict.fromkeys(
            [*KEYS, "symbol_factor", *(name for name in settings.rating_variables if name in rows.columns)]
        )
        items = rows.select(", ".join([*map(identifier, kept), "claims", "losses"]))
    items.to_table("items")
    items = work.db.table("items")

    # The offset model leaves a listed catastrophe's claims whole, so that none of it is in the excess load.
    serials = [] if catastrophes is None else sorted(set(work.read(catastrophes)["serial"]))
    costed = period.within(work, items).filter("losses is not null")
    means = costed.aggregate("coverage, total(losses) / total(claims)", "coverage").fetchall()
    automatic = {
        coverage: _round(AUTOMATIC_CAP * mean) for coverage, mean in means if mean and 0 < mean < 1e300
    }
    caps = automatic if settings.model == "offset" else {}
    if settings.claim_cap:
        caps = {
            coverage: settings.claim_cap for (coverage,) in items.select("coverage").distinct().fetchall()
        }
    elif settings.model == "conger":
        _warn_uncapped(work, period.within(work, _capped(work, items, automatic, serials)))

    capped = _capped(work, items, caps, serials if settings.model == "offset" else [])
    saved = work.save("claim_items", capped.select("* replace (losses - excess as losses)").order("all"))
    large = period.with_earlier().within(work, capped).filter("excess > 0 and town is not null")
    work.save("large_losses", large.select("town, coverage, year, claims, losses, cap, excess").order("all"))
    used = period.within(work, saved).filter("town is not null")
    variances = work.query("claim_variance", items=used, policy_claims=POLICY_CLAIMS)
    work.facts["claim_variance"] = dict(variances.fetchall())
    totals = f"coverage, any_value(cap), count(*), total(excess), count(*) filter (claims > {POLICY_CLAIMS})"
    work.facts["excess"] = {}
    for coverage, cap, count, excess, summaries in (
        used.filter("excess > 0").aggregate(totals, "coverage").order("1").fetchall()
    ):
        work.facts["excess"][coverage] = excess
        said = (
            f"Each claim is capped at {cap:,.0f}, which takes {excess:,.0f} out of "
            f"{counted(count, 'record')}."
        )
        if not settings.claim_cap:
            said += f" The cap is {AUTOMATIC_CAP} times the average claim; territory.claim_cap sets another."
        if settings.model == "offset":
            said += " The excess is spread over all towns."
        if summaries:
            said += f" In {counted(summaries, 'record')} of many claims, the large claim's size is estimated."
        work.note(Note(coverage, said, amount=excess))


def _last_balances(work: Work, claims: Artefact, period: Period, settings: TerritorySettings) -> Relation:
    """With the rating variables, if the claims carry them."""
    items = work.query("claim_items", claims=claims, as_of=period.as_of, segments=settings.segments)
    rows, key = work.db.sql(f"from {claims.scan()}"), "segment, coverage, claim_id"
    if names := [identifier(name) for name in settings.rating_variables if name in rows.columns]:
        latest = ", ".join(f"arg_max({name}, valuation_date) as {name}" for name in names)
        items = items.set_alias("items").join(rows.aggregate(f"{key}, {latest}", key).set_alias("rated"), key)
    unclassed = "" if "class" in items.columns else ", null::varchar as class"
    return items.select(f"* exclude (segment, claim_id){unclassed}")


def _round(cap: float) -> float:
    return round(cap, 1 - floor(log10(cap)))


def _capped(work: Work, items: Relation, caps: dict[str, float], serials: list[str]) -> Relation:
    table = work.db.sql(
        "select unnest($1::varchar[]) as coverage, unnest($2::double[]) as cap",
        params=[list(caps), list(caps.values())],
    )
    return work.query("capped_items", items=items, caps=table, serials=serials, policy_claims=POLICY_CLAIMS)


def _warn_uncapped(work: Work, items: Relation) -> None:
    """Where large losses make up most of a town's losses, and a noticeable part of the whole book's."""
    towns: pd.DataFrame = (
        items.aggregate(
            "town, coverage, any_value(cap) as cap, total(losses) as losses, total(excess) as excess",
            "town, coverage",
        )
        .order("all")
        .df()
    )
    swayed = towns[(towns["excess"] > towns["losses"] / 2) & (towns["excess"] > 0.05 * towns["losses"].sum())]
    for coverage, rows in swayed.dropna().groupby("coverage"):
        said = (
            f"One or a few large claims make up most of the losses of these towns: {listed(rows['town'])}. "
            "Uncapped, they raise those towns' indices and their counties', and lower all the others. "
            f"Set territory.claim_cap, perhaps to {rows['cap'].iloc[0]:.0f}."
        )
        work.note(Note(str(coverage), said, "review", rows["excess"].sum(), "large_loss_uncapped"))
