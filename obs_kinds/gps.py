"""GPS radio occultation, as DART's `obs_def_gps_mod` has it."""

from collections.abc import Iterator

import numpy as np

from dart_py import (
    Bools,
    Floats,
    Ints,
    MetadataLayout,
    NamelistGroup,
    Observations,
    ObsKind,
    Questions,
    Vertical,
    hookimpl,
    key,
)
from obs_kinds.atmosphere import PRESSURE, SPECIFIC_HUMIDITY, TEMPERATURE
from obs_kinds.sampling import Sampled, SampledKind, Sampler, counted_out, derived

_WEIGHT_RATIO = 287.05 / 461.51  # of water vapour to dry air
_N_UNITS = 1e6
_MOST_STEPS = 100_000
_NEGATIVE = 5  # DART's failure code
_RAY = ("ray_x", "ray_y", "ray_z")
_LENGTHS = {"curvature_radius": "The local radius of curvature", "step": "The step", "ray_top": "The ray's top"}


class GpsSettings(NamelistGroup, name="obs_def_gps_nml"):
    max_gpsro_obs: int = key(100_000, "There is no limit.", support="no effect")


def _ask_for_ray(ask: Questions) -> dict[str, float]:
    fields = dict.fromkeys((*_RAY, *_LENGTHS), 0.0)
    fields["is_nonlocal"] = ask.number("1 for the local operator, or 2 for the non-local one", int, 1, 2) - 1
    if fields["is_nonlocal"]:
        fields |= zip(_RAY, ask.numbers("The ray's direction, as x, y and z", float, float, float), strict=True)
        fields |= {name: ask.number(f"{question}, in m") for name, question in _LENGTHS.items()}
    return fields


RAY_LAYOUT = MetadataLayout(
    ("gpsroref", {"key": int}),
    {**dict.fromkeys((*_LENGTHS, *_RAY), float), "is_nonlocal": ("GPSREF", "GPSEXC")},
    example="gpsroref       1\n0.0 0.0 0.0 0.0 0.0 0.0 GPSREF",
    dialogue=_ask_for_ray,
)


def refraction(temperature: Floats, humidity: Floats, pressure: Floats) -> Floats:
    """The refractive index less 1, by Smith and Weintraub's formula."""
    hectopascals = pressure / 100
    vapour_pressure = humidity * hectopascals / (_WEIGHT_RATIO + (1 - _WEIGHT_RATIO) * humidity)
    return 77.6e-6 * hectopascals / temperature + 0.373 * vapour_pressure / temperature**2


class Occultation(SampledKind):
    """The refractivity at the perigee, in N units; or the excess phase along a straight ray through it, in m."""

    name = "gps_occultation"
    types = {"GPSRO_REFRACTIVITY": "QTY_GPSRO"}
    metadata = {"GPSRO_REFRACTIVITY": RAY_LAYOUT}
    settings_group = GpsSettings
    example_vertical = 3000.0, Vertical.HEIGHT

    def validate(self, observations: Observations) -> Iterator[tuple[Bools, str]]:
        if not self.model.geometry.spherical:
            yield np.ones(len(observations), dtype=bool), "it needs a model on the sphere"
            return
        yield observations.locations[:, 3] != Vertical.HEIGHT, "its vertical coordinate must be height"
        yield (
            ~(_steps(observations) <= _MOST_STEPS),
            f"its ray needs a direction, a radius, and a step with which it reaches its top within {_MOST_STEPS} steps",
        )

    def points_needed(self, observations: Observations) -> Ints:
        return 2 * _steps(observations).astype(np.int64) + 1

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        steps, rays = _steps(observations).astype(np.int64), observations.metadata
        owners, numbers = counted_out(2 * steps + 1)
        offsets = (numbers + 1) // 2 * np.where(numbers % 2, 1, -1)  # 0, 1, -1, 2, -2, ...
        locations, away = observations.locations[owners], offsets != 0
        locations[away] = _along_rays(observations[owners[away]], offsets[away])
        # The trapezoidal rule.
        lengths = rays["step"][owners] * np.where(np.abs(offsets) < steps[owners], 1, away / 2)
        inputs = sample.several((TEMPERATURE, SPECIFIC_HUMIDITY, PRESSURE), locations)
        weights = np.where(rays["is_nonlocal"][owners], lengths, _N_UNITS)
        total = derived(refraction, *inputs).summed(owners, len(observations), weights)
        return total.failing(total.values < 0, _NEGATIVE)


def _perigees_and_steps(observations: Observations) -> tuple[Floats, Floats]:
    """As vectors in metres from the centre of curvature, with z to the north pole and x to longitude 0."""
    (longitude, latitude, height, _), rays = observations.locations.T, observations.metadata
    upward = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    return (rays["curvature_radius"] + height) * np.array(upward), rays["step"] * np.array([rays[a] for a in _RAY])


def _steps(observations: Observations) -> Floats:
    """How many are taken each way: those that end below the top, going forward. NaN for a ray that has no end."""
    rays = observations.metadata
    with np.errstate(all="ignore"):
        perigee, step = _perigees_and_steps(observations)
        # Step n ends below the top where a n^2 + 2 b n + c < 0.
        a, b = (step * step).sum(axis=0), (step * perigee).sum(axis=0)
        c = (perigee * perigee).sum(axis=0) - (rays["curvature_radius"] + rays["ray_top"]) ** 2
        steps = np.where(a + 2 * b + c >= 0, 0, np.ceil((np.sqrt(b * b - a * c) - b) / a) - 1)
    is_sound = (rays["step"] > 0) & (rays["curvature_radius"] > 0) & (a > 0)
    return np.where(rays["is_nonlocal"], np.where(is_sound, steps, np.nan), 0)


def _along_rays(observations: Observations, offsets: Ints) -> Floats:
    perigee, step = _perigees_and_steps(observations)
    x, y, z = perigee + offsets * step
    radius = np.sqrt(x * x + y * y + z * z)
    height = radius - observations.metadata["curvature_radius"]
    return np.column_stack(
        [np.arctan2(y, x) % (2 * np.pi), np.arcsin(z / radius), height, observations.locations[:, 3]]
    )


@hookimpl
def dart_py_obs_kinds() -> list[type[ObsKind]]:
    return [Occultation]
