"""The review again on two thirds of the claims, scored on the other third. It needs only one year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import xlogy

from statplan.arrays import Array, Indices, ratio
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.settings.territory import TerritorySettings
from statplan.territory.book import UNDATED, Coverage, TownExperience
from statplan.territory.common import totals
from statplan.territory.grouping import indicate
from statplan.territory.index import rank_towns
from statplan.territory.limits import relativities
from statplan.territory.models import ClaimVariance, town_frequency, town_severities
from statplan.territory.rates import by_coverage

HELD_OUT = 1 / 3
ITEMISED_SHARE = 0.9  # of claims drawn by policy, for the losses to be scored too
GROUPS = 10
LEAST_CLAIMS = 0.5  # for a town's own experience, which would otherwise predict none


@dataclass(frozen=True)
class Holdout:
    scores: pd.DataFrame  # as `territory_holdout`
    lift: pd.DataFrame  # as `territory_lift`
    notes: list[Note]


def split_claims(
    book: TownExperience, items: pd.DataFrame, seed: int
) -> tuple[TownExperience, TownExperience, bool]:
    """The book to fit, the book held out, and whether the held-out losses are independent of the rest.

    `items` have claims and losses by town, coverage and year, with `held` as 1 or 0 for those that were
    drawn by policy. The rest are summaries: their claims are drawn here, and losses follow in proportion.
    """
    random = np.random.default_rng(seed)
    claims, losses = items["claims"].to_numpy(float), items["losses"].fillna(0).to_numpy(float)
    drawn = items["held"].to_numpy(float, na_value=np.nan)
    whole = np.isfinite(drawn)
    count = np.ceil(claims.clip(1)).astype(int)
    held = np.where(whole, drawn, random.binomial(count, HELD_OUT) / count)
    town = book.towns.index.get_indexer(items["town"])
    year = pd.Index(book.years).get_indexer(items["year"].fillna(UNDATED).astype(int))
    known = items["losses"].notna().to_numpy()

    def part(coverage: Coverage, share: Array, exposure: float) -> Coverage:
        rows = (items["coverage"] == coverage.name).to_numpy() & (town >= 0) & (year >= 0)

        def table(values: Array) -> Array:
            cells = totals((town * len(book.years) + year)[rows], values[rows], coverage.claims.size)
            return cells.reshape(coverage.claims.shape)

        kept = ratio(coverage.claims, table(claims), 0)  # by the catastrophe screen
        return replace(
            coverage,
            exposure=coverage.exposure * exposure,
            claims=table(claims * share).clip(0) * kept,
            costed_claims=table(claims * share * known).clip(0) * kept,
            losses=table(losses * share) * kept,
        )

    fitted = [part(coverage, 1 - held, 1 - HELD_OUT) for coverage in book.coverages]
    scored = [part(coverage, held, HELD_OUT) for coverage in book.coverages]
    usable = [
        at
        for at, coverage in enumerate(book.coverages)
        if all(
            side[at].claims.any() and side[at].has_losses == coverage.has_losses for side in (fitted, scored)
        )
    ]
    itemised = book.coverages[0].has_losses and claims[whole].sum() >= ITEMISED_SHARE * claims.sum()
    return (
        replace(book, coverages=[fitted[at] for at in usable]),
        replace(book, coverages=[scored[at] for at in usable]),
        bool(itemised),
    )


def score_holdout(
    book: TownExperience,
    items: pd.DataFrame,
    settings: TerritorySettings,
    current: Array,
    today: pd.Series,
    seed: int = 1,
    claim_variance: ClaimVariance = None,
    borders: pd.DataFrame | None = None,
) -> Holdout:
    """`current` has today's relativities by coverage and town, or NaN; `today` has today's territories."""
    fitted, held, itemised = split_claims(book, items, seed)
    if not fitted.coverages:
        return Holdout(
            pd.DataFrame(), pd.DataFrame(), [Note("hold-out", "There are too few claims to hold any out.")]
        )
    frequency = town_frequency(fitted, settings, claim_variance).table
    severity = town_severities(fitted, settings, claim_variance)[settings.severity].table
    ranking = rank_towns(fitted, frequency, severity)
    lines, notes = ranking.coverages, []
    class_frequency = by_coverage(
        lines, "frequency_class_factor" if settings.model == "offset" else "class_factor"
    )
    net_frequency, net = (
        by_coverage(lines, "frequency_index") / class_frequency,
        by_coverage(lines, "net_index"),
    )

    # By coverage and town: what was held out, and what its class mix alone would lead one to expect.
    claims = np.array([one.claims.sum(axis=1) for one in held.coverages])
    losses = np.array([one.cost.sum(axis=1) for one in held.coverages]).clip(0)
    by_class = class_frequency * [(one.exposure * one.state_frequency).sum(axis=1) for one in held.coverages]
    rated = np.array([_spread(one.cost, one.rated_exposure) for one in held.coverages])
    by_class, rated = _balanced(by_class, claims), _balanced(rated, losses)

    def grouped(territory: Indices, index: Array) -> Array:
        return np.array([relativities(territory, *one)[territory] for one in zip(index, rated, strict=True)])

    own = np.array([one.claims.sum(axis=1) for one in fitted.coverages])
    raw = ratio(
        np.maximum(own, np.minimum(LEAST_CLAIMS, _balanced(by_class, own))), _balanced(by_class, own), 1
    )
    raw_severity = np.nan_to_num(by_coverage(lines, "actual_severity"), nan=1).clip(0.1) if itemised else 1
    methods = {
        "statewide": (np.ones_like(net), np.ones_like(net)),
        "raw": (raw, raw * raw_severity * class_frequency / by_coverage(lines, "class_factor")),
        "index": (net_frequency, net),
    }
    current = current[[one.name in set(lines["coverage"]) for one in book.coverages]]
    if np.isfinite(current).any():
        current = np.where(np.isnan(current), np.nanmean(current), current)
        methods["current"] = current, current
    elif today.notna().any():
        group = pd.factorize(today, use_na_sentinel=False)[0]
        methods["current"] = grouped(group, net_frequency), grouped(group, net)
        said = (
            "Today's relativities are not known, so today's territories are scored at refitted relativities."
        )
        notes.append(Note("hold-out", said))
    try:
        territory = indicate(ranking.towns.set_index("town"), settings, borders, []).territory
        methods["territories"] = grouped(territory, net_frequency), grouped(territory, net)
    except MethodError:  # a minimum exposure that only the whole book's index can meet
        pass

    names = [one.name for one in held.coverages]
    average = losses.sum(axis=1) / claims.sum(axis=1)
    scores = pd.concat(
        pd.DataFrame({"coverage": names, "method": method, "claims": claims.sum(axis=1)}).assign(
            deviance=_deviance(claims, by_class * of_claims),
            pure_premium_deviance=_deviance(losses, rated * of_losses) / average if itemised else np.nan,
        )
        for method, (of_claims, of_losses) in methods.items()
    )
    actual, expected = (
        (losses, rated) if itemised else (claims * average[:, None], by_class * average[:, None])
    )
    predicted, as_today = (
        _balanced(expected * methods.get(method, methods["statewide"])[itemised], actual).sum(axis=0)
        for method in ("index", "current")
    )
    amounts = {"actual": actual.sum(axis=0), "predicted": predicted, "current": as_today}
    towns = pd.DataFrame(amounts | {"expected": expected.sum(axis=0), "claims": claims.sum(axis=0)})
    lift = _lift(towns[towns["expected"] > 0]).assign(basis="losses" if itemised else "claims")
    return Holdout(scores.sort_values(["coverage", "method"]), lift, notes)


def _spread(actual: Array, base: Array) -> Array:
    return (base * ratio(actual.sum(axis=0).clip(0), base.sum(axis=0), 0)).sum(axis=1)


def _balanced(expected: Array, actual: Array) -> Array:
    return expected * ratio(actual.sum(axis=1), expected.sum(axis=1), 0)[:, None]


def _deviance(actual: Array, expected: Array) -> Array:
    return 2 * xlogy(actual, ratio(actual, _balanced(expected, actual), 1)).sum(axis=1)


def _lift(towns: pd.DataFrame) -> pd.DataFrame:
    """Groups of about equal expected losses. A town is never split."""
    charts = []
    for chart, against in (("lift", "expected"), ("double_lift", "current")):
        order = (towns["predicted"] / towns[against]).round(9).sort_values(kind="stable").index
        share = towns["expected"][order] / towns["expected"].sum()
        group = ((share.cumsum() - share / 2) * GROUPS).round(9).astype(int)
        sums = towns.assign(towns=1).groupby(group).sum().reset_index(drop=True)
        indices = sums[["actual", "predicted", "current"]].div(sums["expected"], axis=0)
        charts.append(
            indices.assign(chart=chart, position=sums.index + 1, towns=sums["towns"], claims=sums["claims"])
        )
    return pd.concat(charts)
