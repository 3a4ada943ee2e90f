"""From the final index to territories: the grouping, the limits and pins, and the relativities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from statplan.arrays import Array, Indices, Mask
from statplan.errors import MethodError, suggest
from statplan.notes import Note, listed
from statplan.settings.territory import Limits, TerritorySettings
from statplan.territory import limits
from statplan.territory.book import TownExperience
from statplan.territory.breakpoints import assign, ladder, optimal_breakpoints
from statplan.territory.contiguous import contiguous_territories
from statplan.territory.geography import find_neighbours, pieces
from statplan.territory.limits import Today, relativities
from statplan.territory.premium_cap import PremiumCap

LIMITS = ("commissioner", "steps", "rate_change")  # in the order of their use
LUMPED = 1.25  # highest index over lowest in an end rung, beyond which it asks for review


@dataclass(frozen=True)
class Grouping:
    """The indicated territories."""

    territory: Indices
    top: int  # the highest number that is not a district's
    apart: Mask
    breakpoints: Array | None = None
    neighbours: pd.DataFrame | None = None
    rungs_added: int | None = None  # at the foot of a ladder that extends to the data


@dataclass(frozen=True)
class Assignment:
    towns: pd.DataFrame  # by town
    territories: pd.DataFrame
    indicated: Grouping
    today: Today | None
    each_limit: dict[str, Indices]  # the territories that each limit would give alone
    notes: list[Note]
    weight: Array  # of each town in its territory's relativity


def assign_territories(
    towns: pd.DataFrame,
    settings: TerritorySettings | None = None,
    borders: pd.DataFrame | None = None,
    cap: PremiumCap | None = None,
    rated_premium: Array | None = None,
) -> Assignment:
    """`towns` needs town, final_index and exposure, and is used further if it has the other columns of
    `town_index` up to current_territory. `borders` are pairs of town and neighbour. The offset model weighs
    relativities by `rated_premium`, where Conger's weighs them by exposure."""
    settings, notes = settings or TerritorySettings(), list[Note]()
    towns = _completed(towns)
    index, exposure = towns["final_index"].to_numpy(), towns["exposure"].to_numpy()
    by_premium = settings.model == "offset"
    weight = rated_premium if by_premium and rated_premium is not None else exposure
    grouping = indicate(towns, settings, borders, notes)
    indicated = grouping.territory
    pinned = _pins(towns, settings, grouping)

    today, each_limit = None, {}
    territory, held_by = np.where(pinned, pinned, indicated), np.where(pinned, ", pin", "").astype(object)
    chosen = [name for name in LIMITS if getattr(settings.limits, name) is not getattr(Limits(), name)]
    if towns["current_territory"].notna().any():
        renumber = settings.renumber_current
        weighted = towns.assign(exposure=weight)
        scale = grouping.apart, grouping.top, grouping.rungs_added
        today = limits.place_today(weighted, indicated, *scale, renumber, notes)
        free = today.number > 0
        for name in chosen:
            each_limit[name] = _limit(name, settings.limits, indicated, free, today, index, weight)
            before = territory
            territory = _limit(name, settings.limits, before, free & (pinned == 0), today, index, weight)
            held_by[territory != before] += f", {name}"
    elif chosen:
        notes.append(Note("limits", "There are no current territories to move from, so no limit applies."))
    if cap and settings.limits.premium_change is not None:
        before, home = territory, today.number if today else np.zeros_like(territory)
        territory = cap.hold_moves(before, home, ~grouping.apart & (pinned == 0), grouping.top)
        held_by[territory != before] += ", premium_change"

    relativity = relativities(territory, index, weight)[territory]
    towns = towns.assign(
        indicated_territory=indicated,
        territory=territory,
        held_by=[reasons[2:] or None for reasons in held_by],
        relativity=relativity,
    )
    if today:
        stays = pd.to_numeric(towns["current_territory"], errors="coerce") == territory
        towns = towns.assign(
            steps=np.where(today.number > 0, territory - today.number, np.where(stays, 0, np.nan)),
            current_relativity=today.relativity,
            indicated_change=relativities(indicated, index, weight)[indicated] / today.relativity - 1,
            rate_change=relativity / today.relativity - 1,
        )
    towns["misplaced_probability"] = _misplaced(towns, grouping)
    if by_premium:
        balanced = towns.columns.intersection(["relativity", "current_relativity"])
        towns[balanced] /= np.average(index, weights=weight)
    territories = _describe(towns, grouping)
    notes += _unmet(towns, territories, grouping, settings) + _lumped(towns, grouping, settings)
    return Assignment(towns.reset_index(), territories, grouping, today, each_limit, notes, weight)


def _completed(towns: pd.DataFrame) -> pd.DataFrame:
    absent = {"district": False} | dict.fromkeys(
        ["std_error", "latitude", "longitude", "current_territory"], np.nan
    )
    towns = towns.assign(**{name: value for name, value in absent.items() if name not in towns})
    kinds = {"town": str, "current_territory": str, "final_index": float, "exposure": float, "district": bool}
    return towns.astype(kinds).set_index("town")


def indicate(
    towns: pd.DataFrame, settings: TerritorySettings, borders: pd.DataFrame | None, notes: list[Note]
) -> Grouping:
    """`towns` is indexed by town."""
    apart = towns["district"].to_numpy() & settings.districts_apart
    ordinary = towns[~apart]
    index, exposure = ordinary["final_index"].to_numpy(), ordinary["exposure"].to_numpy()
    wanted, least = settings.territories, settings.minimum_exposure
    breakpoints, neighbours, added = None, None, None
    if settings.breakpoints:
        breakpoints = np.array(settings.breakpoints.at)
    elif settings.grouping == "ladder" and settings.model == "conger":
        breakpoints = ladder(settings.ladder_step)
    elif settings.grouping == "ladder":
        breakpoints = ladder(settings.ladder_step, index)
        added = int((breakpoints < ladder(settings.ladder_step)[0] * (1 - 1e-9)).sum())
    elif not exposure.any():
        raise MethodError(
            "Only districts have exposure. Set territory.districts_apart = false to group them."
        )
    elif settings.grouping == "optimal":
        breakpoints = optimal_breakpoints(index, exposure, wanted, least or 0)

    if breakpoints is not None:
        numbers, top = assign(index, breakpoints), len(breakpoints) + 1
    else:
        neighbours = find_neighbours(ordinary, borders)
        numbers = contiguous_territories(index, exposure, _pairs(ordinary, neighbours), wanted, least)
        top = int(numbers.max())
        islands = neighbours[neighbours["link"] == "island"]
        if crossings := listed(islands["town"] + " with " + islands["neighbour"]):
            notes.append(Note("grouping", f"To join islands, these towns count as adjacent: {crossings}."))
        if (neighbours["link"] == "nearby").any():
            lack = "There are no boundaries" if borders is None else "Most outlines touch no other"
            notes.append(
                Note("grouping", f"{lack}, so two towns count as adjacent if no other lies between.")
            )
    if settings.grouping == "ladder" and wanted != TerritorySettings.model_fields["territories"].default:
        said = (
            f"The ladder takes no number of territories. For {wanted}, "
            'set grouping = "optimal" or "contiguous".'
        )
        notes.append(Note("grouping", said, "review", name="judgment_unused"))
    if settings.grouping != "ladder" and top < wanted:
        notes.append(Note("grouping", f"The towns allow only {top} territories, not {wanted}."))
    territory = np.zeros(len(towns), np.intp)
    territory[~apart], territory[apart] = numbers, _district_numbers(towns["current_territory"][apart], top)
    return Grouping(territory, top, apart, breakpoints, neighbours, added)


def _district_numbers(current: pd.Series, top: int) -> Indices:
    """Districts follow the other territories, and keep today's numbers if those do."""
    numbers = pd.to_numeric(current, errors="coerce")
    if numbers.is_unique and numbers.between(top + 1, 100_000).all() and (numbers % 1 == 0).all():
        return numbers.to_numpy(np.intp)
    return top + 1 + np.arange(len(current))


def _pairs(towns: pd.DataFrame, neighbours: pd.DataFrame) -> Indices:
    return np.c_[
        towns.index.get_indexer(neighbours["town"]), towns.index.get_indexer(neighbours["neighbour"])
    ]


def _pins(towns: pd.DataFrame, settings: TerritorySettings, grouping: Grouping) -> Indices:
    """The territory to which each town is pinned, or 0."""
    pinned = np.zeros(len(towns), np.intp)
    for pin in settings.pins:
        if pin.town not in towns.index:
            raise MethodError(
                f'territory.pins: there is no town "{pin.town}". {suggest(pin.town, towns.index)}'
            )
        if pin.territory > grouping.top and pin.territory not in grouping.territory:
            raise MethodError(
                f'territory.pins: town "{pin.town}" cannot go to territory {pin.territory}, since the '
                f"territories, districts aside, run from 1 to {grouping.top}."
            )
        pinned[towns.index.get_loc(pin.town)] = pin.territory
    return pinned


def _limit(
    name: str, chosen: Limits, proposed: Indices, bound: Mask, today: Today, index: Array, exposure: Array
) -> Indices:
    home = np.where(bound, today.number, proposed)
    if name == "commissioner":
        return limits.commissioners_rule(proposed, home)
    if name == "steps":
        return limits.cap_steps(proposed, home, chosen.steps or 0)
    current = np.where(bound, today.relativity, np.nan)
    return limits.cap_rate_change(
        proposed, home, current, index, exposure, *change_bounds(chosen.rate_change, chosen)
    )


def change_bounds(cap: float | None, chosen: Limits) -> tuple[float, float]:
    cap = np.inf if cap is None else cap
    return -np.inf if chosen.increases_only else -cap, cap


def _misplaced(towns: pd.DataFrame, grouping: Grouping) -> Array:
    """The chance that a town's true index, taken as lognormal, lies outside its territory's interval.

    A contiguous territory has no breakpoints. There the interval ends half way to the relativity of any
    territory on which the town borders.
    """
    territory, index = towns["territory"].to_numpy(), towns["final_index"].to_numpy()
    lower, upper = np.zeros(len(towns)), np.full(len(towns), np.inf)
    if grouping.breakpoints is not None:
        edges, ordinary = np.r_[0, grouping.breakpoints, np.inf], territory.clip(max=grouping.top)
        lower, upper = edges[ordinary - 1], edges[ordinary]
    elif grouping.neighbours is not None:
        pairs = _pairs(towns, grouping.neighbours)
        town = np.r_[pairs[:, 0], pairs[:, 1]]
        own, other = towns["relativity"].to_numpy()[np.r_[pairs, pairs[:, ::-1]]].T
        np.maximum.at(lower, town[other < own], (own + other)[other < own] / 2)
        np.minimum.at(upper, town[other > own], (own + other)[other > own] / 2)
    spread = np.maximum(towns["std_error"].to_numpy(float) / index, 1e-12)
    with np.errstate(divide="ignore"):
        chance = ndtr(np.log(lower / index) / spread) + ndtr(np.log(index / upper) / spread)
    return np.where(territory > grouping.top, np.nan, chance)


def _describe(towns: pd.DataFrame, grouping: Grouping) -> pd.DataFrame:
    table = towns.groupby("territory", as_index=False).agg(
        towns=("final_index", "size"),
        exposure=("exposure", "sum"),
        lowest_index=("final_index", "min"),
        highest_index=("final_index", "max"),
        relativity=("relativity", "first"),
    )
    if grouping.breakpoints is not None:
        begins = pd.Series(grouping.breakpoints, np.arange(2, grouping.top + 1))
        table = table.assign(lower=table["territory"].map(begins), upper=(table["territory"] + 1).map(begins))
    return table.assign(district=table["territory"] > grouping.top)


def _unmet(
    towns: pd.DataFrame, territories: pd.DataFrame, grouping: Grouping, settings: TerritorySettings
) -> list[Note]:
    """What was asked for, and does not hold of the final territories."""
    unmet = {}
    if "rate_change" in towns:
        lowest, highest = change_bounds(settings.limits.rate_change, settings.limits)
        beyond = (towns["rate_change"] > highest + 1e-9) | (towns["rate_change"] < lowest - 1e-9)
        unmet["Pins, districts or new towns leave these towns beyond the cap on rate change"] = towns.index[
            beyond
        ]
    ordinary = territories[~territories["district"]].set_index("territory")
    if settings.minimum_exposure:
        small = ordinary["exposure"] < settings.minimum_exposure * (1 - 1e-9)
        why = "The ladder ignores" if settings.grouping == "ladder" else "Limits or pins override"
        unmet[f"{why} minimum_exposure, and these territories have less"] = ordinary.index[small]
    if grouping.neighbours is not None:
        territory = towns["territory"].to_numpy()
        parts = pd.Series(pieces(territory, _pairs(towns, grouping.neighbours))).groupby(territory).nunique()
        unmet["Limits or pins leave these territories in more than one piece"] = parts.index[parts > 1]
    return [Note("territories", f"{what}: {listed(which)}.") for what, which in unmet.items() if len(which)]


def _lumped(towns: pd.DataFrame, grouping: Grouping, settings: TerritorySettings) -> list[Note]:
    """The ladder's end rungs are open, so they can hold towns that are far apart."""
    notes = []
    for end in (1, grouping.top) if settings.grouping == "ladder" else ():
        rung = towns[(towns["indicated_territory"] == end) & (towns["exposure"] > 0)].sort_values(
            "final_index"
        )
        if rung.empty:
            continue
        (low, high), errors = rung[["final_index", "std_error"]].iloc[[0, -1]].to_numpy(float).T
        if high > low * settings.ladder_step**2:
            said = (
                f"Territory {end} is an end of the ladder, and lumps unlike towns: {rung.index[0]} has an "
                f"index of {low:.2f} and {rung.index[-1]} of {high:.2f}, yet both pay the same. Select "
                "breakpoints that "
                'reach further, or use grouping = "optimal". '
                'Under model = "offset" the ladder extends itself.'
            )
            plain = high > low * LUMPED and not high - low < 3 * np.hypot(*errors)
            notes.append(Note("ladder", said, "review" if plain else "info", name="ladder_end"))
    return notes


def coverage_relativities(
    book: TownExperience, town_coverage: pd.DataFrame, territory: Indices
) -> pd.DataFrame:
    """Each territory's average net index by coverage, balanced so that no coverage's premium changes."""
    numbers, parts = np.unique(territory), []
    for coverage in book.coverages:
        net = town_coverage.loc[town_coverage["coverage"] == coverage.name, "net_index"].to_numpy()
        rated = coverage.rated_exposure[:, -1]
        balance = np.average(net, weights=rated) if rated.any() else 1
        lines = {
            "exposure": np.bincount(territory, coverage.exposure[:, -1])[numbers],
            "rated_exposure": np.bincount(territory, rated)[numbers],
            "relativity": relativities(territory, net, rated)[numbers] / balance,
        }
        parts.append(pd.DataFrame({"territory": numbers, "coverage": coverage.name} | lines))
    return pd.concat(parts).sort_values(["territory", "coverage"])
