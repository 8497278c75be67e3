"""WRF's files and surface observations, where DART would go wrong without a word."""

import shutil

import netCDF4
import numpy as np
import pytest

import dart_py
from dart_comparison import lay_out
from support import CASES, set_keys, sphere_obs, variable
from wrf_files import CASE, EXPECTED, as_moist, change, inputs, update_in_place

SURFACE_FIELDS = {"PSFC": "SURFACE_PRESSURE", "U10": "U_WIND_COMPONENT", "V10": "V_WIND_COMPONENT", "T2": "TEMPERATURE"}


@pytest.mark.parametrize(("name", "is_fatal"), [("DNW", True), ("P_TOP", True), ("MUB", False), ("HGT", False)])
def test_a_template_that_disagrees_with_the_members(case, command, refusal, name, is_fatal):
    def scale(dataset):
        dataset[name][:] = dataset[name][:] * 1.02

    change([case(CASE) / "wrfinput_d01"], scale)
    said = refusal("filter") if is_fatal else command("filter").stderr
    assert f"prior_001.nc: its {name} differs" in said
    assert "wrfinput_d01" in said


def test_inflation_is_read_under_the_name_that_is_listed(case):
    folder = case(CASE)
    change(inputs(folder), as_moist)
    (folder / "input.nml").write_text((folder / "input.nml").read_text().replace("'THM'", "'T'"))
    set_keys(
        folder, "filter", inf_flavor="2, 0", inf_initial_from_restart="T, F", inf_sd_initial="0, 0", inf_damping="1, 1"
    )
    shutil.copy("wrfinput_d01", "input_priorinf_mean.nc")
    with netCDF4.Dataset("input_priorinf_mean.nc", "a") as dataset:
        for name in (name for name, stored in dataset.variables.items() if stored.ndim > 2 and name[0] != "X"):
            dataset[name][:] = 30 if name == "THM" else 1.25
    dart_py.run_filter(folder)
    assert (variable("output_priorinf_mean.nc", "T") == 1.25).all()


def test_the_time_of_the_observations_is_served_from_history_files(case, tmp_path_factory):
    def add_a_later_time(dataset):
        for stored in (each for each in dataset.variables.values() if each.dimensions[:1] == ("Time",)):
            stored[1] = stored[0]
        dataset["Times"][1, 9] = b"2"
        dataset["U"][1] = 99
        dataset["MUB"][1] += 3000  # as when a nest moves

    folder = case(CASE)
    lay_out(CASES / CASE, plain := tmp_path_factory.mktemp("plain"))
    change(inputs(folder), add_a_later_time)
    for each in (folder, plain):
        update_in_place(each)
        final = dart_py.run_filter(each).observations
        assert final.qc.tolist() == dart_py.read_obs_seq(EXPECTED / "obs_seq.final").qc.tolist()
    winds = variable("prior_002.nc", "U")
    assert (winds[0] == variable(plain / "prior_002.nc", "U")[0]).all()
    assert (winds[1] == 99).all()


@pytest.fixture
def at_a_point(case):
    """Priors at the highest inner mass point, for (type, metres above the terrain, vertical code); and its fields."""
    case(CASE)
    terrain = variable("wrfinput_d01", "HGT")[0]
    at = tuple(np.add(np.unravel_index(terrain[1:-1, 1:-1].argmax(), terrain[1:-1, 1:-1].shape), 1))
    here = {name: float(variable("wrfinput_d01", name)[0][at]) for name in ("XLONG", "XLAT", "HGT", *SURFACE_FIELDS)}
    rows = [word for name, of in SURFACE_FIELDS.items() for word in (name, f"QTY_{of}", "", "UPDATE", "999")]

    def priors(reports, **keys):
        model = dart_py.load_model("wrf", default_state_variables=False, wrf_state_variables=rows, **keys)
        placed = [(name, here["XLONG"], here["XLAT"], here["HGT"] + up, code, 1e5, 1e12) for name, up, code in reports]
        final = dart_py.analyse(model, [model.initial_state()] * 2, sphere_obs(placed)).observations
        return np.where(final.column("DART quality control") == 0, final.column("prior ensemble mean"), np.nan)

    return priors, here


def test_screen_level_types_may_be_placed_by_height(at_a_point):
    priors, here = at_a_point
    found = priors(
        [("TEMPERATURE_2M", 2, 3), ("METAR_TEMPERATURE_2_METER", 2, 3), ("METAR_TEMPERATURE_2_METER", -40, 3)]
    )
    assert found == pytest.approx([here["T2"]] * 3, abs=1e-2)
    surface, *by_height = priors([("U_WIND_10M", 0, -1), ("U_WIND_10M", 10, 3), ("METAR_U_10_METER_WIND", 10, 3)])
    assert by_height == pytest.approx([surface] * 2)


def test_stations_far_from_the_terrain_are_corrected_or_rejected(at_a_point):
    priors, here = at_a_point
    reports = [*(("LAND_SFC_PRESSURE", up, -1) for up in (100, 400, 900)), ("LAND_SFC_TEMPERATURE", 1200, -1)]
    hypsometric = here["PSFC"] * np.exp(-9.80665 * 400 / 287.05 / (here["T2"] - 1.3))
    assert priors(reports) == pytest.approx([here["PSFC"], hypsometric, np.nan, np.nan], abs=5, nan_ok=True)
    assert priors(reports, sfc_elev_max_diff=2000) == pytest.approx([here["PSFC"]] * 3 + [here["T2"]], abs=5)
    assert np.isnan(priors(reports, sfc_elev_max_diff=-1)).tolist() == [False, False, True, True]
    at_sea_level = here["PSFC"] * np.exp(9.80665 * here["HGT"] / 287.05 / (here["T2"] + 0.00325 * here["HGT"]))
    assert priors([("SEA_LEVEL_PRESSURE", 0, -1)], sfc_elev_max_diff=-1) == pytest.approx([at_sea_level], abs=5)
