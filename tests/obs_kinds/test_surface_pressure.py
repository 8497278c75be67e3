"""Pressures at the station and at sea level, and surface observations away from the terrain."""

import numpy as np
import pytest

import dart_py
from grid_files import AIR, LAT, LON, grid, sampled

FLAT, ONES, PRESSURE = ("lat", "lon"), np.ones((len(LAT), len(LON))), "LAND_SFC_PRESSURE"
# The ICAO standard atmosphere's table, in Pa by metres.
STANDARD = {0: 101325, 200: 98945, 300: 97773, 1200: 87716, 1500: 84556}


def model(terrain, *names):
    fields = {
        "sp": (STANDARD[terrain], {"standard_name": "surface_air_pressure"}),
        "msl": (STANDARD[0] + 50, {"standard_name": "air_pressure_at_mean_sea_level"}),
        "orog": (terrain, {"standard_name": "surface_altitude"}),
        "z": (9.80665 * terrain, {"standard_name": "geopotential", "units": "m2 s-2"}),
        "t": (288.15 - 0.0065 * terrain, AIR),
    }
    return grid() | {name: (FLAT, fields[name][0] * ONES, fields[name][1]) for name in names}


@pytest.mark.parametrize(
    ("terrain", "names", "elevation", "expected"),
    [
        (1500, "sp msl orog", 0, 101375),
        (1500, "sp msl", 0, 101375),
        (1500, "sp msl orog", 1500, 84556),
        (1500, "sp orog t", 1200, 87716),
        (200, "sp orog", 300, 97773),
        (300, "sp orog", 0, 101325),
        (1500, "sp orog", 0, np.nan),
        (1500, "sp", 0, np.nan),
        (300, "sp", 0, np.nan),
        (1500, "sp z", 1200, 87716),
        (0, "sp orog", 1500, np.nan),
        (0, "sp", 1500, np.nan),
        (1500, "sp", 1500, 84556),
        (1500, "msl", 1500, np.nan),
    ],
)
def test_a_pressure_is_that_at_its_own_elevation(tmp_path, terrain, names, elevation, expected):
    report = (PRESSURE, 40, 10, elevation, -1, STANDARD[elevation])
    assert sampled(tmp_path, [report], **model(terrain, *names.split())) == pytest.approx(
        [expected], abs=3, nan_ok=True
    )


def test_a_station_pressure_without_an_elevation_is_still_the_surface_s(tmp_path):
    reports = [(PRESSURE, 40, 10, 0, -1, 84600), ("LAND_SFC_SEA_LEVEL_PRESSURE", 40, 10, 1500, -1, 101300)]
    assert sampled(tmp_path, reports, **model(1500, "sp", "msl", "orog")) == pytest.approx([84556, 101375])


def test_converted_pressures_keep_their_sort(tmp_path, command):
    sampled(tmp_path, [(PRESSURE, 40, 10, 0, -1, 1e5)], **model(1500, "sp", "msl", "orog"))
    grid_model = dart_py.load_model("cf_grid", template_files=["in.nc"])
    for name, value, expected in (("mslp", 1010, 101375), ("station pressure", 880, 87716)):
        (tmp_path / "s.csv").write_text(f"lat,lon,elevation,time,{name} (hPa)\n10,40,1200,2020-01-01T12:00Z,{value}\n")
        command("convert", "csv", "s.csv", "--platform", "LAND_SFC", "-o", f"{value}.out")
        result = dart_py.analyse(grid_model, [grid_model.initial_state()] * 2, dart_py.read_obs_seq(f"{value}.out"))
        assert result.observations.column("prior ensemble mean") == pytest.approx([expected], abs=3)


def test_a_temperature_far_from_the_terrain_is_rejected(tmp_path, caplog):
    reports = [("LAND_SFC_TEMPERATURE", 40, 10, elevation, -1, 278) for elevation in (1400, 600)]
    assert sampled(tmp_path, reports, **model(1500, "t", "orog")) == pytest.approx([278.4, np.nan], nan_ok=True)
    assert "elevation of 600 m, where the terrain is at 1500 m" in caplog.text


def test_an_altimeter_setting_is_not_reduced_twice(tmp_path):
    found = sampled(tmp_path, [("LAND_SFC_ALTIMETER", 40, 10, 5, -1, 1013)], **model(200, "msl", "orog"))
    assert found == pytest.approx([1013.75 - 0.3], abs=0.02)


def test_pressures_may_be_placed_by_height(tmp_path):
    reports = [(PRESSURE, 40, 10, 1200, 3, 87000), ("SEA_LEVEL_PRESSURE", 40, 10, 1800, 3, 101000)]
    assert sampled(tmp_path, reports, **model(1500, "sp", "msl", "orog")) == pytest.approx([87716, 101375], abs=3)
