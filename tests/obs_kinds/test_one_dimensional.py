import numpy as np
import pytest

import dart_py


def priors(type_name, metadata, state):
    sequence = dart_py.ObsSequence.from_arrays(type_name, [0.5] * len(metadata), 1.0, 0.0, metadata=metadata)
    result = dart_py.analyse(dart_py.load_model("lorenz_96"), [state, state], sequence)
    return result.observations.column("prior ensemble mean")


def test_power_keeps_the_sign_unless_it_is_even():
    metadata = ["2\n1", "3\n2", "0.5\n3", "-1\n4"]
    np.testing.assert_allclose(priors("RAW_STATE_VAR_POWER", metadata, np.full(40, -4.0)), [16, -64, -2, -0.25])


def test_integral_weighs_its_points():
    # Five points two cells apart; the ramp weighs them 0, 1, 1, 1, 0.
    found = priors("RAW_STATE_1D_INTEGRAL", ["0.05 5 3\n1"], (np.arange(40.0) - 20) ** 2)
    np.testing.assert_allclose(found, [8 / 3])


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [("0 5 1\n1", "half-width"), ("0.1 1 1\n1", "points"), ("0.1 5 4\n1", "1, 2 or 3"), ("0.1\n1", "expected a line")],
)
def test_unusable_integral_is_refused(metadata, cause):
    with pytest.raises(dart_py.DartError, match=f"observation 1 .*{cause}"):
        priors("RAW_STATE_1D_INTEGRAL", [metadata], np.zeros(40))
