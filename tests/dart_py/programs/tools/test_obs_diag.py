"""`obs_diag` where it has no counterpart in DART, or departs from it. The answers are worked by hand."""

import dataclasses
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from dart_py import MISSING, ObsSequence, read_obs_seq
from support import RAW, set_keys, sphere_obs, variable

OUTPUT = "obs_diag_output.nc"
NEW_YEAR = 153036 * 86400
SPHERE = """first_bin_center = 2020, 1, 1, 0, 0, 0, last_bin_center = 2020, 1, 1, 0, 0, 0, time_to_skip = 6*0
nregions = 1, lonlim1 = 0, lonlim2 = 360, latlim1 = -90, latlim2 = 90"""
DIRECTION, SONDE = "MARINE_SFC_WIND_DIRECTION", "RADIOSONDE_TEMPERATURE"
PHASE_PLUGIN = """
import dart_py

class Phase(dart_py.ObsKind):
    name = "phase"
    types = {"PHASE": "QTY_STATE_VARIABLE"}

    def innovation(self, mean, observations):
        return (observations.values - mean + 0.5) % 1 - 0.5

class Doubt(dart_py.WrappingKind):
    name = "doubt"

    def wrapped_types(self, kinds):
        return ["PHASE"]

    def total_error_variances(self, observations):
        return observations.error_variances + self.model.size

@dart_py.hookimpl
def dart_py_obs_kinds():
    return [Phase, Doubt]
"""


def lay_out(sequence, means, settings, *, spread=0.0, members=(), qc=0, groups=""):
    """Write obs_seq.final, with priors, and input.nml."""
    columns = {"observations": sequence.values, "prior ensemble mean": means, "prior ensemble spread": spread}
    columns |= {f"prior ensemble member {number}": member for number, member in enumerate(members, 1)}
    copies = np.column_stack([np.broadcast_to(column, len(sequence)) for column in columns.values()]).astype(float)
    final = dataclasses.replace(sequence, copy_names=tuple(columns), copies=copies)
    final.with_qc("DART quality control", qc).write("obs_seq.final")
    Path("input.nml").write_text(f"&obs_diag_nml obs_sequence_name = 'obs_seq.final'\n{settings}\n/\n{groups}")


def statistics(name):
    """By copy, for the first region: (times, levels)."""
    copies = [row.tobytes().decode().strip() for row in variable(OUTPUT, "CopyMetaData")]
    return dict(zip(copies, variable(OUTPUT, name)[..., 0].swapaxes(0, 1), strict=True))


def directions(values, compass):
    sequence = sphere_obs([(DIRECTION, 10, 20, 0, -1, value, 4.0) for value in values], NEW_YEAR)
    sequence.metadata[:] = f"compass\n{compass}"
    return sequence


def test_directions_are_circular(command):
    lay_out(directions([350, 30], "8 0"), [10, 20], SPHERE, spread=3.0)
    command("obs_diag")
    found = {name: values.item() for name, values in statistics(f"{DIRECTION}_guess").items()}
    wanted = {"bias": 5, "rmse": 250**0.5, "observation": 10, "ens_mean": 15, "totalspread": (13 + 45**2 / 12) ** 0.5}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=1e-6)


def test_an_ambiguous_direction_is_judged_by_its_nearer_reading(command):
    lay_out(directions([185], "0 1"), [355], SPHERE)
    command("obs_diag")
    assert statistics(f"{DIRECTION}_guess")["bias"].item() == pytest.approx(-10)


def test_the_truth_of_an_ambiguous_direction_is_not_ambiguous(command):
    lay_out(directions([90], "0 1"), [260], f"{SPHERE}, use_zero_error_obs = .true.")
    final = read_obs_seq("obs_seq.final")
    dataclasses.replace(final, copy_names=("truth", *final.copy_names[1:])).write("obs_seq.final")
    command("obs_diag")
    assert statistics(f"{DIRECTION}_guess")["bias"].item() == pytest.approx(170)


def test_the_ranks_of_a_calibrated_ensemble_are_flat_on_a_coarse_compass(command):
    generator = np.random.default_rng(2)
    truth, *members = (generator.uniform(0, 360, 4000) + generator.normal(0, 3, (4, 4000))) % 360
    sequence = directions(np.rint(truth / 45) * 45 % 360, "8 0")
    sequence.error_variances[:] = 0
    lay_out(sequence, 0, SPHERE, members=members)
    command("obs_diag")
    assert np.abs(variable(OUTPUT, f"{DIRECTION}_guess_RankHist") - 1000).max() < 90


def test_ranks_go_round_the_circle(command):
    sequence = directions([300, 350, 355, 10, 60], "0 0")
    sequence.error_variances[:] = 0
    lay_out(sequence, 0, SPHERE, members=[340, 0, 20])
    command("obs_diag")
    assert variable(OUTPUT, f"{DIRECTION}_guess_RankHist").ravel().tolist() == [1, 2, 1, 1]


def test_a_local_plugin_and_its_wrapper_give_the_departures(tmp_path, command):
    (tmp_path / "phase.py").write_text(PHASE_PLUGIN)
    groups = "&dart_py_nml plugins = 'phase.py' /\n&model_nml model_size = 8, forcing = 8.0 /\n"
    lay_out(ObsSequence.from_arrays("PHASE", [0.5], 1.0, [0.9]), 0.1, "", groups=groups)
    command("obs_diag")
    found = statistics("PHASE_guess")
    assert (found["bias"].item(), found["totalspread"].item()) == pytest.approx((0.2, 3))


def test_it_needs_no_model_and_no_plugin_for_a_type(command):
    groups = "&model_nml cam_template_filename = 'absent.nc' /\n&obs_kind_nml assimilate_these_obs_types = 'OZONE' /\n"
    lay_out(sphere_obs([("OZONE", 0, 90, 50000, 2, 3, 1)], NEW_YEAR), 5, SPHERE, groups=groups)
    assert "No plugin has OZONE" in command("obs_diag").output
    assert statistics("OZONE_guess")["bias"][0, 4] == 2


def test_the_ranks_of_a_calibrated_humidity_ensemble_are_flat(command):
    """DART's are not: it adds noise in g/kg to members in kg/kg."""
    truth, error, *members = 0.01 + 1e-3 * np.random.default_rng(0).standard_normal((5, 4000))
    reports = [("RADIOSONDE_SPECIFIC_HUMIDITY", 0, 0, 0, -1, value, 1e-6) for value in truth + error - 0.01]
    lay_out(sphere_obs(reports, NEW_YEAR), 0.01, SPHERE, members=members)
    command("obs_diag")
    assert variable(OUTPUT, "RADIOSONDE_SPECIFIC_HUMIDITY_guess_RankHist").ravel() == pytest.approx([1000] * 4, abs=90)


def test_a_file_that_reaches_beyond_the_bins_gives_its_part(command):
    lay_out(sphere_obs([(SONDE, 0, 0, 0, -1, 1, 1)] * 2, [NEW_YEAR, NEW_YEAR + 86400]), [3, 9], SPHERE)
    assert "1 of 2 observations are in no time bin" in command("obs_diag").stderr
    assert statistics(f"{SONDE}_guess")["bias"].tolist() == [[2]]


def test_two_vertical_coordinates_of_one_type_are_kept_apart(command):
    reports = [(SONDE, 0, 0, 85000, 2, 0, 1), (SONDE, 0, 0, 50000, 2, 0, 1), (SONDE, 0, 0, 3000, 3, 0, 1)]
    lay_out(sphere_obs(reports, NEW_YEAR), [1, 2, 3], SPHERE + ", plevel = 500, 850, hlevel = 3000, 1000")
    assert f"{SONDE}_ON_HEIGHT" in command("obs_diag").stderr
    assert (variable(OUTPUT, "plevel").tolist(), variable(OUTPUT, "hlevel").tolist()) == ([850, 500], [1000, 3000])
    assert statistics(f"{SONDE}_guess")["bias"].tolist() == [[1, 2]]
    assert statistics(f"{SONDE}_ON_HEIGHT_guess")["bias"].tolist() == [[MISSING, 3]]


def test_components_of_different_platforms_make_no_vector(command):
    types = ["SHIP_U_WIND_COMPONENT", "BUOY_V_WIND_COMPONENT"]
    reports = [(name, 0, 0, 0, -1, 1, 1) for name in types]
    lay_out(sphere_obs(reports, NEW_YEAR), 2, SPHERE + ", print_mismatched_locs = .true.")
    assert "observation 2 (BUOY_V_WIND_COMPONENT): the wind before it" in command("obs_diag").output
    assert statistics("BUOY_V_WIND_COMPONENT_guess")["NbadUV"].item() == 1
    with netCDF4.Dataset(OUTPUT) as dataset:
        assert not [name for name in dataset.variables if "HORIZONTAL" in name]


def test_missing_values_never_enter_a_mean(command):
    sequence = ObsSequence.from_arrays(RAW, [0.1] * 4, 1.0, [1, np.nan, 1, 1])
    lay_out(sequence, [11, 3, MISSING, MISSING], f"trusted_obs = '{RAW}'", qc=[0, 0, 0, 7])
    assert "observation 2 (RAW_STATE_VARIABLE) passed QC but lacks a value" in command("obs_diag").stderr
    found = statistics(f"{RAW}_guess")
    assert [found[name].item() for name in ("Nposs", "Nused", "rmse")] == [4, 1, 10]
    listed = Path("LargeInnov.txt").read_text().splitlines()[2].split()
    assert list(map(float, listed)) == [0, 0, 0.1, 1, 11, 10, 1, 1]


def test_without_priors_there_are_only_counts_and_mean_values(tmp_path, command):
    ObsSequence.from_arrays(RAW, [0.1, 0.2], 1.0, [2, 4]).write("obs_seq.out")
    (tmp_path / "input.nml").write_text("&obs_diag_nml obs_sequence_name = 'obs_seq.out' /")
    command("obs_diag")
    found = statistics(f"{RAW}_guess")
    assert [found[name].item() for name in ("Nused", "observation", "rmse")] == [2, 3, MISSING]


def test_narrow_bins_cover_all_the_times_and_a_plane_is_one_region(command):
    sequence = ObsSequence.from_arrays(RAW, [[5, 5]] * 2, 1.0, 0, times=[100, 400], location_kind="loc2D")
    lay_out(sequence, 1, "bin_width_days = 0, bin_width_seconds = 100")
    command("obs_diag")
    assert statistics(f"{RAW}_guess")["Nused"].ravel().tolist() == [1, 0, 0, 1]
    assert variable(OUTPUT, "region").tolist() == [1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bin_width_days": 1}, "this key is for locations off the sphere"),
        ({"first_bin_center": "2020, 2, 30, 0, 0, 0"}, "first_bin_center: is not a date"),
        ({"first_bin_center": "2021, 1, 1, 0, 0, 0"}, "is before first_bin_center"),
        ({"first_bin_center": 2019, "last_bin_center": 2019}, "No observation is in a time bin"),
        ({"bin_width": "0, 1, 0, 0, 0, 0"}, "years and months must be 0"),
        ({"plevel_edges": "900, 800"}, "not both"),
        ({"nregions": 2}, "a value for each of the 2 regions"),
        ({"latlim1": 95}, "does not run northward"),
        ({"use_zero_error_obs": ".true."}, "no copy has 'truth'"),
        ({"obs_sequence_list": "'list.txt'"}, "not both"),
        ({"obs_sequence_name": "'obs_seq.final', 'absent'"}, "absent: cannot read"),
    ],
)
def test_bad_settings_are_refused(case, refusal, keys, cause):
    set_keys(case("tool_obs_diag_3d"), "obs_diag", **keys)
    assert cause in refusal("obs_diag")


def test_real_reports(tmp_path, command, public_data):
    path = public_data / "obs_seq" / "ncep_reports.final"
    final = read_obs_seq(path)
    whole = "first_bin_center = 2000, last_bin_center = 2000, bin_width = 0, 0, 40000, plevel_edges = 2000, 0"
    (tmp_path / "input.nml").write_text(f"&obs_diag_nml obs_sequence_name = '{path}'\n{SPHERE}\n{whole} /")
    command("obs_diag")
    used = (final.types == "ACARS_TEMPERATURE") & (final.column("DART quality control") <= 3)
    errors = (final.column("prior ensemble mean") - final.values)[used]
    assert statistics("ACARS_TEMPERATURE_guess")["rmse"].item() == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_only_the_last_runs_ensemble_counts_where_a_final_was_the_input(command):
    lay_out(sphere_obs([(SONDE, 10, 20, 0, -1, 280.0, 1e-6)], NEW_YEAR), 281, SPHERE, spread=1, members=(279, 283))
    last = read_obs_seq("obs_seq.final")
    earlier = [f"{side} ensemble {name}" for name in ("mean", "spread", "member 1") for side in ("prior", "posterior")]
    names, copies = ("observations", *earlier, *last.copy_names[1:]), np.insert(last.copies, [1] * 6, 250, axis=1)
    dataclasses.replace(last, copy_names=names, copies=copies).write("obs_seq.final")
    command("obs_diag")
    assert statistics(f"{SONDE}_guess")["bias"].item() == 1
    assert variable(OUTPUT, f"{SONDE}_guess_RankHist").ravel().tolist() == [0, 1, 0]
    with netCDF4.Dataset(OUTPUT) as dataset:
        assert f"{SONDE}_analy" not in dataset.variables
