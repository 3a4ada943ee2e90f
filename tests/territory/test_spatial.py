import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from statplan.territory.geography import on_plane
from statplan.territory.spatial import Neighbourhood, borrow


def field(towns, precision, seed=0, shared=0.04, own=0.01, reach=15):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 200, (towns, 2))
    covariance = shared * np.exp(-cdist(points, points) / reach) + own * np.eye(towns)
    truth = np.linalg.cholesky(covariance) @ rng.normal(size=towns)
    precision = precision * rng.uniform(0.5, 1.5, towns)
    return points, truth, truth + rng.normal(0, precision**-0.5), precision


def leave_one_out(covariance, residual, precision):
    """The exact Gaussian answer, from the dense inverse."""
    inverse = np.linalg.inv(covariance + np.diag(1 / precision))
    return residual - inverse @ residual / inverse.diagonal(), 1 / inverse.diagonal() - 1 / precision


def dense(points, lent):
    return lent.shared * np.exp(-cdist(points, points) / lent.range) + lent.own * np.eye(len(points))


def test_a_small_map_matches_the_dense_gaussian_process():
    points, _, residual, precision = field(35, 100, reach=60)
    lent = borrow(Neighbourhood(points, np.zeros(35, int)), residual, precision)
    mean, variance = leave_one_out(dense(points, lent), residual, precision)
    assert_allclose(lent.effect, mean, atol=1e-7)
    assert_allclose(lent.variance, variance, atol=1e-7)


def test_the_listed_neighbours_have_the_greatest_of_the_dense_weights():
    points, _, residual, precision = field(35, 100, reach=60)
    lent = borrow(Neighbourhood(points, np.zeros(35, int)), residual, precision)
    row = np.linalg.inv(dense(points, lent) + np.diag(1 / precision))[7]
    listed = lent.lenders.query("town == 7")
    assert list(listed["neighbour"]) == list(row.argsort()[:5])
    assert_allclose(listed["weight"], -row[listed["neighbour"]] / row[7], atol=1e-7)


def test_range_and_variances_are_recovered_and_the_errors_are_honest():
    points, truth, residual, precision = field(1200, 200)
    lent = borrow(Neighbourhood(points, np.zeros(1200, int)), residual, precision)
    assert (lent.shared, lent.own, lent.range) == pytest.approx((0.04, 0.01, 15), rel=0.35)
    assert np.mean((truth - lent.effect) ** 2 / lent.variance) == pytest.approx(1, abs=0.1)


def test_pooling_thin_towns_loses_little_against_the_dense_answer():
    points, truth, residual, precision = field(1200, 2, reach=40)
    lent = borrow(Neighbourhood(points, np.zeros(1200, int)), residual, precision)
    assert (lent.lenders["town"] != lent.lenders["neighbour"]).all() and lent.lenders["towns"].max() > 1
    exact, _ = leave_one_out(dense(points, lent), residual, precision)
    assert np.mean((truth - lent.effect) ** 2) < 1.05 * np.mean((truth - exact) ** 2) < np.mean(truth**2)


def test_counties_stand_in_for_coordinates_and_match_the_dense_answer():
    rng = np.random.default_rng(1)
    county, precision = np.arange(300) % 30, rng.uniform(20, 200, 300)
    residual = rng.normal(0, 0.2, 30)[county] + rng.normal(0, np.sqrt(0.01 + 1 / precision))
    lent = borrow(Neighbourhood(None, county), residual, precision)
    assert (lent.shared, lent.own) == pytest.approx((0.04, 0.01), rel=0.4)
    covariance = lent.shared * (county[:, None] == county) + lent.own * np.eye(300)
    assert_allclose((lent.effect, lent.variance), leave_one_out(covariance, residual, precision))


def test_towns_with_no_place_no_exposure_or_the_same_place_are_served():
    points, _, residual, precision = field(60, 50)
    points[0], points[2:6], precision[1] = np.nan, points[6], 0
    lent = borrow(Neighbourhood(points, np.zeros(60, int)), residual, precision)
    assert (lent.effect[0], lent.variance[0]) == (0, lent.shared + lent.own)
    assert np.isfinite(lent.effect).all() and (lent.variance > 0).all()


def test_a_degree_on_the_equator_is_111_km_even_across_the_date_line():
    west, east = on_plane(pd.DataFrame({"latitude": [0, 0], "longitude": [179.5, -179.5]}))
    assert east - west == pytest.approx([111.2, 0], abs=0.05)
