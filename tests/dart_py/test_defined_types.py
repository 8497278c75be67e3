"""Types that the namelist lists or defines, and that no installed plugin has."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import dart_py
from dart_py.assimilation.listed_types import edit_distance
from support import CASES, RAW, analyse_lorenz, prior_ensemble, quoted, replace_in, set_keys

STORM = "storm_clouds_unfolding"
OBS_DEF = """\
! BEGIN DART PREPROCESS TYPE DEFINITIONS
!  DRONE_TEMPERATURE,  KIND_TEMPERATURE, COMMON_CODE  ! from our own flights
!! OLD_TYPE, QTY_TEMPERATURE, COMMON_CODE
!  DRONE_COLUMN, QTY_TEMPERATURE
! END DART PREPROCESS TYPE DEFINITIONS
"""


def rename(folder, **names):
    for old, new in names.items():
        replace_in(folder / "obs_seq.out", f" {old}\n", f" {new}\n")
        replace_in(folder / "input.nml", f"'{old}'", f"'{new}'")


def require_as_recorded(final, recorded):
    wanted = dart_py.read_obs_seq(CASES / recorded / "expected" / "obs_seq.final")
    np.testing.assert_allclose(final.copies, wanted.copies, rtol=1e-6, atol=1e-6)
    np.testing.assert_array_equal(final.qc, wanted.qc)


def test_listed_types_that_nothing_needs_get_a_note(case, command):
    folder = case()
    set_keys(folder, "obs_kind", assimilate_these_obs_types=quoted([RAW, "VORTEX_LAT"]), evaluate_these_obs_types="'X'")
    set_keys(folder, "assim_tools", special_localization_obs_types="'OURS'", special_localization_cutoffs=1)
    assert "Without effect on results: VORTEX_LAT, X, OURS, since no plugin" in command("filter").stdout
    require_as_recorded(dart_py.read_obs_seq("obs_seq.final"), "core_eakf")


@pytest.mark.parametrize(
    ("group", "keys"),
    [
        ("obs_kind", {"evaluate_these_obs_types": "'RAW_STAET_VARIABLE'"}),
        ("obs_kind", {"use_precomputed_fos_these_obs_types": "'RAW_STATE_VARIABL'"}),
        ("assim_tools", {"special_localization_obs_types": "'RAWSTATEVARIABLE'", "special_localization_cutoffs": 1}),
        ("location", {"special_vert_normalization_obs_types": "'RAW_STATE_VARIABLES'"}),
    ],
)
def test_a_name_that_is_nearly_one_of_the_sequence_is_refused(group, keys, case, refusal):
    set_keys(case(), group, **keys)
    assert f"Did you mean {RAW}?" in refusal("filter")


def test_the_channels_that_a_sequence_lacks_are_not_slips():
    prior, channels = prior_ensemble(), ["AMSUA_N15_CH5", "AMSUA_N15_CH6"]
    sequence = dart_py.ObsSequence.from_arrays(channels[0], [0.1], 1.0, [6.0]).with_precomputed(0, prior[:, 4:5])
    lists = {"assimilate_these_obs_types": channels, "use_precomputed_fos_these_obs_types": channels}
    plain = dart_py.ObsSequence.from_arrays(RAW, [0.1], 1.0, [6.0])
    np.testing.assert_allclose(
        analyse_lorenz(prior, sequence, obs_kind=lists).ensemble, analyse_lorenz(prior, plain).ensemble
    )
    with pytest.raises(dart_py.DartError, match="Did you mean AMSUA_N15_CH5"):
        analyse_lorenz(prior, sequence, obs_kind={"assimilate_these_obs_types": channels[1:]})


def test_edit_distance():
    assert [edit_distance("kitten", word) for word in ("kitten", "sitting", "", "kittne")] == [0, 3, 6, 2]


def test_all_the_types_that_need_operators_are_named_unless_rejected():
    sequence = dart_py.ObsSequence.from_arrays(["ONE_OF_OURS", RAW, "VORTEX_PMIN"], [0.1, 0.2, 0.3], 1.0, 6.0)
    with pytest.raises(dart_py.DartError, match="forward operator for ONE_OF_OURS, VORTEX_PMIN"):
        analyse_lorenz(prior_ensemble(), sequence)
    rejected = dataclasses.replace(sequence, qc=np.array([[9.0], [0], [9]]))
    assert analyse_lorenz(prior_ensemble(), rejected).observations.qc[:, -1].tolist() == [6, 0, 6]


def test_types_defined_in_the_namelist_give_darts_answers_for_the_originals(case):
    folder = case(STORM)
    originals = ["DOPPLER_RADIAL_VELOCITY", "RADAR_REFLECTIVITY", "GOES_LWP_PATH", "GPSRO_REFRACTIVITY"]
    rename(folder, DWL_U_WIND_COMPONENT="LIDAR_U", **{name: f"OUR_{name}" for name in originals})
    pairs = [word for name in originals for word in (f"OUR_{name}", name)]
    set_keys(folder, "dart_py", define_obs_types=quoted(["lidar_u", "qty_u_wind_component", *pairs]))
    set_keys(folder, "obs_sequence", write_binary_obs_sequence=".true.")
    require_as_recorded(dart_py.run_filter(folder).observations, STORM)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("'OURS'", "come in pairs"),
        ("'OURS', 'RADIOSONDE_TEMPERATUR'", "Did you mean RADIOSONDE_TEMPERATURE?"),
        ("'OUR TYPE', 'QTY_X'", "letters, digits and underscores"),
        ("'QTY_X', 'OURS'", "letters, digits and underscores"),
        ("'OURS', 'QTY_X', 'OURS', 'QTY_Y'", "defined twice"),
        (f"'{RAW}', 'QTY_X'", "already a type"),
    ],
)
def test_faulty_definitions(words, cause, case, refusal):
    set_keys(case(), "dart_py", define_obs_types=words)
    assert cause in refusal("filter")


def test_another_name_for_a_wind_cannot_be_paired(case, refusal):
    folder = case()
    set_keys(folder, "dart_py", define_obs_types="'OURS', 'SHIP_WIND_SPEED'")
    set_keys(folder, "wind_direction", method="'uv'")
    assert "OURS is another name for a wind" in refusal("filter")


def test_plain_types_come_from_the_users_obs_def_file(case, refusal):
    folder = case(STORM)
    Path("obs_def_drone_mod.f90").write_text(OBS_DEF)
    set_keys(folder, "preprocess", obs_type_files="'../absent/obs_def_gps_mod.f90', 'obs_def_drone_mod.f90'")
    rename(folder, INSAT3D_TEMPERATURE="DRONE_TEMPERATURE")
    require_as_recorded(dart_py.run_filter(folder).observations, STORM)
    rename(folder, SATEM_THICKNESS="DRONE_COLUMN")
    assert "obs_def_drone_mod.f90 computes DRONE_COLUMN with Fortran of its own" in refusal("filter")


def test_a_faulty_obs_def_file_stops_no_run(case, command):
    set_keys(case(), "preprocess", input_files="'ours.f90'")
    Path("ours.f90").write_text(OBS_DEF.replace("DRONE_COLUMN,", "DRONE COLUMN"))
    assert "ours.f90, line 4: expected a line like" in command("filter").stderr


def test_a_users_own_kind_keeps_the_names_that_default_kinds_have():
    class Settings(dart_py.NamelistGroup, name="obs_def_radar_mod_nml"):
        offset: float = dart_py.key(0.0, "")

    class Mine(dart_py.ObsKind):
        name, types, settings_group = "doppler_velocity", {"GPSRO_REFRACTIVITY": "QTY_STATE_VARIABLE"}, Settings

    own, plain = (dart_py.ObsSequence.from_arrays(name, [0.1], 1.0, [6.0]) for name in (*Mine.types, RAW))
    found = analyse_lorenz(prior_ensemble(), own, plugins=[Mine], obs_def_radar_mod={"offset": 1})
    np.testing.assert_array_equal(found.ensemble, analyse_lorenz(prior_ensemble(), plain).ensemble)


@pytest.mark.parametrize(
    ("files", "number", "name"),
    [
        ("'../obs_def_reanalysis_bufr_mod.f90', '../obs_def_radar_mod.f90'", 5, "RADIOSONDE_TEMPERATURE"),
        ("'../obs_def_reanalysis_bufr_mod.f90', '../obs_def_radar_mod.f90'", 41, "RADAR_REFLECTIVITY"),
        ("'ours.f90', 'ours.f90', '../obs_def_AIRS_mod.f90'", 3, "AIRS_TEMPERATURE"),
    ],
)
def test_types_by_number_follow_the_order_of_the_files(files, number, name, case, command, refusal):
    set_keys(case(STORM), "preprocess", obs_type_files=f"{files}, 'absent.f90'")
    Path("ours.f90").write_text(OBS_DEF)
    answers = "1\n0\n0\n0\n{}\n3\n4000\n280\n42\n2020 1 1 0 0 0\n4\n\n"
    assert "depend on absent.f90, which is not there" in refusal("create_obs_sequence", stdin=answers.format(99))
    command("create_obs_sequence", stdin=answers.format(number))
    assert dart_py.read_obs_seq("set_def.out").types.tolist() == [name]


def test_fortran_of_a_user_s_own_is_not_replaced_without_a_word(case, command):
    set_keys(case(STORM), "preprocess", obs_type_files="'ours.f90'")
    Path("ours.f90").write_text(OBS_DEF.replace("DRONE_COLUMN", "INSAT3D_TEMPERATURE"))
    assert "computes INSAT3D_TEMPERATURE with Fortran of its own" in command("filter").stderr
