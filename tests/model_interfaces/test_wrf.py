"""What DART's recorded cases cannot show: files that it refuses, and bad input."""

import datetime
import shutil

import netCDF4
import numpy as np
import pytest

import dart_py
from model_interfaces.wrf import Wrf
from support import kalman_update, set_keys, sphere_obs, variable, work_directory
from wrf_files import CASE, EXPECTED, MOISTENING, as_moist, change, inputs, update_in_place


def test_listing_t_still_starts_from_thm_and_updates_both(case, command):
    folder = case(CASE)
    change(
        inputs(folder), lambda dataset: dataset.createVariable("T", "f4", dataset["THM"].dimensions).__setitem__(0, 0)
    )
    (folder / "input.nml").write_text((folder / "input.nml").read_text().replace("'THM'", "'T'"))
    update_in_place(folder)
    command("filter")
    for name in ("T", "THM"):
        np.testing.assert_allclose(
            variable("prior_001.nc", name), variable(EXPECTED / "posterior_001.nc", "THM"), atol=1e-5
        )


def test_moist_theta_follows_the_vapour_when_theta_is_not_copied_back(case, command):
    folder = case(CASE)
    change(inputs(folder), as_moist)
    update_in_place(folder)
    rows = [
        "'U', 'QTY_U', '', 'UPDATE', '999'",
        "'V', 'QTY_V', '', 'UPDATE', '999'",
        "'THM', 'QTY_T', '', 'NO_COPY_BACK', '999'",
    ]
    rows += [f"'{name}', 'QTY_{name}', '', 'UPDATE', '999'" for name in ("PH", "MU", "QVAPOR")]
    set_keys(folder, "model", wrf_state_variables=", ".join(rows))
    dry, vapour = variable("prior_001.nc", "T"), variable("prior_001.nc", "QVAPOR")
    command("filter")
    assert np.abs(variable("prior_001.nc", "QVAPOR") - vapour).max() > 1e-4
    np.testing.assert_array_equal(variable("prior_001.nc", "T"), dry)
    moist = (dry + 300.0) * (1 + MOISTENING * variable("prior_001.nc", "QVAPOR")) - 300
    np.testing.assert_allclose(variable("prior_001.nc", "THM"), moist, atol=2e-4)


def test_bounds_on_no_variable_of_the_state_are_reported(case, command):
    set_keys(case(CASE), "model", wrf_state_bounds="'QVAPOUR', '0.0', 'NULL', 'CLAMP'")
    assert "warning: wrf_state_bounds has no effect on QVAPOUR" in command("filter").stderr


def test_an_output_that_exists_keeps_the_rest_of_its_contents(case, command):
    folder = case(CASE)
    shutil.copyfile("prior_002.nc", "posterior_001.nc")
    change(["posterior_001.nc"], lambda dataset: dataset.createVariable("OWN", "i4").assignValue(7))
    command("filter")
    with netCDF4.Dataset(folder / "posterior_001.nc") as dataset:
        assert (dataset["OWN"][...], dataset.TITLE, dataset["U"].stagger) == (7, "synthetic WRF state", "X")
        np.testing.assert_allclose(dataset["U"][:], variable(EXPECTED / "posterior_001.nc", "U"), atol=1e-5)


def test_a_bound_that_says_fail_stops_the_run_and_leaves_the_members(case, refusal):
    folder = case(CASE)
    update_in_place(folder)
    set_keys(folder, "model", wrf_state_bounds="'U', 'NULL', '20.0', 'FAIL'")
    assert "U(bottom_top=" in refusal("filter")


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("wrfinput_d01", lambda d: d.setncattr("MAP_PROJ", 9), "MAP_PROJ = 9 is unsupported"),
        ("wrfinput_d01", lambda d: d.setncattr("DX", 10_000.0), "Was it thinned?"),
        ("wrfinput_d01", lambda d: d.delncattr("STAND_LON"), "needs the global attribute STAND_LON"),
        ("wrfinput_d01", lambda d: d.renameVariable("MU", "M"), "no variable MU, which wrf_state_variables lists"),
        ("wrfinput_d01", lambda d: d["PHB"].__setitem__((0, 1, 1, 1), np.nan), "PHB has values that are missing"),
        ("wrfinput_d01", lambda d: d["XLAT_U"].__setitem__(..., 0), "XLAT_U and XLONG_U are not where"),
        ("prior_003.nc", lambda d: d["XLAT"].__setitem__(..., d["XLAT"][:] + 1), "it is another grid"),
        ("prior_003.nc", lambda d: d["U"].__setitem__((0, 1, 2, 3), np.nan), "U(bottom_top=2, south_north=3, west"),
    ],
)
def test_a_faulty_file_is_named(case, refusal, name, edit, message):
    change([case(CASE) / name], edit)
    found = refusal("filter")
    assert name in found
    assert message in found


def test_a_listed_type_without_an_operator_says_how_to_add_one(case, refusal):
    folder = case(CASE)
    for name in ("obs_seq.out", "input.nml"):
        (folder / name).write_text((folder / name).read_text().replace("AIRCRAFT_TEMPERATURE", "VORTEX_PMIN"))
    found = refusal("filter")
    assert "VORTEX_PMIN" in found
    assert "plugin" in found


def cropped_ensemble(source, members=4):
    """Copies with noise in the winds and temperatures, and the last time in them."""
    generator, names = np.random.default_rng(0), [f"{number}.nc" for number in range(members)]
    for name in names:
        shutil.copyfile(source, name)
        with netCDF4.Dataset(name, "a") as dataset:
            for field in ("U", "V", "T", "U10", "V10", "T2"):
                dataset[field][-1] = (
                    dataset[field][-1] + generator.normal() + generator.normal(0, 0.1, dataset[field].shape[1:])
                )
            dataset.set_auto_chartostring(False)
            text = np.asarray(dataset["Times"][-1]).tobytes().decode()
    return names, dart_py.from_date(datetime.datetime.strptime(text, "%Y-%m-%d_%H:%M:%S"))


@pytest.mark.parametrize("name", ["wrfout_lambert_tibet_allvars.nc", "wrfout_lambert_sup3r_2014-10-01_00.nc"])
def test_cropped_files_from_wrf_3(public_data, tmp_path, command, name):
    names, time = cropped_ensemble(public_data / "wrf" / name)

    def at(field, *level):
        return np.array([variable(member, field)[(-1, *level, 4, 3)] for member in names], dtype=float)

    lon, lat = (
        variable(names[0], field).reshape(-1, *variable(names[0], "T2").shape[1:])[-1] for field in ("XLONG", "XLAT")
    )
    pressure = (at("P", 3) + at("PB", 3)).mean()
    temperature = (at("T", 3) + 300) * (pressure / 1e5) ** (2 / 7)
    # The grid's north, from the places of its points alone.
    turn = np.arctan2((lon[7, 3] - lon[1, 3]) * np.cos(np.radians(lat[4, 3])), lat[7, 3] - lat[1, 3])
    east = at("U10") * np.cos(turn) + at("V10") * np.sin(turn)
    place, prior = (lon[4, 3], lat[4, 3]), at("T", 0)
    reports = [
        ("LAND_SFC_U_WIND_COMPONENT", *place, 0, -1, 1, 1),
        ("RADIOSONDE_TEMPERATURE", *place, pressure, 2, 0, 1e12),
    ]
    fields = {"U": "U_WIND_COMPONENT", "V": "V_WIND_COMPONENT", "T": "POTENTIAL_TEMPERATURE"}
    fields |= {"U10": "U_WIND_COMPONENT", "V10": "V_WIND_COMPONENT", "PH": "GEOPOTENTIAL_HEIGHT"}
    rows = ", ".join(f"'{field}', 'QTY_{quantity}', 'TYPE', 'UPDATE', '999'" for field, quantity in fields.items())
    model = f"default_state_variables = .false., wrf_state_variables = {rows}"
    groups = {"filter": "ens_size = 4", "model": model, "assim_tools": "cutoff = 1e6"}
    work_directory(tmp_path, sphere_obs(reports, time), names, names, **groups)
    command("filter")
    means = dart_py.read_obs_seq("obs_seq.final").column("prior ensemble mean")
    np.testing.assert_allclose(means, [east.mean(), temperature.mean()], atol=0.02)
    np.testing.assert_allclose(at("T", 0), kalman_update(prior, east, 1, 1), atol=0.02)


def test_a_subclass_keeps_its_own_locations_to_localize_by(case):
    class Far(Wrf):
        name = "far"

        def localization_locations(self, ensemble):
            return super().localization_locations(ensemble) * [1, -1, 1, 1]

    set_keys(folder := case("wrf_lambert_scale_height"), "dart_py", model="'far'")
    stages = {}
    dart_py.run_filter(folder, plugins=[Far], on_stage=lambda stage, _, states: stages.update({stage: states.copy()}))
    assert np.array_equal(stages["preassim"], stages["postassim"])
