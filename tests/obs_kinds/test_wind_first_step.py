"""One report, on an ensemble of winds at one place."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dart_py
from obs_kinds.wind.compass import likelihood
from obs_kinds.wind.quantile_step import turn_winds
from support import kalman_update
from wind_reference import (
    DIRECTION,
    PAPERS_VARIANCE,
    Stations,
    apart,
    blowing,
    compass,
    cross_wind,
    degrees_from,
    spline,
    turned,
)

FINE = np.linspace(-np.pi, np.pi, 100_001)


def winds_about(mean, sd, members=40, seed=0):
    generator = np.random.default_rng(seed)
    return blowing(mean + sd * generator.standard_normal(members), generator.uniform(5, 12, members))


def analysed(winds, report, variance=PAPERS_VARIANCE, points=32, ambiguous=0, **settings):
    """The winds, and the change in a temperature there that has nothing to do with them."""
    prior = np.zeros((len(winds), 30))
    prior[:, [0, 10]], prior[:, 20] = winds, np.random.default_rng(99).standard_normal(len(winds))
    reports = dart_py.ObsSequence.from_arrays(DIRECTION, [0], variance, [report], metadata=compass(points, ambiguous))
    posterior = dart_py.analyse(dart_py.load_model(Stations), prior, reports, wind_direction=settings).ensemble
    return posterior[:, [0, 10]], posterior[:, 20] - prior[:, 20]


def directions_after(*arguments, **options):
    return degrees_from(analysed(*arguments, **options)[0])


@pytest.mark.parametrize(("mean", "sd", "report"), [(80, 35, 225), (350, 20, 11.25), (0, 200, 0), (200, 15, 202.5)])
def test_it_is_the_papers_recipe_and_keeps_speeds(mean, sd, report):
    prior = winds_about(mean, sd, 72)
    posterior = analysed(prior, report)[0]
    assert np.abs(apart(degrees_from(posterior), degrees_from(turned(prior, report)))).max() < 0.1
    np.testing.assert_allclose(np.hypot(*posterior.T), np.hypot(*prior.T), rtol=1e-12)


@pytest.mark.parametrize("points", [4, 8, 16, 36, 64, 360])
def test_any_compass(points):
    prior, sector = winds_about(100, 30), 360 / points
    wanted = turned(prior, 90, lambda miss: spline(miss, np.radians(sector)), FINE)
    assert np.abs(apart(directions_after(prior, 90, sector**2 / 6, points), degrees_from(wanted))).max() < sector / 50


@pytest.mark.parametrize(("spread", "error"), [(20, 10), (20, 1e-3), (0.5, 0.5), (1e-3, 2e-3), (0.05, 5), (30, 150)])
def test_continuous_reports_with_tight_ensembles_and_precise_errors(spread, error):
    prior, report, sd = winds_about(359.999, spread), spread, np.radians(error)
    grid = np.unique(np.clip([FINE, np.radians(spread) * FINE * 4, sd * FINE * 4], -np.pi, np.pi))
    wanted = turned(
        prior, report, lambda miss: sum(stats.norm.pdf(miss + k * 2 * np.pi, 0, sd) for k in range(-3, 4)), grid
    )
    found = directions_after(prior, report, error**2, 0)
    assert np.abs(apart(found, degrees_from(wanted))).max() < 0.02 * min(spread, error)


def test_a_large_tight_ensemble_gets_the_kalman_filters_mean_and_spread():
    prior = blowing(
        0.01 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000), np.linspace(5, 9, 2000)[np.arange(2000) * 7 % 2000]
    )
    found = apart(directions_after(prior, 0.01, 1e-4, 0), 0)
    assert (found.mean(), found.std()) == pytest.approx((0.005, 0.01 / np.sqrt(2)), rel=0.04)


def test_reports_without_error():
    prior = winds_about(40, 50)
    np.testing.assert_allclose(directions_after(prior, 33.3, 0, 0), 33.3, atol=1e-6)
    wanted = turned(prior, 45, lambda miss: np.abs(miss) <= np.pi / 8, FINE)
    assert np.abs(apart(directions_after(prior, 45, 0, 8), degrees_from(wanted))).max() < 0.1


@pytest.mark.parametrize("sd", [1e-4, 0.5, 8])
@pytest.mark.parametrize("report", [90, 180])
def test_a_report_far_from_every_member_gives_the_likelihood(sd, report):
    prior = winds_about(0, sd)
    posterior = analysed(prior, report)[0]
    misses = apart(degrees_from(posterior), report)
    assert np.abs(misses).max() < 1.5 * 11.25
    assert (misses.mean(), misses.std()) == pytest.approx((0, 11.25 / 2), abs=1.2)
    np.testing.assert_allclose(np.hypot(*posterior.T), np.hypot(*prior.T), rtol=1e-4)


def test_calm_members_stay_calm_and_sway_nothing():
    prior = winds_about(30, 25)
    posterior = analysed(np.vstack([np.zeros((15, 2)), prior]), 0)[0]
    np.testing.assert_allclose(posterior[:15], 0, atol=1e-12)
    np.testing.assert_allclose(posterior[15:], analysed(prior, 0)[0], atol=1e-10)


@pytest.mark.parametrize("thickness", [0, 1e-12, 1e-7, 1e-5, 1e-3])
@pytest.mark.parametrize("line", [(1, 1), (1, 1e-3), (0, 1)])
def test_collinear_winds_do_not_blow_up_the_other_variables(line, thickness):
    generator = np.random.default_rng(1)
    prior = (3, -4) + np.outer(2 * generator.standard_normal(40), line) + thickness * generator.standard_normal((40, 2))
    posterior, warming = analysed(prior, 315)
    assert np.abs(warming).max() < 6
    assert np.abs(posterior).max() < 15
    misses = [np.abs(apart(degrees_from(winds), 315)).mean() for winds in (prior, posterior)]
    assert misses[1] < misses[0]


def test_collinear_winds_rounded_to_single_precision_are_still_collinear():
    prior = np.array([3, -4]) + np.outer(np.random.default_rng(1).standard_normal(20), (1.3, 0.7))
    np.testing.assert_allclose(analysed(prior.astype("f4"), 290)[1], analysed(prior, 290)[1], atol=1e-4)


@pytest.mark.parametrize("sd", [1, 0.2, 0.1, 0.03, 1e-3])
def test_a_tight_ensemble_turns_all_the_way_and_drags_nothing_unrelated_far(sd, caplog):
    posterior, warming = analysed(winds_about(0, sd, 20), 45)
    assert np.abs(apart(degrees_from(posterior), 45)).max() < 1.5 * 11.25
    assert np.abs(warming).max() < 8
    assert "lay far outside the ensemble" in caplog.text


def test_members_that_all_agree_are_left_alone():
    prior = blowing(np.full(8, 70.0), 6.0)
    assert np.array_equal(analysed(prior, 200)[0], prior)


@pytest.mark.parametrize("mean", [35, 215])
def test_an_ambiguous_report_is_read_the_way_that_the_members_blow(mean):
    prior, nearer = winds_about(mean, 15), mean + 10
    for report in (45, 225):
        np.testing.assert_allclose(
            directions_after(prior, report, ambiguous=1), directions_after(prior, nearer), atol=0.1
        )


def test_an_ambiguous_report_across_the_members_splits_them_in_order():
    prior = blowing(np.linspace(30, 150, 40), np.tile([5, 9], 20))
    found = apart(directions_after(prior, 0, ambiguous=1), 90)
    assert (np.diff(found) > 0).all()
    np.testing.assert_allclose(found, -found[::-1], atol=0.1)
    assert np.abs(np.abs(found) - 90).max() < 1.5 * 11.25


def test_gross_errors():
    prior = winds_about(10, 12)
    assert np.abs(apart(directions_after(prior, 191.25, gross_error_fraction=0.01), degrees_from(prior))).max() < 0.01
    wanted = turned(prior, 45, lambda miss: 0.9 * spline(miss) + 0.1 / (2 * np.pi), FINE)
    assert np.abs(apart(directions_after(prior, 45, gross_error_fraction=0.1), degrees_from(wanted))).max() < 0.3


@pytest.mark.parametrize(("points", "variance", "like"), [(32, PAPERS_VARIANCE, 32), (8, 1, 8), (0, 10**2, 18)])
def test_linear_method_observes_no_cross_wind(points, variance, like):
    prior = winds_about(80, 35)
    cross, error = cross_wind(prior, 225, like)
    found = analysed(prior, 225, variance, points, method="linear")[0]
    np.testing.assert_allclose(found, kalman_update(prior, cross, 0, error), atol=1e-12)


@pytest.mark.parametrize(("points", "sd"), [(32, 0.08), (4, 1e-9), (2, 3.0), (0, 0.3), (0, 4.0), (8, 1e3)])
def test_likelihood_is_a_density_on_the_circle(points, sd):
    grid = np.linspace(-np.pi, np.pi, 20_000, endpoint=False) + 1e-5
    assert 2 * np.pi * np.mean([likelihood(x, points and 2 * np.pi / points, sd) for x in grid]) == pytest.approx(1)


@given(
    mean=st.floats(0, 360),
    spread=st.sampled_from([0, 1e-12, 1e-6, 0.1, 10, 1000]),
    members=st.sampled_from([1, 2, 3, 50]),
    report=st.floats(0, 2 * np.pi),
    points=st.sampled_from([0, 2, 3, 32, 2**31 - 1]),
    sd=st.sampled_from([0, 1e-7, 0.05, 2, 1e100]),
    ambiguous=st.booleans(),
)
def test_every_member_ends_where_the_likelihood_is(mean, spread, members, report, points, sd, ambiguous):
    prior, width = winds_about(mean, spread, members), points and 2 * np.pi / points
    posterior = turn_winds(prior.T.copy(), report, float(width), float(sd), ambiguous, 0.0).T
    np.testing.assert_allclose(np.hypot(*posterior.T), np.hypot(*prior.T))
    misses = np.abs(apart(degrees_from(posterior), np.degrees(report)))
    reach = np.degrees(width / 2 + np.sqrt(6) * sd if points else 7 * sd)
    assert (np.minimum(misses, 180 - misses) if ambiguous else misses).max() <= 1.1 * reach + 1e-6
