"""Other people's gridded files, with times for members."""

import datetime
import shutil

import netCDF4
import numpy as np

import dart_py
from support import kalman_update, sphere_obs, work_directory

U, V = "MARINE_SFC_U_WIND_COMPONENT", "MARINE_SFC_V_WIND_COMPONENT"
ONE_FILE = "single_file_in = .true., single_file_out = .true."
EVERYWHERE = "cutoff = 1e6"


def read(path, name):
    with netCDF4.Dataset(path) as dataset:
        return dataset[name][:].astype(float)


def test_storm_with_a_mask_and_missing_steps(public_data, tmp_path, command):
    inputs = [public_data / "gridded" / f"{name}storm.cdf" for name in "UVP"]
    u, p = read(inputs[0], "u"), read(inputs[2], "p")
    work_directory(
        tmp_path,
        sphere_obs([("MARINE_SFC_PRESSURE", -90, 40, 0, -1, 1e5, 1e4)]),
        inputs,
        ["u.nc", "v.nc", "p.nc"],
        filter=f"ens_size = 64, {ONE_FILE}",
        model="state_variables = 'u', 'eastward_wind', 'v', 'northward_wind', 'p', 'air_pressure_at_sea_level'",
        assim_tools=EVERYWHERE,
    )
    assert "member 18, 38" in command("filter").output
    whole = np.setdiff1d(range(64), [17, 37])
    wanted = kalman_update(u[whole].filled(np.nan), p[whole, 16, 20].filled(), 1e5, 1e4)
    np.testing.assert_allclose(read("u.nc", "u")[whole].filled(np.nan), wanted, atol=1e-5)
    assert read("u.nc", "u")[17].mask.all()


def test_gaussian_grid_in_two_files_needs_no_model_nml(public_data, tmp_path, command):
    inputs = [public_data / "gridded" / f"{name}_rectilinear_grid_2D.nc" for name in ("uas", "vas")]
    u, v, lat = read(inputs[0], "uas"), read(inputs[1], "vas"), read(inputs[0], "lat")
    reports = sphere_obs([(U, -0.9375, lat[70], 10, 3, 5, 1)])
    work_directory(
        tmp_path, reports, inputs, ["u.nc", "v.nc"], filter=f"ens_size = 12, {ONE_FILE}", assim_tools=EVERYWHERE
    )
    command("filter")
    wanted = kalman_update(v.filled(), u[:, 70, [0, -1]].mean(axis=1).filled(), 5, 1)
    np.testing.assert_allclose(read("v.nc", "vas"), wanted, atol=1e-5)


def test_packed_era5_members_are_updated_in_place(public_data, tmp_path, command):
    names = [f"{number}.nc" for number in range(4)]
    for number, name in enumerate(names):
        shutil.copyfile(public_data / "gridded" / "era5_1995-07-14T12.nc", name)
        with netCDF4.Dataset(name, "a") as dataset:
            dataset["t2m"][:] = np.roll(dataset["t2m"][:], 5 * number, axis=-1)
    prior = np.array([read(name, "t2m") for name in names])
    place = read(names[0], "longitude")[100], read(names[0], "latitude")[40]
    time = dart_py.from_date(datetime.datetime(1995, 7, 14, 12))
    reports = sphere_obs([("LAND_SFC_TEMPERATURE", *place, 500, -1, 300, 1)], time)
    model = "state_variables = 't2m', 'QTY_2M_TEMPERATURE', 'u10', 'eastward_wind', 'sp', 'QTY_SURFACE_PRESSURE'"
    work_directory(tmp_path, reports, names, names, filter="ens_size = 4", model=model, assim_tools=EVERYWHERE)
    command("filter")
    wanted = kalman_update(prior, prior[:, 40, 100], 300, 1)
    np.testing.assert_allclose([read(name, "t2m") for name in names], wanted, atol=2e-3)


def test_levels_in_hectopascals_and_kelvin_labelled_celsius(public_data):
    path = public_data / "gridded" / "uvt.nc"
    model = dart_py.load_model("cf_grid", template_files=[str(path)], state_variables=["T", "QTY_TEMPERATURE"])
    level = read(path, "lev").tolist().index(500)
    reports = sphere_obs([("RADIOSONDE_TEMPERATURE", read(path, "lon")[5], read(path, "lat")[9], 50000, 2, 0, 1)])
    found = model.interpolate(model.initial_state()[None], "QTY_TEMPERATURE", reports.locations)
    np.testing.assert_allclose(found.values[0], read(path, "T")[0, level, 9, 5])
