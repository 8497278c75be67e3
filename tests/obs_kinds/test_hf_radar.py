"""HF radar currents, in DART's conventions."""

import struct

import numpy as np
import pytest

import dart_py
from obs_kinds.hf_radar import RadarRadials

RADIAL = "HFRADAR_RADIAL_VELOCITY"
LAYOUT = RadarRadials.metadata[RADIAL]


class Sea(dart_py.ModelInterface):
    """One current, everywhere."""

    name = "sea"

    def __init__(self, namelist):
        super().__init__(namelist)
        self.variables = [dart_py.StateVariable(c, f"QTY_{c}_CURRENT_COMPONENT", {"one": 1}) for c in "UV"]
        self.locations = np.zeros((2, 1))

    def interpolate(self, ensemble, quantity, locations):
        return dart_py.Expected(ensemble[:, [int(quantity[4] == "V")] * len(locations)])

    def interpolate_adjoint(self, state, gradient, quantity, locations):
        return np.eye(2)[int(quantity[4] == "V")] * gradient.sum()

    def step(self, ensemble, time):
        ensemble *= 0.99

    def model_error(self, fields, power):
        return fields * 0.004**power


def reports(angles=(0, 90, 210), values=(0.3, -0.2, -0.16, 0.3, -0.2), time=0):
    notes = [LAYOUT.format(instrument=7, angle=angle, key=1) for angle in angles]
    types = [RADIAL] * len(angles) + [f"HFRADAR_{c}_CURRENT_COMPONENT" for c in "UV"]
    return dart_py.ObsSequence.from_arrays(
        types, np.zeros(len(types)), 0.01, values, metadata=[*notes, None, None], times=time
    )


PRIOR = np.random.default_rng(0).normal(0, 0.3, (20, 2))
H = np.array([[1, 0], [0, 1], [-np.sqrt(3) / 2, -0.5], [1, 0], [0, 1]])


@pytest.mark.parametrize("kind", ["serial", "letkf", "var3d"])
def test_the_gaussian_filters_give_the_kalman_mean(kind):
    groups = {"dart_py": {"filter_kind": kind}} | ({"var3d": {"ensemble_weight": 1.0}} if kind == "var3d" else {})
    result, p, mean = (
        dart_py.analyse(dart_py.load_model(Sea), PRIOR, reports(), **groups),
        np.cov(PRIOR.T),
        PRIOR.mean(0),
    )
    np.testing.assert_allclose(result.observations.column("prior ensemble mean"), H @ mean, atol=1e-14)
    wanted = mean + p @ H.T @ np.linalg.solve(H @ p @ H.T + 0.01 * np.eye(5), reports().values - H @ mean)
    np.testing.assert_allclose(result.ensemble.mean(axis=0), wanted, atol=1e-6)


@pytest.mark.parametrize("kind", ["ewpf", "ewpf_letks", "nudging", "letks_nudging"])
def test_the_particle_filters_draw_near(kind):
    result = dart_py.analyse(dart_py.load_model(Sea), PRIOR, reports(time=36000), time=0, dart_py={"filter_kind": kind})
    np.testing.assert_allclose(result.ensemble.mean(axis=0), [0.3, -0.2], atol=0.1)


def test_darts_lines_are_read_and_its_binary_records_have_no_keywords(tmp_path):
    assert LAYOUT.parse("HFRADAR\nInsID\n          12\nangle\n   210.50000000000000     \n           3") == (
        12,
        210.5,
        3,
    )
    reports().write("radar.bin", binary=True, layouts={RADIAL: LAYOUT})
    records = struct.pack("<3i", 4, 7, 4) + struct.pack("<idi", 8, 210, 8) + struct.pack("<3i", 4, 1, 4)
    data = (tmp_path / "radar.bin").read_bytes()
    assert records in data
    assert b"InsID" not in data
    assert LAYOUT.parse(dart_py.read_obs_seq("radar.bin").metadata[2]) == (7, 210, 1)


@pytest.mark.parametrize(
    ("given", "cause"), [({"angles": (0, -30, 10)}, "below 360"), ({"values": (30, 1, 1, 1, 1)}, "cm/s")]
)
def test_refusals(given, cause):
    with pytest.raises(dart_py.DartError, match=cause):
        dart_py.analyse(dart_py.load_model(Sea), PRIOR, reports(**given))
