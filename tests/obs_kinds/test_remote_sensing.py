"""Radar, GPS and columns: what the recorded cases cannot show."""

import dataclasses
import math
import re

import numpy as np
import pytest

import dart_py
import grid_files
from dart_py.checks.outcomes import require_adjoint, require_tangent
from dart_py.diagnostics.type_catalogue import observations_of
from dart_py.plugins import Registry
from model_interfaces.wrf import Wrf
from obs_kinds import sampling
from obs_kinds.gps import RAY_LAYOUT
from obs_kinds.weather_radar import BEAM_LAYOUT, microphysics
from obs_kinds.weather_radar.settings import RadarSettings
from support import CASES, prior_ensemble, replace_in, set_keys, sphere_obs, variable

CLOUDS = "storm_clouds_unfolding"
VELOCITY, GPS = "DOPPLER_RADIAL_VELOCITY", "GPSRO_REFRACTIVITY"


def with_metadata(name, change):
    """Rewrites obs_seq.out, with some fields of one type's metadata changed."""
    sequence, layout = dart_py.read_obs_seq("obs_seq.out"), dart_py.metadata_layouts()[name]
    for row in np.flatnonzero(sequence.types == name):
        fields = dict(zip(layout.dtype.names, layout.parse(sequence.metadata[row]), strict=True))
        sequence.metadata[row] = layout.format(**fields | change)
    sequence.write("obs_seq.out")


def test_kessler_rain_against_integrals_over_the_drop_sizes():
    """DART's own fall speed for Kessler reads graupel and snow that it never sets, so it cannot be recorded."""
    density, rain, sizes = 0.9, 2e-3, np.linspace(0, 0.03, 300_001)
    drops = 8e6 * np.exp(-((np.pi * 1000 * 8e6 / (density * rain)) ** 0.25) * sizes)
    assert np.trapezoid(drops * 1000 * np.pi / 6 * sizes**3, sizes) == pytest.approx(density * rain)
    factor = np.trapezoid(drops * sizes**6, sizes)
    speed = np.trapezoid(drops * sizes**6 * 842 * sizes**0.8 / density**0.5, sizes) / factor
    inputs = RadarSettings(microphysics_type=1), *np.array([[density], [280.0], [rain]])
    assert microphysics.reflectivity(*inputs)[0] == pytest.approx(10 * np.log10(1e18 * factor))
    assert microphysics.fall_speed(*inputs)[0] == pytest.approx(speed, rel=1e-5)


def test_folded_velocities_give_the_analysis_of_the_true_ones(case, command):
    folder = case("storm_reflectivity_in_state")
    true = dart_py.read_obs_seq("obs_seq.out")
    wanted = dart_py.run_filter(folder)
    folds = 52.0 * (true.types == VELOCITY) * (np.arange(len(true)) % 3 - 1)
    dataclasses.replace(true, copies=true.copies + folds[:, None]).write("obs_seq.out")
    assert f"warning: {np.count_nonzero(folds)} of " in command("filter").stderr
    found = dart_py.read_obs_seq("obs_seq.final")
    np.testing.assert_allclose(found.copies, wanted.observations.copies, atol=1e-8)
    np.testing.assert_array_equal(found.qc, wanted.observations.qc)
    set_keys(folder, "doppler_velocity", unfold=".false.")
    assert (dart_py.run_filter(folder).observations.qc[folds != 0, -1] != 0).all()


def test_clear_air_without_a_limit_is_warned_of(case, command):
    set_keys(case(CLOUDS), "obs_def_radar_mod", apply_ref_limit_to_fwd_op=".false.")
    assert "-3077 dBZ" in command("filter").stderr


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (VELOCITY, {"beam_up": 1.5}, "beam's direction"),
        (VELOCITY, {"nyquist_velocity": -3.0}, "Nyquist"),
        (GPS, {"is_nonlocal": 1, "step": 0.0}, "its ray needs"),
        (
            GPS,
            {"is_nonlocal": 1, "step": 1e-3, "curvature_radius": 6.4e6, "ray_top": 2e4, "ray_z": 1.0},
            "its ray needs",
        ),
    ],
)
def test_impossible_metadata_is_refused(name, change, cause, case, refusal):
    case(CLOUDS)
    with_metadata(name, change)
    assert cause in refusal("filter")


def test_an_occultation_must_be_placed_by_height(case, refusal):
    case(CLOUDS)
    sequence = dart_py.read_obs_seq("obs_seq.out")
    sequence.locations[sequence.types == GPS, 3] = dart_py.Vertical.PRESSURE
    sequence.write("obs_seq.out")
    assert "must be height" in refusal("filter")


def test_binary_metadata_is_what_fortran_dart_wrote(case):
    """DART's obs_sequence_tool made obs_seq.binary from obs_seq.out, and numbered the keys anew."""
    case(CLOUDS)
    text, fortran = map(dart_py.read_obs_seq, ("obs_seq.out", "obs_seq.binary"))
    fortran.write("text", layouts=(layouts := dart_py.metadata_layouts()))
    dart_py.read_obs_seq("text").write("binary", binary=True, layouts=layouts)
    assert dart_py.read_obs_seq("binary").metadata.tolist() == fortran.metadata.tolist()
    for name in layouts.keys() & set(text.types):
        layout, rows = layouts[name], text.types == name
        wanted, found = (np.array([*map(layout.parse, each.metadata[rows])], layout.dtype) for each in (text, fortran))
        found["key"] = wanted["key"]
        assert found.tolist() == wanted.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "gpsroref12345678\n 1.0 2.0 3.0 0.0 0.0 1.0 GPSEXC",
        "GPSROREF 12345678\r\n 1.0D0, 2., 3\n 2*0.0 +1 'GPSEXC'\n",
    ],
)
def test_a_ray_as_fortran_may_write_it(text):
    assert RAY_LAYOUT.parse(text) == (12345678, 1, 2, 3, 0, 0, 1, 1)


def test_a_ray_is_written_in_the_columns_that_fortran_reads():
    assert RAY_LAYOUT.to_text((7, 0, 0, 0, 0, 0, 0, 0)).startswith("gpsroref       7\n")
    with pytest.raises(ValueError, match="must be GPSREF or GPSEXC, not 'GPSBND'"):
        RAY_LAYOUT.parse("gpsroref 1\n0 0 0 0 0 0 GPSBND")


def test_darts_dialogues(case, command):
    case(CLOUDS)
    rest = "3\n4000\n280\n42\n2020 1 1 0 0 0\n4\n"
    radar = f"0\n{VELOCITY}\n3\n300\n279\n41\n90\n30\n26\n{rest}"
    gps = f"0\n{GPS}\n2\n0 0 1\n6.4e6\n5000\n15000\n{rest}0\n{GPS}\n1\n{rest}"
    command("create_obs_sequence", stdin=f"4\n0\n0\n{radar}{gps}0\nGOES_LWP_PATH\n8e4\n3e4\n{rest}\n")
    beam, far, local, cloud = dart_py.read_obs_seq("set_def.out").metadata
    site = math.radians(279), math.radians(41), 300, 3
    assert BEAM_LAYOUT.parse(beam) == pytest.approx((*site, 0.75**0.5, 0, 0.5, 26, 1))
    assert RAY_LAYOUT.parse(far) == (1, 6.4e6, 5000, 15000, 0, 0, 1, 1)
    assert RAY_LAYOUT.parse(local) == (2, 0, 0, 0, 0, 0, 0, 0)
    assert cloud.split() == ["80000.0", "30000.0", "1"]


@pytest.mark.parametrize("recorded", [CLOUDS, "storm_fall_speed_of_reflectivity"])
def test_derivatives_on_wrf_equal_finite_differences(recorded, case):
    folder = case(recorded)
    namelist, sequence = dart_py.Namelist.from_file(folder / "input.nml"), dart_py.read_obs_seq("obs_seq.out")
    model, tried = Wrf(namelist), set()
    state = model.domains.read([sorted(folder.glob("prior_*"))], 4, single_file=False).mean(axis=0)
    change = state * np.random.default_rng(0).uniform(-1e-2, 1e-2, model.size)  # clear air stays clear
    for plugin in Registry().of_sort(sampling.SampledKind):
        for name in plugin.types.keys() & set(sequence.types):
            kind, part = plugin(namelist, model), sequence[sequence.types == name]
            observations = observations_of(kind, name, part, part.values, sequence)
            observations = observations[kind.forward(state[None], observations).status[0] == 0]
            linear, gradient = kind.linearize(state, observations), np.linspace(1, 2, len(observations))

            def difference(step, kind=kind, observations=observations):
                pair = (kind.forward((state + sign * step * change)[None], observations).values for sign in (1, -1))
                return np.subtract(*pair)[0]

            require_tangent(difference, tangent := linear.tangent(change))
            require_adjoint(change, tangent, gradient, linear.adjoint(gradient))
            tried |= {plugin} if tangent.any() else set()
    assert len(tried) == 7


@pytest.mark.parametrize("filter_kind", ["letkf", "var3d"])
def test_other_filters_draw_nearer_to_them(filter_kind, case):
    folder = case(CLOUDS)
    set_keys(folder, "dart_py", filter_kind=repr(filter_kind))
    set_keys(folder, "filter", inf_flavor="0, 0")
    set_keys(folder, "quality_control", outlier_threshold=3)
    if filter_kind == "var3d":
        set_keys(folder, "var3d", ensemble_weight=1.0)
    final = dart_py.run_filter(folder).observations
    used = final[final.qc[:, -1] == 0]
    before, after = ((used.values - used.column(f"{side} ensemble mean")) ** 2 for side in ("prior", "posterior"))
    assert {VELOCITY, GPS, "RADAR_REFLECTIVITY", "SATEM_THICKNESS", "GOES_LWP_PATH"} <= set(used.types)
    assert (after / used.error_variances).sum() < 0.9 * (before / used.error_variances).sum()


def test_a_few_observations_at_a_time_give_the_same(case, monkeypatch):
    folder = case(CLOUDS)
    wanted = dart_py.run_filter(folder).observations.copies
    monkeypatch.setattr(sampling, "_VALUES_AT_ONCE", 20)
    np.testing.assert_array_equal(dart_py.run_filter(folder).observations.copies, wanted)


def test_clouds_may_have_the_quantities_that_users_give_them(case, command):
    folder = case(CLOUDS)
    replace_in(folder / "input.nml", "QTY_CLOUDWATER_MIXING_RATIO", "QTY_CLOUD_LIQUID_WATER")
    replace_in(folder / "input.nml", "QTY_ICE_MIXING_RATIO", "QTY_CLOUD_ICE")
    command("filter")
    wanted = variable(CASES / CLOUDS / "expected" / "output_mean.nc", "QCLOUD")
    np.testing.assert_allclose(variable("output_mean.nc", "QCLOUD"), wanted, atol=1e-9)


@pytest.mark.parametrize("order", [1, -1])
def test_a_grid_on_pressure_levels_gives_its_pressure(tmp_path, order):
    ones, levels = np.ones((len(grid_files.LAT), len(grid_files.LON))), np.array([1000.0, 500, 300])[::order]

    def field(values, name):
        return ("p", "lat", "lon"), np.multiply.outer(np.broadcast_to(values, 3), ones), {"standard_name": name}

    fields = {
        "p": (("p",), levels, {"units": "hPa"}),
        "z": field(8000 * np.log(1000 / levels), "geopotential_height"),
        "cloud": field(1e-4, "cloud_liquid_water"),
        "rain": field(0, "rainwater_mixing_ratio"),
    }
    pressure = grid_files.sampled(tmp_path, [("PILOT_PRESSURE", 40, 10, 2000, 3, 8e4)], **grid_files.grid(), **fields)
    assert pressure == pytest.approx([1e5 * np.exp(-2000 / 8000)])
    model = dart_py.load_model("cf_grid", template_files=["in.nc"])
    sequence = sphere_obs([("GOES_LWP_PATH", 40, 10, 7e4, 2, 0.5, 1)])
    sequence.metadata[:] = "100000.0 30000.0\n1"
    final = dart_py.analyse(model, [model.initial_state()] * 2, sequence).observations
    assert final.column("DART quality control") == [0 if order == 1 else 4]  # never a path of 0 from the top down


def test_precomputed_priors_need_no_metadata():
    model, sequence = (
        dart_py.load_model("lorenz_96"),
        dart_py.ObsSequence.from_arrays("GPSRO_REFRACTIVITY", [0.5], 1, [2]),
    )
    sequence.precomputed[0] = np.array([1.0, 2, 6])
    lists = dict.fromkeys(
        ["assimilate_these_obs_types", "use_precomputed_fos_these_obs_types"], sequence.types.tolist()
    )
    final = dart_py.analyse(model, prior_ensemble(3), sequence, obs_kind=lists).observations
    assert final.column("prior ensemble mean") == [3]


def test_one_operator_s_group_is_no_misspelling_of_another_s(case):
    folder, name = case(CLOUDS), "GOES_LWP_PATH"
    text = re.sub(r"&obs_def_(gps|cwp)_nml.*?/", "", (folder / "input.nml").read_text(), flags=re.S)
    (folder / "input.nml").write_text(text + "&obs_def_gps_nml /\n")
    sequence = dart_py.read_obs_seq("obs_seq.out")
    sequence[sequence.types == name].write("obs_seq.out")
    assert set(dart_py.run_filter(folder).observations.types) == {name}
