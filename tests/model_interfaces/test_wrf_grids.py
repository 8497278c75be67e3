"""Latitude-longitude grids that DART gets wrong, against closed forms."""

import numpy as np
import pyproj
import pytest

import dart_py
from model_interfaces.wrf import Wrf
from support import set_keys, variable
from wrf_files import change, inputs

GLOBAL = "more_wrf_global"
STAGGERS = {"": (0, 0), "_U": (1, 0), "_V": (0, 1)}


def with_points(folder, place, **attributes):
    """`place(x, y)` gives the longitude and latitude. Returns the model."""

    def edit(dataset):
        dataset.setncatts(attributes)
        for suffix, (more_x, more_y) in STAGGERS.items():
            y, x = np.indices(dataset["XLAT" + suffix].shape[1:])
            dataset["XLONG" + suffix][0], dataset["XLAT" + suffix][0] = place(x - more_x / 2, y - more_y / 2)

    set_keys(folder, "model", polar=".false.", periodic_x=".false.")
    change(inputs(folder), edit)
    return Wrf(dart_py.Namelist.from_file(folder / "input.nml"))


def sampled(model, quantity, longitudes, latitudes, code=dart_py.Vertical.SURFACE, **fields):
    state = model.initial_state()
    for name, values in fields.items():
        state[model.domains.layouts[0].slices[name]] = np.ravel(values)
    places = np.radians(np.mod(longitudes, 360)), np.radians(latitudes), 2.0, code
    values, status = model.interpolate(state[None], quantity, np.column_stack(np.broadcast_arrays(*places)))
    return np.where(status[0], np.nan, values[0])


@pytest.mark.parametrize("code", [0, 5, 6])
@pytest.mark.parametrize("west", [-100.0, 178.0, -2.0])
def test_a_region_has_its_own_spacing(code, west, case):
    model = with_points(case(GLOBAL), lambda x, y: ((west + x / 2 + 180) % 360 - 180, 40 + y / 4), MAP_PROJ=code)
    y, x = np.indices((8, 12))
    found = sampled(model, "QTY_TEMPERATURE", west + np.array([0, 3.3, 5.6, -0.1]), 41.1, T2=x + 100 * y)
    np.testing.assert_allclose(found, [440, 446.6, np.nan, np.nan])


def test_a_rotated_grid_against_proj(case):
    """WRF's rotated pole is at POLE_LAT, and at 180 degrees less STAND_LON."""
    rotated = pyproj.CRS("+proj=ob_tran +o_proj=longlat +o_lat_p=35 +o_lon_p=0 +lon_0=-15 +R=6370000")
    to_earth = pyproj.Transformer.from_crs(rotated, pyproj.CRS("+proj=longlat +R=6370000"), always_xy=True).transform

    def place(x, y):
        return to_earth(3 * np.asarray(x) - 20, 2 * np.asarray(y) - 5)

    model = with_points(case(GLOBAL), place, MAP_PROJ=6, POLE_LAT=35.0, STAND_LON=15.0)
    (y, x), at = np.indices((8, 12)), (np.array([0.4, 10.5]), np.array([6.5, 1.2]))
    np.testing.assert_allclose(
        sampled(model, "QTY_TEMPERATURE", *place(*at), T2=x + 100 * y), [650.4, 130.5], atol=1e-3
    )
    bearings = np.radians(pyproj.Geod(a=1, b=1).inv(*place(*at), *place(at[0], at[1] + 1))[0])
    assert abs(bearings).min() > 0.1
    for name, wanted in (("U", np.sin(bearings)), ("V", np.cos(bearings))):  # of a wind toward the grid's north
        found = sampled(model, f"QTY_{name}_WIND_COMPONENT", *place(*at), U10=0, V10=1)
        np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("latitude", [-90.0, -85.0, 88.0])
def test_a_wind_that_blows_over_a_pole_keeps_its_speed(latitude, case):
    model = Wrf(dart_py.Namelist.from_file(case(GLOBAL) / "input.nml"))
    mass, staggered = (np.sin(np.radians(variable("wrfinput_d01", name)[0])) for name in ("XLONG", "XLONG_U"))
    quantity, longitudes = "QTY_U_WIND_COMPONENT", np.array([-165.0, -15, 15, 165])
    found = sampled(model, quantity, longitudes, latitude, U10=mass)
    np.testing.assert_allclose(found, np.sin(np.radians(longitudes)), atol=1e-6)
    found = sampled(model, quantity, longitudes + 15, latitude, dart_py.Vertical.LEVEL, U=[staggered] * 6)
    np.testing.assert_allclose(found, np.sin(np.radians(longitudes + 15)), atol=1e-6)


def test_polar_is_refused_for_a_region(case, refusal):
    set_keys(case("wrf_lambert_height"), "model", polar=".true.")
    assert "does not reach the poles" in refusal("filter")


def test_members_from_one_state_must_be_allowed(case, refusal):
    set_keys(case("more_wrf_single_instance"), "model", allow_perturbed_ics=".false.")
    assert "set allow_perturbed_ics" in refusal("filter")
