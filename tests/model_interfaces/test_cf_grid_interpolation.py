"""Fields that have closed forms."""

import numpy as np
import pytest

from grid_files import AIR, LAT, LON, T, U, grid, sampled


@pytest.mark.parametrize("lon", [LON, LON - 180, LON[::-1], np.roll(LON, 3), np.append(LON, 360)])
@pytest.mark.parametrize("lat", [LAT, LAT[::-1], np.array([-70.0, -20, 5, 50, 65])])
def test_interpolation_is_bilinear_in_any_order_and_across_the_seam(tmp_path, lon, lat):
    def sawtooth(longitude):
        return np.abs(longitude % 360 - 180)

    places = [(10, 12), (345, -50), (181, 59), (360, 0), (-170, 33)]
    field = sawtooth(lon) + 2 * lat[:, None]
    found = sampled(tmp_path, [(T, *p, 0, -1, 0) for p in places], **grid(lon, lat), t=(("lat", "lon"), field, AIR))
    np.testing.assert_allclose(found, [sawtooth(x) + 2 * y for x, y in places], atol=1e-9)


def test_regional_grid_over_the_date_line_has_edges(tmp_path):
    lon, lat = np.array([170.0, 180, -170]), np.array([0.0, 10])
    reports = [(T, x, y, 0, -1, 0) for x, y in [(175, 5), (190, 10), (191, 5), (0, 5), (175, 11)]]
    found = sampled(tmp_path, reports, **grid(lon, lat), t=(("lon", "lat"), [[1.0, 1], [2, 2], [4, 4]], AIR))
    np.testing.assert_allclose(found, [1.5, 4, np.nan, np.nan, np.nan])


def test_wind_over_a_pole_without_a_row_keeps_its_direction(tmp_path):
    lat = np.arange(-75.0, 90, 30)
    flow = np.cos(np.radians(LON)) + 0 * lat[:, None]  # uniform flow across the pole
    u = (("lat", "lon"), flow, {"standard_name": "eastward_wind"})
    found = sampled(tmp_path, [(U, 0, 90, 0, -1, 0), (U, 180, 85, 0, -1, 0)], **grid(lat=lat), u=u)
    np.testing.assert_allclose(found, [1, -1])


@pytest.mark.parametrize(("units", "factor"), [("hPa", 1), ("Pa", 100), ("millibars", 1)])
@pytest.mark.parametrize("order", [1, -1])
def test_pressure_levels_are_linear_in_the_logarithm_and_heights_come_from_geopotential(tmp_path, units, factor, order):
    levels = np.array([1000.0, 700, 300])[::order]
    heights = 8000 * np.log(1000 / levels)[:, None, None] + np.zeros((len(LAT), len(LON)))
    places = [(50000, 2), (1e5, 2), (30000, 2), (2000, 3), (1.5, 1), (101000, 2), (29000, 2), (9e4, 3), (0, -1)]
    found = sampled(
        tmp_path,
        [(T, 15, 15, *place, 0) for place in places],
        **grid(),
        plev=(("plev",), levels * factor, {"units": units}),
        t=(("plev", "lat", "lon"), 15 - heights / 200, AIR | {"units": "degC"}),
        z=(("plev", "lat", "lon"), 9.80665 * heights, {"standard_name": "geopotential", "units": "m**2 s**-2"}),
    )
    at = np.array([8000 * np.log(2), 0, heights.max(), 2000, heights[:2].mean(), *[np.nan] * 4])
    np.testing.assert_allclose(found, 288.15 - at / 200)


@pytest.mark.parametrize("sign", [1, -1])
def test_ocean_depths_units_and_land(tmp_path, sign):
    depth = np.array([5.0, 100, 500])
    water = 20 - depth[:, None, None] / 50 + np.zeros((len(LAT), len(LON)))
    water[:, 0, 0] = water[2, 1, 1] = -999
    axes, fill = ("depth", "lat", "lon"), {"_FillValue": -999.0}
    reports = [
        ("ARGO_TEMPERATURE", 100, 10, 300, 3, 14),
        ("SATELLITE_INFRARED_SST", 100, 10, 0, -1, 293),
        ("ARGO_TEMPERATURE", 10, -50, 50, 3, 14),
        ("ARGO_TEMPERATURE", 40, -20, 100, 3, 14),
        ("ARGO_TEMPERATURE", 40, -20, 101, 3, 14),
        ("ARGO_SALINITY", 100, 10, 50, 3, 35),
        ("ADCP_U_CURRENT_COMPONENT", 100, 10, 2, 3, 0),
    ]
    found = sampled(
        tmp_path,
        reports,
        **grid(),
        depth=(("depth",), sign * depth, {"units": "m", "positive": "down" if sign > 0 else "up"}),
        thetao=(axes, water, {"standard_name": "sea_water_temperature", "units": "degC"} | fill),
        so=(axes, 35 + 0 * water, {"standard_name": "sea_water_salinity", "units": "1e-3"}),
        uo=(axes, 30 + 0 * water, {"standard_name": "eastward_sea_water_velocity", "units": "cm s-1"}),
    )
    np.testing.assert_allclose(found, [14, 293.05, np.nan, 18, np.nan, 35, 0.3])


def test_a_region_cut_across_the_seam_does_not_span_the_gap(tmp_path):
    for lon in (np.array([0.0, 10, 20, 340, 350]), np.array([*range(0, 101, 10), *range(260, 360, 10)], float)):
        field = (("lat", "lon"), (lon + 180) % 360 + 0 * LAT[:, None], AIR)
        found = sampled(tmp_path, [(T, x, 0, 0, -1, 0) for x in (355, 15, 180)], **grid(lon), t=field)
        np.testing.assert_allclose(found, [175, 195, np.nan])


@pytest.mark.parametrize(
    ("stored", "attributes", "wanted"),
    [
        (np.float32(-999), {"valid_range": np.float32([0, 400])}, np.nan),
        (np.int16(-5), {"valid_min": np.int16(0), "scale_factor": 0.5}, np.nan),
        (np.int16(600), {"valid_range": np.float32([0, 400]), "scale_factor": 0.5}, 300),
        (np.int8(-56), {"_Unsigned": "true", "scale_factor": 1.5}, 300),
    ],
)
def test_valid_ranges_and_unsigned_integers(tmp_path, stored, attributes, wanted):
    field = np.full((len(LAT), len(LON)), 100, stored.dtype)
    field[2, 1] = stored
    found = sampled(tmp_path, [(T, 30, 0, 0, -1, 0)], **grid(), t=(("lat", "lon"), field, AIR | attributes))
    np.testing.assert_allclose(found, [wanted])


def test_the_sea_is_not_compared_with_the_air(tmp_path):
    air = (("lat", "lon"), np.full((len(LAT), len(LON)), 280.0), AIR)
    assert np.isnan(sampled(tmp_path, [("SATELLITE_INFRARED_SST", 30, 0, 0, -1, 10)], **grid(), t=air))
