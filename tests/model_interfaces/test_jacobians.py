"""The tangent linears and adjoints of the models on the sphere, in every vertical coordinate."""

import numpy as np
import pytest

import dart_py
from dart_py import Vertical
from grid_files import AIR, LAT, LON, grid, write
from model_interfaces.wrf import Wrf

WRF_QUANTITIES = """
    U_WIND_COMPONENT V_WIND_COMPONENT TEMPERATURE POTENTIAL_TEMPERATURE PRESSURE SURFACE_PRESSURE DENSITY
    SPECIFIC_HUMIDITY VAPOR_MIXING_RATIO GEOPOTENTIAL_HEIGHT VERTICAL_VELOCITY 10M_U_WIND_COMPONENT SURFACE_ELEVATION"""
RANGES = {
    Vertical.PRESSURE: (3e4, 1e5),
    Vertical.HEIGHT: (50, 9000),
    Vertical.LEVEL: (1, 4),
    Vertical.SCALE_HEIGHT: (0, 1),
    Vertical.SURFACE: (0, 0),
}


def scattered(model, generator, count=150):
    locations = model.geometry.random_locations(model.locations, count, generator)
    for row, code in enumerate(generator.choice(list(RANGES), count)):
        locations[row, 2:] = generator.uniform(*RANGES[code]), code
    return locations


def require_derivatives(model, state, change, quantity, locations):
    linear, gradient = model.linearize(state, quantity, locations), np.sin(np.arange(len(locations)))
    values, status = model.interpolate(state + 1e-4 * np.array([[1], [-1]]) * change, quantity, locations)
    worked, tangent = ~status.any(axis=0), linear.tangent(change)
    assert worked.sum() > 10
    differences = (values[0] - values[1])[worked] / 2e-4
    np.testing.assert_allclose(tangent[worked], differences, rtol=1e-5, atol=1e-7 * np.abs(differences).max())
    assert not tangent[~worked].any()
    assert tangent @ gradient == pytest.approx(change @ linear.adjoint(gradient), rel=1e-10)


@pytest.mark.parametrize("name", ["wrf_lambert_height", "more_wrf_nest_hybrid"])
def test_wrf(case, name):
    ensemble, generator = dart_py.run_filter(case(name)).ensemble, np.random.default_rng(0)
    model = Wrf(dart_py.Namelist.from_file("input.nml"))
    for quantity in WRF_QUANTITIES.split():
        require_derivatives(
            model, ensemble[0], ensemble[1] - ensemble[2], f"QTY_{quantity}", scattered(model, generator)
        )


def test_cf_grid_with_a_mask_heights_from_the_state_and_converted_humidity():
    generator, shape, levels = np.random.default_rng(0), (4, len(LAT), len(LON)), ("plev", "lat", "lon")
    heights = np.array([100, 1500, 5500, 9500])[:, None, None] + generator.normal(0, 30, shape)
    write(
        "in.nc",
        **grid(),
        plev=(("plev",), [1000.0, 850, 500, 300], {"units": "hPa"}),
        t=(levels, generator.normal(0, 5, shape), AIR | {"units": "degC"}),
        z=(levels, heights, {"standard_name": "geopotential_height", "units": "m"}),
        r=(levels, generator.uniform(0, 0.2, shape), {"standard_name": "humidity_mixing_ratio", "units": "1"}),
    )
    model = dart_py.load_model("cf_grid", template_files=["in.nc"])
    state = model.initial_state()
    model.masked = generator.random(model.size) < 0.02
    for quantity in ("QTY_TEMPERATURE", "QTY_SPECIFIC_HUMIDITY", "QTY_GEOPOTENTIAL_HEIGHT"):
        require_derivatives(
            model, state, 0.01 * state * generator.standard_normal(model.size), quantity, scattered(model, generator)
        )
