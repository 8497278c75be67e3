"""Weather radar, as DART's `obs_def_radar_mod` has it: each observation is of one point, and not of a volume."""

import logging
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dart_py import (
    MISSING,
    Bools,
    Expected,
    Floats,
    MetadataLayout,
    Observations,
    ObsKind,
    Questions,
    RevisingKind,
    hookimpl,
)
from obs_kinds.atmosphere import TEMPERATURE, U, V
from obs_kinds.sampling import Sampled, SampledKind, Sampler, derived, either
from obs_kinds.weather_radar import microphysics
from obs_kinds.weather_radar.settings import (
    BOTH_IN_STATE,
    FALL_SPEED_IN_STATE,
    KESSLER,
    LIN,
    REFLECTIVITY_IN_STATE,
    RadarSettings,
    UnfoldingSettings,
)

log = logging.getLogger(f"dart_py.{__name__}")

REFLECTIVITY, FALL_SPEED = "QTY_RADAR_REFLECTIVITY", "QTY_POWER_WEIGHTED_FALL_SPEED"
_DENSITY = "QTY_DENSITY"
_PRECIPITATION = {
    KESSLER: ("QTY_RAINWATER_MIXING_RATIO",),
    LIN: ("QTY_RAINWATER_MIXING_RATIO", "QTY_GRAUPEL_MIXING_RATIO", "QTY_SNOW_MIXING_RATIO"),
}
_BEAM = ("beam_east", "beam_north", "beam_up")
_SITE = {"radar_longitude": float, "radar_latitude": float, "radar_height": float, "radar_vertical": int}
_NO_REFLECTIVITY, _NO_FALL_SPEED = 1, 2  # DART's failure codes
_BELOW_ANY_ECHO = -1000.0  # dBZ


def _ask_for_beam(ask: Questions) -> dict[str, float]:
    site = ask.location()
    azimuth = math.radians(ask.number("The beam's azimuth, in degrees from 0 to 360", float, 0, 360))
    elevation = math.radians(ask.number("The beam's elevation, in degrees from 0 to 90", float, 0, 90))
    beam = math.sin(azimuth) * math.cos(elevation), math.cos(azimuth) * math.cos(elevation), math.sin(elevation)
    nyquist = ask.number("The Nyquist velocity, in m/s", float, 0)
    return dict(zip((*_SITE, *_BEAM, "nyquist_velocity"), (*site, *beam, nyquist), strict=True))


BEAM_LAYOUT = MetadataLayout(
    "platform",
    "loc3d",
    _SITE,
    "dir3d",
    dict.fromkeys(_BEAM, float),
    {"nyquist_velocity": float},
    {"key": int},
    example="platform\nloc3d\n4.58 0.62 300.0 3\ndir3d\n0.48 0.64 0.6\n26.0\n1",
    binary_keywords=False,
    dialogue=_ask_for_beam,
)


class _Radar(SampledKind, RevisingKind):
    @property
    def _radar(self) -> RadarSettings:
        return self.namelist.read(RadarSettings)

    def _reflectivity(self, sample: Sampler, locations: Floats) -> Sampled:
        settings, found = self._radar, sample(REFLECTIVITY, locations)
        if settings.microphysics_type in _PRECIPITATION:
            found = _own_or(found, partial(self._of_precipitation, microphysics.reflectivity, sample, locations))
        elif settings.microphysics_type not in (BOTH_IN_STATE, REFLECTIVITY_IN_STATE):
            found = _own_or(found, partial(sample.constant, np.nan, len(locations), _NO_REFLECTIVITY))
        if not settings.apply_ref_limit_to_fwd_op:
            return found
        limit, lowest = settings.reflectivity_limit_fwd_op, settings.lowest_reflectivity_fwd_op
        limited = derived(lambda decibels: np.where(np.real(decibels) < limit, lowest, decibels), found)
        return limited._replace(status=found.status)

    def _fall_speed(self, sample: Sampler, locations: Floats) -> Sampled:
        scheme, own = self._radar.microphysics_type, sample(FALL_SPEED, locations)

        def estimate() -> Sampled:
            if scheme in _PRECIPITATION:
                return self._of_precipitation(microphysics.fall_speed, sample, locations)
            if scheme == REFLECTIVITY_IN_STATE and self._radar.allow_dbztowt_conv:
                inputs = self._reflectivity(sample, locations), sample(_DENSITY, locations)
                return derived(microphysics.fall_speed_of_reflectivity, *inputs)
            return sample.constant(0.0, len(locations), 0 if scheme < 0 else _NO_FALL_SPEED)

        return own if scheme in (BOTH_IN_STATE, FALL_SPEED_IN_STATE) else _own_or(own, estimate)

    def _of_precipitation(self, formula: Callable[..., Floats], sample: Sampler, locations: Floats) -> Sampled:
        quantities = _DENSITY, TEMPERATURE, *_PRECIPITATION[self._radar.microphysics_type]
        return derived(partial(formula, self._radar), *sample.several(quantities, locations))


def _own_or(own: Sampled, estimate: Callable[[], Sampled]) -> Sampled:
    """The model's own field, wherever any member has it."""
    has_own = (own.status == 0).any(axis=0)
    return own if has_own.all() else either(has_own, own, estimate()) if has_own.any() else estimate()


class Reflectivity(_Radar):
    """In dBZ: the model's own, or else that of its rain, graupel and snow."""

    name = "radar_reflectivity"
    types = {"RADAR_REFLECTIVITY": REFLECTIVITY, "RADAR_CLEARAIR_REFLECTIVITY": REFLECTIVITY}
    settings_group = RadarSettings

    def values_as_read(self, type_name: str, values: Floats) -> Floats:
        is_low = (values < self._radar.reflectivity_limit_obs) & self._radar.apply_ref_limit_to_obs
        return np.where(is_low, self._radar.lowest_reflectivity_obs, values)

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        return self._reflectivity(sample, observations.locations)

    def forward(self, ensemble: Floats, observations: Observations) -> Expected:
        expected = super().forward(ensemble, observations)
        if ((expected.values < _BELOW_ANY_ECHO) & (expected.status == 0)).any():
            log.warning(
                "Where a member has no precipitation, its reflectivity is -3077 dBZ, as in DART. "
                "Set apply_ref_limit_to_fwd_op in &obs_def_radar_mod_nml, or such members will rule the analysis."
            )
        return expected


class FallSpeed(_Radar):
    """In m/s, downward and weighted by reflectivity: the model's own, or else as `microphysics_type` says."""

    name = "precipitation_fall_speed"
    types = {"PRECIPITATION_FALL_SPEED": FALL_SPEED}
    shared_groups = (RadarSettings,)

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        return self._fall_speed(sample, observations.locations)


class RadialVelocity(_Radar):
    """The precipitation's velocity along the beam, in m/s away from the radar."""

    name = "doppler_velocity"
    types = {"DOPPLER_RADIAL_VELOCITY": "QTY_VELOCITY"}
    metadata = {"DOPPLER_RADIAL_VELOCITY": BEAM_LAYOUT}
    settings_group = UnfoldingSettings
    shared_groups = (RadarSettings,)

    def validate(self, observations: Observations) -> Iterator[tuple[Bools, str]]:
        beams, nyquist = observations.metadata[list(_BEAM)], observations.metadata["nyquist_velocity"]
        is_direction = np.all([np.abs(beams[axis]) <= 1 for axis in _BEAM], axis=0)
        yield ~is_direction, "the components of its beam's direction must be from -1 to 1"
        is_sound = np.isfinite(nyquist) & ((nyquist >= 0) | (nyquist == MISSING))
        yield ~is_sound, "its Nyquist velocity must be positive, or else 0 or -888888 for none"

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        (east, north, up), locations = (observations.metadata[axis] for axis in _BEAM), observations.locations
        winds = sample.several((U, V, "QTY_VERTICAL_VELOCITY"), locations)
        return derived(
            lambda u, v, w, fall: east * u + north * v + up * (w - fall), *winds, self._fall_speed(sample, locations)
        )

    def values_near(self, mean: Floats, observations: Observations) -> Floats:
        """A radar cannot tell apart velocities that differ by twice its Nyquist velocity."""
        interval, values = 2 * observations.metadata["nyquist_velocity"], observations.values
        is_folded = (interval > 0) & self.settings.unfold
        return values + is_folded * interval * np.rint((mean - values) / np.where(is_folded, interval, 1))


@hookimpl
def dart_py_obs_kinds() -> list[type[ObsKind]]:
    return [Reflectivity, FallSpeed, RadialVelocity]
