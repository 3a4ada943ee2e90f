"""Snader (1987): every example and table, and the cases that the paper leaves open, worked by hand."""

import numpy as np
import pandas as pd
import pytest

from statplan.data.mortality import published_mortality
from statplan.errors import MethodError
from statplan.reserving.discounting import Discounter
from statplan.reserving.lifetime.projection import Basis, Cover, project, sensitivity
from statplan.settings.lifetime import LifetimeSettings

LIVING = {
    "x": [1000, 693, 475, 322, 216, 144, 95, 62, 40, 25, 15],
    "y": [1000, 743, 542, 395, 287, 208, 150, 108, 77, 54, 37, 25, 16, 10, 6, 3],
}
TABLES = pd.concat(
    pd.DataFrame(
        {"table": name, "sex": "all", "age": range(len(lives) - 1), "rate": -np.diff(lives) / lives[:-1]}
    )
    for name, lives in LIVING.items()
)
EXAMPLE_1 = {"medical_inflation": 0, "medical_interest": 0, "indemnity_interest": 0.035}
EXAMPLE_2 = {"medical_inflation": 0.1, "medical_interest": 0.08, "indemnity_interest": 0.035}
INTEREST = {1: 0.08, 11: 0.07, 21: 0.06, 31: 0.05}
INFLATION = {1: 0.075, 2: 0.08, 3: 0.085, 4: 0.09, 11: 0.08, 21: 0.07, 31: 0.06}
TREATY = [Cover(1e6, 6e6), Cover(6e6)]


def one(**columns):
    return pd.DataFrame([{"claim_id": "1", "age": 0} | columns])


def appendix_basis(interest, inflation, **settings):
    rates = {"medical_interest": interest, "medical_inflation": inflation}
    return basis(published_mortality(), mortality="us_1969_71", timing="snader_appendix", **rates, **settings)


def basis(table=TABLES, **settings):
    return Basis(
        LifetimeSettings(**({"timing": "year_end"} | EXAMPLE_1 | settings)), table, Discounter.at_rate(0)
    )


def by_band(claimants, basis, covers):
    return project(claimants, basis).by_layer(covers).groupby("lower")["discounted"].sum().tolist()


@pytest.mark.parametrize(
    ("rates", "multiple", "gross", "retained", "ceded"),
    [
        (EXAMPLE_1, 1, 237_174, 226_174, 11_000),
        (EXAMPLE_2, 1, 248_422, 220_038, 28_384),
        (EXAMPLE_1, 1.5, 127_355, 126_325, 1_030),  # example 3, which as printed mixes the two sets of rates
        (EXAMPLE_2, 1.5, 131_622, 127_697, 3_925),
    ],
)
def test_examples_1_to_3(rates, multiple, gross, retained, ceded):
    claimant = one(paid=230_000, medical=100_000, indemnity=15_000, mortality_multiple=multiple)
    assert project(claimant, basis(**rates)).discounted.sum() == pytest.approx(gross, abs=1)
    assert by_band(claimant, basis(**rates), [Cover(1e6)]) == pytest.approx([retained, ceded], abs=1)


def test_example_4_two_claimants_share_one_retention():
    claimants = pd.DataFrame({"claim_id": ["x", "y"], "mortality_table": ["x", "y"], "medical": [5e4, 1e5]})
    claimants = claimants.assign(age=0, occurrence_id="one")
    assert project(claimants, basis()).discounted.sum() == pytest.approx(370_450)
    assert by_band(claimants, basis(), [Cover(1e6)]) == pytest.approx([339_017, 31_433], abs=1)
    # Apart, only y passes the retention, in its years 11 to 15.
    apart = by_band(claimants.drop(columns="occurrence_id"), basis(), [Cover(1e6)])
    assert apart[1] == pytest.approx(100 * (25 + 16 + 10 + 6 + 3))


@pytest.mark.parametrize(
    ("interest", "inflation", "layers"),
    [
        (0, 0, [940_639, 760_317, 0]),
        (0.06, 0.06, [641_263, 841_514, 218_179]),
        (INTEREST, INFLATION, [591_235, 868_389, 539_599]),
    ],
)
def test_appendix_b_on_the_published_1969_71_table(interest, inflation, layers):
    bands = by_band(one(age=40, medical=50_000), appendix_basis(interest, inflation), TREATY)
    assert bands == pytest.approx(layers, abs=2)


@pytest.mark.parametrize(
    ("interest", "inflation", "thousands"),
    [
        (0.08, 0.08, [588, 738, 375]),
        (0.10, 0.10, [545, 651, 505]),
        (0.06, INFLATION, [661, 1130, 662]),
        (0.08, INFLATION, [590, 770, 328]),
        (0.10, INFLATION, [530, 534, 166]),
        (INTEREST, 0.06, [571, 646, 185]),
        (INTEREST, 0.08, [589, 837, 634]),
        (INTEREST, 0.10, [605, 1010, 1593]),
    ],
)
def test_tables_1_to_3(interest, inflation, thousands):
    bands = by_band(one(age=40, medical=50_000), appendix_basis(interest, inflation), TREATY)
    assert np.divide(bands, 1000) == pytest.approx(thousands, abs=1)


def test_what_ifs_match_tables_2_3_and_4():
    def thousands(interest, inflation, assumption, changes):
        moved = appendix_basis(interest, inflation, sensitivity={assumption: changes})
        table = sensitivity(one(age=40, medical=50), moved, [Cover(1e3, 6e3), Cover(6e3)])
        return table.loc[table["assumption"] == assumption, "discounted"].tolist()

    assert thousands(0.08, INFLATION, "interest", [0.02]) == pytest.approx([530, 534, 166], abs=1)
    assert thousands(INTEREST, 0.08, "inflation", [-0.02]) == pytest.approx([571, 646, 185], abs=1)
    table_4 = [566, 649, 149, 528, 414, 27, 460, 189, 1]
    assert thousands(INTEREST, INFLATION, "mortality", [2.5, 5, 10]) == pytest.approx(table_4, abs=1)


def test_mid_year_payment_follows_section_7():
    rates = basis(timing="mid_year", medical_inflation=[0.1, 0.2], medical_interest=[0.04, 0.05])
    first, second = project(one(medical=1), rates).discounted[0, :2]
    assert first == pytest.approx((1.1 / 1.04) ** 0.5 * (1 + 0.693) / 2)
    assert second == pytest.approx(1.1 / 1.04 * (1.2 / 1.05) ** 0.5 * (0.693 + 0.475) / 2)


def test_the_other_impairments_of_section_6():
    assert project(one(medical=1, extra_mortality=0.1), basis()).expected[0, 1] == pytest.approx(
        0.9**2 * 0.475
    )
    assert project(one(medical=100, years_left=14.5), basis()).expected.sum() == pytest.approx(1450)
    assert project(one(medical=1, mortality_multiple=50), basis()).expected.sum() == 0  # q is at most 1


def test_between_birthdays_deaths_are_spread_evenly():
    first = project(one(age=0.5, medical=1), basis()).probability[0, 0]
    assert first == pytest.approx((693 + 475) / (1000 + 693))


def test_life_expectancy_follows_from_appendix_b():
    # Scenario 1 pays 50,000 for each whole year lived, 1,700,956 in all; the year of death adds a half.
    assert project(one(age=40), appendix_basis(0, 0)).life_expectancy == pytest.approx(
        [1_700_956 / 50_000 + 0.5], abs=1e-4
    )


def test_planned_years_and_an_age_limit_on_indemnity_by_hand():
    planned = pd.DataFrame({"claim_id": "1", "start": [-0.5, 0.5], "medical": [900, 500]})
    claimant = one(medical=100, indemnity=40, indemnity_to_age=1.25)
    medical, indemnity = project(claimant, basis(), planned).scheduled[:, 0, :3]
    assert medical.tolist() == [700, 300, 100]
    assert indemnity.tolist() == [40, 10, 0]


def test_what_passes_the_top_layer_comes_back_and_the_bands_sum_to_the_whole():
    rng = np.random.default_rng(1)
    claimants = pd.DataFrame({"claim_id": np.arange(30).astype(str), "age": rng.uniform(5, 95, 30)}).assign(
        occurrence_id=rng.integers(0, 12, 30).astype(str),
        medical=rng.uniform(0, 2e5, 30),
        indemnity=rng.uniform(0, 5e4, 30),
        paid=rng.uniform(0, 1e6, 30),
    )
    rates = Basis(LifetimeSettings(medical_inflation=0.05), published_mortality(), Discounter.at_rate(0.04))
    projection = project(claimants, rates)
    bands = projection.by_layer([Cover(1e6, 5e6, 0.8)])
    assert bands.groupby("lower")["ceded_share"].max().tolist() == [0, 0.8, 0]
    totals = bands.groupby("claim_id", sort=False)["discounted"].sum()
    assert totals.to_numpy() == pytest.approx(projection.discounted.sum(axis=1))


@pytest.mark.parametrize(
    ("claimant", "settings", "message"),
    [
        (one(age=12), {}, "no rate at age 12"),
        (one(mortality_table="z"), {}, 'table "z" does not exist'),
        (one(medical=1), {"medical_inflation": None}, "Set reserve.lifetime.medical_inflation"),
    ],
)
def test_what_cannot_be_valued_is_refused(claimant, settings, message):
    with pytest.raises(MethodError, match=message):
        project(claimant, basis(**settings))
