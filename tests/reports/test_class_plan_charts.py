"""Which rating variables get a chart."""

import pandas as pd
import pytest

from statplan.reports.territory.class_plan import sections

pytestmark = pytest.mark.slow


def test_of_many_variables_the_flattest_go_without_a_chart_and_are_named():
    effects = {f"v{n}": 1.1 for n in range(13)} | {"v2": 1.0, "v12": 2.0}
    rows = pd.DataFrame(
        [
            (name, position, f"level {position}", relativity)
            for name, effect in effects.items()
            for position, relativity in enumerate((1, effect), 1)
        ],
        columns=["variable", "position", "level", "relativity"],
    ).assign(coverage="all", exposure=100.0, claims=10.0, losses=1000.0)
    rows = rows.assign(frequency=rows["relativity"], frequency_std_error=0.1)
    rows = rows.reindex(columns=[*rows, "lower", "severity", "severity_std_error"])

    section = next(sections({"rating_relativities": rows}, ["all"]))
    charted = [chart.title.removeprefix("Relativities of ") for chart in section.blocks[:-1]]
    assert charted == [name for name in effects if name != "v2"]
    assert section.intro.endswith("have no chart: v2.")
