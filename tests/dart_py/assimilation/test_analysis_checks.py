"""Signs of trouble in an analysis, settings that did nothing, and the dry run."""

import dataclasses
import logging

import numpy as np
import pytest

import dart_py
from grid_files import AIR, LAT, LON, TIME, grid, member_files, single_file, write
from support import identity_obs, prior_ensemble, set_keys, snapshot

LAND, FLAT = "LAND_SFC_TEMPERATURE", ("lat", "lon")
SPREAD = np.linspace(-1, 1, 6)[:, None, None] * np.ones((len(LAT), len(LON)))


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelno >= logging.WARNING]


def run(folder, values, variance=1.0, field=280 + SPREAD, **groups):
    write("in.nc", **grid(), time=TIME, t=(("member", *FLAT), field, AIR))
    single_file(folder, [(LAND, 10 * at + 5, 10, 0, -1, value, variance) for at, value in enumerate(values)], **groups)
    return dart_py.run_filter()


@pytest.mark.parametrize(
    ("values", "variance", "words"),
    [
        ([7, 8, 6], 1, ["Every LAND_SFC_TEMPERATURE", "observation 3: 6 against a prior of 280", "Celsius"]),
        ([280, 281, 999.9, 279, 280], 1, ["1 of 5", "observation 3", "code for missing", "outlier_threshold"]),
        ([280, 281, 300, 279, 280], 1, ["1 of 5", "by 16, is observation 3", "gross errors"]),
        ([288, 289, 288], 1, ["half of its 3 observations are over 6"]),
        ([280.5, 279] * 20, 1e6, ["error variances may be in other units"]),
        ([280.5], 1e-9, ["spread collapsed", "100%", "LAND_SFC_TEMPERATURE observation 1"]),
        ([330], 1, ["moved t(lat=", "by 24 prior spreads"]),  # 50 * 0.56 / 1.56 / sqrt(0.56)
    ],
)
def test_trouble_is_named_with_its_likely_cause(tmp_path, caplog, values, variance, words):
    run(tmp_path, values, variance)
    assert any(all(word in message for word in words) for message in warnings(caplog)), caplog.text


def test_a_rejected_outlier_and_a_sound_analysis_get_no_warning(tmp_path, caplog):
    run(tmp_path, [280, 281, 999, 279, 280], quality_control="outlier_threshold = 3")
    assert not warnings(caplog)


@pytest.mark.parametrize("name", ["core_eakf", "core_prior_and_posterior_inflation", "wrf_lambert_scale_height"])
def test_recorded_cases_stay_quiet(case, caplog, name):
    dart_py.run_filter(case(name))
    assert not [record for record in caplog.records if record.name.endswith("analysis_checks")]


def test_a_filter_that_has_lost_its_spread_is_told_so(caplog):
    ensemble = 5 + 1e-3 * prior_ensemble()
    values = 5 + 4 * (-1) ** np.arange(80)
    dart_py.analyse(dart_py.load_model("lorenz_96"), ensemble, identity_obs(np.arange(80) % 40, values, 1.0))
    assert "4.0 times their expected size" in caplog.text
    assert "The spread has collapsed" in caplog.text


def test_inflation_that_is_not_positive_is_named(tmp_path, caplog):
    for number, anomaly in enumerate(SPREAD):
        write(f"in{number}.nc", **grid(), time=TIME, t=(FLAT, 280 + anomaly, AIR))
    write("input_priorinf_mean.nc", **grid(), t=(FLAT, SPREAD[-1] * (LON != 60), {}))
    member_files(tmp_path, [(LAND, 10, 10, 0, -1, 280, 1)])
    set_keys(tmp_path, "filter", inf_flavor="2, 0", inf_initial_from_restart="T, F")
    dart_py.run_filter()
    assert "priorinf_mean is 0 at t(lat=1, lon=3), which wipes out the spread" in caplog.text


@pytest.mark.parametrize(
    ("keys", "is_idle"),
    [
        ("cutoff = 0", True),
        ("cutoff = 0.09", True),  # the nearest point is 0.195 radians away
        ("cutoff = 0.1", False),
        (f"special_localization_obs_types = '{LAND}', special_localization_cutoffs = 0.001", True),
    ],
)
def test_a_cutoff_that_reaches_nothing_says_so(tmp_path, caplog, keys, is_idle):
    run(tmp_path, [281], assim_tools=keys)
    assert ("reaches no element" in caplog.text) == is_idle


def test_bounds_that_are_replaced_say_so(tmp_path, caplog):
    table = "QTY_NAME, probit_state.dist_type, probit_state.lower_bound\nQTY_TEMPERATURE, GAMMA_DISTRIBUTION, 200\n"
    (tmp_path / "q.csv").write_text(table)
    run(tmp_path, [281], algorithm_info="qceff_table_filename = 'q.csv'")
    assert "always has the bounds 0 and inf, and not 200" in caplog.text


BLANK = "QC metadata not initialized"


@pytest.mark.parametrize(
    ("names", "flags", "final_names", "qc"),
    [
        ((BLANK, "Data QC"), (0, 9), ("DART quality control", "Data QC"), 6),
        ((BLANK, "flag"), (9, 0), ("No incoming data QC", "flag", "DART quality control"), 6),
        (("Quality control",), (9,), ("Quality control", "No incoming data QC", "DART quality control"), 0),
    ],
)
def test_qc_columns_are_chosen_as_dart_chooses_them(caplog, names, flags, final_names, qc):
    sequence = dataclasses.replace(identity_obs([1], [5.0], 1.0), qc_names=names, qc=np.array([flags], dtype=float))
    final = dart_py.analyse(dart_py.load_model("lorenz_96"), prior_ensemble(), sequence).observations
    assert (final.qc_names, final.column("DART quality control").tolist()) == (final_names, [qc])
    assert ("input_qc_threshold rejects nothing" in caplog.text) == (qc == 0)


def test_the_value_is_the_first_copy_with_observation_in_lower_case():
    names, copies = ("Observation error", "NCEP observation"), np.array([[0.1, 5.0]])
    assert dataclasses.replace(identity_obs([1], [0.0], 1.0), copy_names=names, copies=copies).values == [5]


@pytest.mark.parametrize("padding", ["\0\0\0", "   ! a remark", "S"])
def test_type_names_are_read_as_fortran_reads_them(tmp_path, padding):
    name, path = "METAR_SPECIFIC_HUMIDITY_2_METER", tmp_path / "obs_seq.out"
    dart_py.ObsSequence.from_arrays(name, [0.5], 1.0, [0.01]).write(path)
    path.write_text(path.read_text().replace(name, name + padding))
    assert dart_py.read_obs_seq(path).types.tolist() == [name]


def test_a_dry_run_shows_the_inputs_and_writes_nothing(tmp_path, command):
    write("in.nc", **grid(), time=TIME, t=(("member", *FLAT), 7 + SPREAD, {**AIR, "units": "degC"}))
    reports = [(LAND, 10, 10, 0, -1, 281.15, 1), (LAND, 20, 10, 0, -1, 277.15, 1), (LAND, 20, 10, 500, 2, 280, 1)]
    single_file(tmp_path, reports, filter="async = 2, adv_ens_command = 'touch ran'")
    before = snapshot(tmp_path)
    shown = " ".join(command("filter", "--dry-run").stdout.split())
    assert (snapshot(tmp_path), len(list(tmp_path.iterdir()))) == (before, 3)
    for words in (
        "in.nc: 6 members along member, for an ensemble of 6; day 146156, 43200 s (2001-03-01 12:00:00)",
        "t(lat=5, lon=12): QTY_TEMPERATURE, units degC",
        "longitudes: 12 from 0 to 330 E, global; latitudes: 5 from -60 to 60 N; at the surface",
        f"{LAND} 3 -1 {5**0.5:.4g} {1.56**0.5:.4g} 2 assimilated (0); 1 forward operator failed (4)",
    ):
        assert words in shown


@pytest.mark.parametrize(("network_value", "truth"), [(0.0352, 0.035), (0.0, 35)])
def test_salinity_is_drawn_in_the_units_of_the_network(tmp_path, caplog, network_value, truth):
    salt = (FLAT, 35 * SPREAD[-1], {"standard_name": "sea_water_salinity", "units": "psu"})
    write("in.nc", **grid(), time=TIME, s=salt)
    keys = "read_input_state_from_file = T, input_state_files = 'in.nc', obs_seq_in_file_name = 'obs_seq.out'"
    report = ("ARGO_SALINITY", 10, 10, 0, -1, network_value, 2.5e-7)
    single_file(tmp_path, [report], perfect_model_obs=f"{keys}, obs_seq_out_file_name = 'drawn'")
    dart_py.run_perfect_model_obs()
    assert dart_py.read_obs_seq("drawn").column("truth") == pytest.approx([truth])
    assert ("kg/kg" in caplog.text) == (truth == 35)


def test_a_wild_share_is_named_even_if_it_is_rejected(tmp_path, caplog):
    run(tmp_path, [280, 7, 281, 6, 279, 280, 280], quality_control="outlier_threshold = 3")
    assert "2 of 7 observations, not used, are over 20 standard deviations off" in caplog.text
    assert "Celsius" in caplog.text


def test_a_prior_that_has_collapsed_is_named(tmp_path, caplog):
    run(tmp_path, [282], field=280 + 1e-6 * SPREAD)
    assert "next to no spread" in caplog.text


def test_the_cutoff_of_the_other_types_is_checked_beside_a_special_one(case, command):
    keys = {"special_localization_obs_types": "'RADIOSONDE_TEMPERATURE'", "special_localization_cutoffs": 0.05}
    set_keys(case("wrf_lambert_height"), "assim_tools", cutoff=1e-6, **keys)
    for options in (["--dry-run"], []):
        said = command("filter", *options).stderr
        assert "AIRCRAFT_TEMPERATURE: its cutoff, 1e-06, reaches no element" in said
        assert "RADIOSONDE_TEMPERATURE: its" not in said
