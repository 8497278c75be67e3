"""Wind direction without speed, as ships' logs give it (Grooms 2023)."""

import logging
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from dart_py import Bools, Expected, Floats, GaussianForm, NamelistGroup, Observations, ObsKind, hookimpl, key
from obs_kinds.atmosphere import WIND_PLATFORMS, U, V
from obs_kinds.wind_direction import angles
from obs_kinds.wind_direction.compass import COMPASS, draw_reports, report_variances, sector_widths
from obs_kinds.wind_direction.quantile_step import turn_winds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(f"dart_py.{__name__}")

_ALL_CALM = 50  # a failure code
_ROUNDING = 1e-3  # degrees
_ENOUGH_TO_JUDGE_UNITS = 20


class WindDirectionSettings(NamelistGroup, name="wind_direction_nml"):
    method: str = key(
        "qcef",
        "`qcef` turns each member's wind. `linear` observes that the cross-wind is zero.",
        choices=("qcef", "linear"),
    )
    gross_error_fraction: float = key(
        0.0, "For `qcef`: the share of reports that have nothing to do with the wind.", minimum=0, maximum=1
    )

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.gross_error_fraction and self.method != "qcef":
            yield "gross_error_fraction", f"it is for method = 'qcef'. With '{self.method}', set outlier_threshold"


class WindDirection(ObsKind):
    """In degrees clockwise from true north, from which the wind blows: to a compass point, or continuous."""

    name = "wind_direction"
    types = {f"{platform}_WIND_DIRECTION": "QTY_WIND_DIRECTION" for platform in (*WIND_PLATFORMS.split(), "METAR")}
    metadata = dict.fromkeys(types, COMPASS)
    predictors_form_vector = True
    settings_group = WindDirectionSettings
    settings: WindDirectionSettings

    def validate(self, observations: Observations) -> Iterable[tuple[Bools, str]]:
        values, points = observations.values, observations.metadata["points"]
        yield (points < 0) | (points == 1), "its compass must have 2 or more points, or 0 for continuous directions"
        yield ~np.isin(observations.metadata["ambiguous"], (0, 1)), "the second number after `compass` must be 0 or 1"
        yield (
            (values < -_ROUNDING) | (values > 360 + _ROUNDING),
            "a direction must be from 0 to 360 degrees. Leave out reports of calm, variable or missing winds",
        )
        if len(values) >= _ENOUGH_TO_JUDGE_UNITS and values.max() <= math.tau and values.max() - values.min() > 1:
            log.warning(f"No {observations.type_name} is above 2 pi. Directions must be in degrees, not radians.")

    def forward(self, ensemble: Floats, observations: Observations) -> Expected:
        values, status = Expected.derive(angles.direction_of, *self._winds(ensemble, observations))
        own = np.broadcast_to(_ALL_CALM * angles.is_calm(values).all(axis=0), values.shape)
        return Expected(values, own if status is None else np.where(status, status, own))

    def _winds(self, ensemble: Floats, observations: Observations) -> list[Expected]:
        return [self.model.interpolate(ensemble, quantity, observations.locations) for quantity in (U, V)]

    def draw(self, truth: Floats, observations: Observations, noise: Floats) -> Floats:
        return draw_reports(truth, observations, noise)

    def mean_and_spread(self, expected: Floats, observations: Observations) -> tuple[Floats, Floats]:
        mean = angles.circular_mean(expected)
        return mean, angles.circular_spread(expected, mean)

    def innovation(self, mean: Floats, observations: Observations) -> Floats:
        """For an ambiguous report, from the nearer of its two readings."""
        return angles.wrapped(observations.values - mean, np.where(observations.metadata["ambiguous"], 180.0, 360.0))

    def total_error_variances(self, observations: Observations) -> Floats:
        return report_variances(observations)

    def gaussian_form(self, ensemble: Floats, expected: Floats, observations: Observations) -> GaussianForm:
        if self.settings.method == "qcef":
            return super().gaussian_form(ensemble, expected, observations)
        u, v = (component.values for component in self._winds(ensemble, observations))
        return cross_wind_form(u, v, observations)

    def predictors(self, ensemble: Floats, observations: Observations) -> Floats | None:
        if self.settings.method != "qcef":
            return None
        return np.stack([component.values.T for component in self._winds(ensemble, observations)], axis=1)

    def first_step(self, prior: Floats, observation: Observations) -> Floats:
        return turn_winds(np.ascontiguousarray(prior, dtype=np.float64), *self._report(observation))

    def _report(self, observation: Observations) -> tuple[float, float, float, bool, float]:
        """One report, as `turn_winds` takes it."""
        points, ambiguous = observation.metadata.item(0)
        direction, sd = math.radians(observation.values.item(0)), math.sqrt(observation.error_variances.item(0))
        width = math.tau / points if points else 0.0
        return direction, width, math.radians(sd), bool(ambiguous), self.settings.gross_error_fraction

    def illustrate(self, figure: "Figure", prior: Floats, posterior: Floats, observation: Observations) -> str:
        from obs_kinds.wind_direction.picture import draw_first_steps

        before, after = (np.vstack([c.values.T for c in self._winds(e, observation)]) for e in (prior, posterior))
        form = cross_wind_form(before[0][:, None], before[1][:, None], observation)
        return draw_first_steps(figure, np.ascontiguousarray(before), after, self._report(observation), form)


def cross_wind_form(u: Floats, v: Floats, observations: Observations) -> GaussianForm:
    """Eqs. 11 and 13, whose angular error is half a compass sector. A report with a greater error uses its own."""
    squares = np.maximum((sector_widths(observations) / 2) ** 2, report_variances(observations)) * math.radians(1) ** 2
    priors = angles.cross_wind(u, v, observations.values)
    return GaussianForm(priors, np.zeros(len(observations)), squares * (u**2 + v**2).mean(axis=0))


@hookimpl
def dart_py_obs_kinds() -> list[type[ObsKind]]:
    return [WindDirection]
