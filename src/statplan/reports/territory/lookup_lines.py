"""The lines of the town look-up, under Conger's model and under the offset model."""

from typing import NamedTuple

from statplan.reports.formats import CHANGE, COUNT, INDEX, PERCENT, TEXT, WHOLE, Format

TENTHS, PRECISE, COEFFICIENT = Format("number", 1), Format("number", digits=5), Format("number", 6)


class Line(NamedTuple):
    name: str  # of a column of the rows
    label: str
    working: str = ""  # {name} stands for that line's number
    format: Format = INDEX
    strong: bool = False


FREQUENCY = (
    Line("model_frequency", "Model frequency index", "{regression_frequency} + {neighbour_effect}"),
    Line("credibility_k", "Exposure for half credibility", "", TENTHS),
    Line("credibility", "Credibility", "{exposure} ÷ ({exposure} + {credibility_k})"),
    Line(
        "frequency_index",
        "Frequency index",
        "{credibility} × {actual_frequency} + (1 − {credibility}) × {model_frequency}",
        strong=True,
    ),
)
SEVERITY = (
    Line("symbol_factor", "Age and symbol factor", "over the whole book's"),
    Line("actual_severity", "Observed relative severity", "net of {symbol_factor}"),
    Line("weighted_severity", "Mean of the county's towns", "weighted by credibility"),
    Line("county_credibility", "Credibility of the county"),
    Line("severity_mean", "Mean of all counties", "weighted by credibility"),
    Line(
        "county_severity",
        "Relative severity of the county",
        "{county_credibility} × {weighted_severity} + (1 − {county_credibility}) × {severity_mean}",
    ),
    Line("k", "Claims for half credibility", "", TENTHS),
    Line("severity_credibility", "Credibility of the town", "{claims} ÷ ({claims} + {k})"),
    Line(
        "severity_index",
        "Severity index",
        "{severity_credibility} × {actual_severity} + (1 − {severity_credibility}) × {county_severity}",
        strong=True,
    ),
)
PURE_PREMIUM = (
    Line("pure_premium_index", "Pure premium index", "{frequency_index} × {severity_index}"),
    Line("net_balance", "Balancing factor"),
    Line("net_index", "Net index", "{pure_premium_index} ÷ {class_factor} ÷ {net_balance}", strong=True),
    Line("latest_exposure", "Exposure in the latest year", "", TENTHS),
    Line("pure_premium", "Pure premium of the whole book", "", PRECISE),
    Line("weight", "Weight of the coverage", "{latest_exposure} × {pure_premium}, as a share"),
)
TOWN = (
    Line("weighted_index", "Weighted index", "sum of {net_index} × {weight}"),
    Line("balance", "Balancing factor"),
    Line("final_index", "Final index", "{weighted_index} ÷ {balance}", strong=True),
    Line("std_error", "Its standard error"),
    Line("rank", "Rank", "1 is the lowest", COUNT),
    Line("current_territory", "Today's territory", "", TEXT),
    Line("indicated_territory", "Indicated territory", "", WHOLE),
    Line("held_by", "Held back by", "", TEXT),
    Line("territory", "Territory", "", WHOLE, strong=True),
    Line("misplaced_probability", "Chance that it belongs in another", "", PERCENT),
    Line("current_relativity", "Average index of today's territory"),
    Line("uncapped_relativity", "Average index of its territory"),
    Line(
        "rate_change",
        "Change from realignment alone",
        "{uncapped_relativity} ÷ {current_relativity} − 1",
        CHANGE,
    ),
    Line("relativity", "Relativity of its territory", "after any premium cap or selection"),
    Line("premium_change", "Change in premium", "against today's rates", CHANGE, True),
)

OFFSET_EXPERIENCE = (
    Line("class_factor", "Average class factor"),
    Line("frequency_class_factor", "Class factor for frequency", "over the whole book's"),
    Line("expected_claims", "Claims expected of its class mix", "year by year", Format("number", 4)),
    Line(
        "actual_frequency",
        "Observed frequency index",
        "{claims} ÷ {expected_claims} × {frequency_class_factor}",
        strong=True,
    ),
)
OFFSET_FREQUENCY = (
    Line("multiplier", "As a multiplier", "e to the power {fitted}"),
    Line("regression_frequency", "Regression index", "{multiplier} × {frequency_class_factor}"),
    Line("neighbour_effect", "Effect of the neighbours' experience"),
    Line("coverage_effect", "Effect of its other coverages' experience"),
    Line(
        "model_frequency",
        "Model frequency index",
        "{regression_frequency} + {neighbour_effect} + {coverage_effect}",
    ),
    Line("dispersion", "Variance of a claim count over its mean", "1 is Poisson"),
    Line(
        "volume",
        "Claims that the model expects, over that",
        "{expected_claims} × {model_frequency} ÷ {frequency_class_factor} ÷ {dispersion}",
    ),
    Line("frequency_variance", "Variance of towns about the model", "by likelihood", COEFFICIENT),
    Line("ordinary", "Credibility of an ordinary town", "1 − 1 ÷ (1 + {volume} × {frequency_variance})"),
    Line(
        "exceptional",
        "Credibility of an exceptional town",
        "1 − 1 ÷ (1 + {volume} × ({frequency_variance} + 1))",
    ),
    Line("exception_probability", "Chance that it is exceptional", "1 town in 200, before its claims"),
    Line(
        "credibility",
        "Credibility",
        "(1 − {exception_probability}) × {ordinary} + {exception_probability} × {exceptional}",
    ),
    FREQUENCY[-1],
)
OFFSET_SEVERITY = (
    Line("symbol_factor", "Age and symbol factor", "over the whole book's"),
    Line("severity_class_factor", "Class factor for severity", "over the whole book's"),
    Line("losses", "Losses", "after the cap on each claim", Format("number", 2)),
    Line(
        "expected_losses", "Losses expected on its claims", "at its class and symbol mix", Format("number", 2)
    ),
    Line(
        "actual_severity",
        "Observed relative severity",
        "{losses} ÷ {expected_losses} × {severity_class_factor}",
    ),
    Line("county_severity", "Model severity", "the neighbours', at its class mix"),
    Line("severity_credibility_k", "Claims for half credibility", "", TENTHS),
    Line(
        "severity_credibility", "Credibility of the town", "{claims} ÷ ({claims} + {severity_credibility_k})"
    ),
    SEVERITY[-1],
)
LOADED = (
    Line("catastrophe_load", "Catastrophe load of its region"),
    PURE_PREMIUM[0]._replace(working="{frequency_index} × {severity_index} × (1 + {catastrophe_load})"),
    *PURE_PREMIUM[1:],
)
