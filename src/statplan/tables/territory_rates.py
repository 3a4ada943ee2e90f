"""Tables of the territory review, from the final index to the rates to file."""

from statplan.tables.schema import COVERAGE, TOWN, Column, Table
from statplan.tables.territory import COUNTY_GROUP, numbers

TERRITORY = Column("territory", "integer", "Territory, after limits and pins")

INPUTS: tuple[Table, ...] = ()
OUTPUTS = (
    Table(
        "town_index",
        "a town",
        (
            TOWN,
            Column("name", "text", "Name of the town"),
            COUNTY_GROUP,
            Column("district", "boolean", "True for a district"),
            *numbers(
                latitude="Degrees north, from `towns` or else the middle of the boundary",
                longitude="Degrees east, likewise",
                exposure="Exposure in the latest year",
                raw_index="Observed losses over those that its exposure and mix predict, statewide 1",
                weighted_index="The net indices of `town_coverage`, averaged by their weights",
                balance="Divisor that brings the final index to a statewide 1",
                final_index="Weighted index over balance",
                std_error="Standard error of the final index",
            ),
            Column("rank", "integer", "1 is the lowest final index"),
            Column("current_territory", "text", "Today's territory"),
            Column("indicated_territory", "integer", "Territory that the grouping gives"),
            TERRITORY,
            Column("steps", "integer", "Territories moved from today's; up is positive"),
            Column("held_by", "text", "The limits, or the pin, that kept it from the indicated territory"),
            *numbers(
                current_relativity="Average final index of today's territory",
                uncapped_relativity="Relativity of its territory, before any premium cap or selection",
                relativity="Relativity of its territory",
                indicated_change="Change from realignment alone, had there been no limits or pins",
                rate_change="Change from realignment alone: uncapped over current relativity, less 1",
                premium_change="What its policyholders would pay against today, all coverages together",
                misplaced_probability="Chance that its true index belongs in another territory",
            ),
        ),
        key=("town",),
    ),
    Table(
        "territories",
        "a territory",
        (
            TERRITORY,
            Column("district", "boolean", "True for a district's own territory"),
            Column("towns", "integer", "Number of towns"),
            *numbers(
                lower="Breakpoint at which it begins",
                upper="Breakpoint at which the next begins",
                exposure="Exposure in the latest year",
                lowest_index="Lowest final index of its towns",
                highest_index="Highest final index of its towns",
                relativity="Average final index, after any premium cap or selection. These average 1 over "
                "the latest year's exposure; under the offset model, over its class-rated premium",
            ),
        ),
        key=("territory",),
    ),
    Table(
        "territory_coverage",
        "a territory and coverage",
        (
            TERRITORY,
            COVERAGE,
            *numbers(
                exposure="Exposure in the latest year",
                rated_exposure="That times the class and symbol factors",
                relativity="Average net index, after any premium cap or selection; these average 1 over "
                "rated exposure",
            ),
        ),
        key=("territory", "coverage"),
    ),
    Table(
        "territory_schemes",
        "a way of grouping the towns, with who moves under it and what it costs",
        (
            Column("scheme", "text", "As in `homogeneity`"),
            Column("description", "text", "What the scheme is", wording=True),
            Column("territories", "integer", "Territories that have a town"),
            Column("towns_up", "integer", "Towns that move to a higher territory than today's"),
            Column("towns_down", "integer", "Towns that move to a lower one"),
            *numbers(
                exposure_moved="Share of the latest year's exposure that moves",
                largest_increase="Largest rise in a town's relativity",
                largest_decrease="Largest fall, as a negative number",
                index_squared_difference="Homogeneity measure 3",
                cost="That less the indicated scheme's",
            ),
        ),
        key=("scheme",),
    ),
    Table(
        "homogeneity",
        "a measure of a scheme",
        (
            Column(
                "scheme",
                "text",
                "current, indicated or limited (the final one); each limit alone, as only_steps; each "
                "ladder step, as ladder_1.05; each other severity treatment, as severity_county",
            ),
            Column("measure", "text", "Its number in Conger's Exhibit 13: 1, 2, 2a, 3, 4, 5, 5a, 6 or 7"),
            Column(
                "basis",
                "text",
                "Pure premium measured; measures 3, 6 and 7 are of the final index",
                values=("liability", "package", "index"),
            ),
            Column("description", "text", "What is measured", wording=True),
            *numbers(value="Nearer 0 is more homogeneous"),
        ),
        key=("scheme", "measure", "basis"),
    ),
    Table(
        "town_boundaries",
        "a town's outline, from the boundary file",
        (
            TOWN,
            Column("geometry", "text", "A GeoJSON Polygon or MultiPolygon, in longitude and latitude"),
            *numbers(latitude="Degrees north of its middle", longitude="Degrees east of its middle"),
        ),
        key=("town",),
    ),
    Table(
        "town_neighbours",
        "two towns that count as adjacent for contiguous territories; each pair appears once",
        (
            TOWN,
            Column("neighbour", "text", "The other town"),
            Column(
                "link",
                "text",
                "A shared border; nearness, where there are no boundaries; or an island's shortest crossing",
                values=("border", "nearby", "island"),
            ),
        ),
        key=("town", "neighbour"),
    ),
    Table(
        "territory_rates",
        "a territory and coverage of the filing exhibit. Relativities are against the base territory",
        (
            TERRITORY,
            COVERAGE,
            *numbers(
                exposure="Earned exposure in the experience period",
                premium="Earned premium in the period",
                claims="Claims in the period, after the catastrophe screen",
                losses="Their reported losses, after any cap",
                loss_ratio="Losses over premium",
                credibility="Average frequency credibility of its towns, weighted by exposure",
                current_relativity="Today's relativities of its towns, averaged on premium",
                indicated_relativity="Net indices of its towns, averaged on class-rated exposure",
                selected_relativity="That, after the cap on premium change and any selection",
                premium_change="Change in the premium of its towns, after the off-balance",
            ),
        ),
        key=("territory", "coverage"),
    ),
    Table(
        "rate_balance",
        "a coverage, with the factor that keeps its premium unchanged",
        (
            COVERAGE,
            Column("base_territory", "integer", "Territory whose relativity is 1"),
            *numbers(
                premium="Earned premium in the latest year",
                average_current="Average of `current_relativity`, weighted by premium at the base rate",
                average_selected="Average of `selected_relativity`, likewise",
                off_balance="Factor for the base territory's average rate today, or for the statewide "
                "average rate if today's relativities are unknown",
                base_rate_factor="The same for today's filed base rate, the one at a filed relativity of 1",
                premium_change="Change in the coverage's premium; 0 unless the cap leaves no room to balance",
            ),
        ),
        key=("coverage",),
    ),
    Table(
        "premium_bands",
        "a band of towns' premium change",
        (
            Column("position", "integer", "1 is the largest decrease"),
            Column("band", "text", "The band", wording=True),
            Column("towns", "integer", "Towns in it"),
            *numbers(
                lower="Lowest change in the band",
                upper="Highest change in the band",
                exposure="Their exposure in the latest year",
                premium="Their premium in the latest year",
                share="Their share of today's premium",
            ),
        ),
        key=("position",),
    ),
    Table(
        "rating_table",
        "a town and coverage, for a rating system; also written as rating_table.csv",
        (TOWN, COVERAGE, TERRITORY, *numbers(relativity="Selected relativity, against the base territory")),
        key=("town", "coverage"),
    ),
)
