"""The demo's files and settings must agree with each other."""

import tomllib

import pandas as pd
import pytest

from statplan.data.demo import write_demo
from statplan.settings import Settings
from statplan.tables import INPUTS

pytestmark = pytest.mark.slow


def test_the_demo_says_it_is_simulated_and_its_judgments_fit_its_book(tmp_path):
    write_demo(tmp_path)
    settings = Settings.model_validate(tomllib.loads((tmp_path / "statplan.toml").read_text("utf-8")))
    assert "Simulated" in settings.title
    assert {path.stem for path in (tmp_path / "inputs").iterdir()} <= set(INPUTS)
    [pin] = settings.territory.pins  # its reason is that the town stays in a low territory
    towns = pd.read_csv(tmp_path / "inputs" / "towns.csv", dtype={"town": str}, index_col="town")
    assert towns.loc[pin.town, "territory"] <= pin.territory < towns["territory"].median()
