"""Integrals through a column of air, as DART has them: precipitable water, cloud water paths and thickness."""

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from dart_py import (
    Bools,
    Floats,
    Ints,
    Linear,
    MetadataLayout,
    NamelistGroup,
    Observations,
    ObsKind,
    Questions,
    Vertical,
    hookimpl,
    key,
)
from obs_kinds.atmosphere import PRESSURE, SPECIFIC_HUMIDITY, SURFACE_PRESSURE, TEMPERATURE
from obs_kinds.sampling import Sampled, SampledKind, Sampler, counted_out, derived

_GRAVITY, _R_DRY, _R_VAPOUR = 9.81, 287.0, 461.6
_LEVELS_AT_ONCE, _MOST_LEVELS = 32, 1000
_FAILED, _NO_LEVELS = 1, 3  # DART's failure codes
_TOP = "The integral ends below this pressure, in Pa."


def _above(locations: Floats, values: Floats | Ints | float, code: Vertical) -> Floats:
    """The same places, at other vertical positions."""
    moved = locations.copy()
    moved[:, 2], moved[:, 3] = values, code
    return moved


def _levels_below(sample: Sampler, locations: Floats, first: int, top: float) -> Ints:
    """How many levels, from `first` up, come before one at which some member fails or has less pressure than `top`."""
    counts, pending = np.zeros(len(locations), dtype=np.int64), np.arange(len(locations))
    for start in range(first, _MOST_LEVELS, _LEVELS_AT_ONCE):
        owners, numbers = counted_out(np.full(len(pending), _LEVELS_AT_ONCE))
        pressure = sample(PRESSURE, _above(locations[pending][owners], start + numbers, Vertical.LEVEL))
        is_below = ((pressure.status == 0) & (pressure.values >= top)).all(axis=0).reshape(-1, _LEVELS_AT_ONCE)
        if start == first:  # levels that count from the top cannot be walked up
            lowest = pressure.values[0].reshape(-1, _LEVELS_AT_ONCE)
            is_below[:, 0] &= ~(is_below[:, 1] & (lowest[:, 1] > lowest[:, 0]))
        counts[pending] += is_below.cumprod(axis=1).sum(axis=1)
        if not len(pending := pending[is_below.all(axis=1)]):
            break
    return counts


def _layer_mass(lower: Floats, upper: Floats, bottom: Floats, top: Floats) -> Floats:
    """In kg/m^2, from the mass fractions and the pressures at a layer's two sides."""
    return (lower + upper) / 2 * (bottom - top) / _GRAVITY


class _Column(SampledKind):
    example_vertical = 85000.0, Vertical.PRESSURE

    def validate(self, observations: Observations) -> Iterator[tuple[Bools, str]]:
        yield np.full(len(observations), not self.model.geometry.spherical), "it needs a model on the sphere"

    def points_needed(self, observations: Observations) -> Ints:
        return np.full(len(observations), 100)


class PrecipitableWaterSettings(NamelistGroup, name="obs_def_tpw_nml"):
    model_levels: bool = key(True, "Integrate over the model's levels, and not over equal intervals of pressure.")
    pressure_top: float = key(20000.0, _TOP, minimum=0)
    separate_surface_level: bool = key(True, "The model's first level is above the surface.")
    num_pressure_intervals: int = key(40, "The number of those equal intervals.", minimum=1, maximum=_MOST_LEVELS)


class PrecipitableWater(_Column):
    """The vapour from the surface up, in cm of liquid water."""

    name = "precipitable_water"
    types = {
        f"{platform}_TOTAL_PRECIPITABLE_WATER": "QTY_TOTAL_PRECIPITABLE_WATER"
        for platform in ("AQUA", "TERRA", "AMSR", "MODIS", "GPS")
    }
    settings_group = PrecipitableWaterSettings

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        ground = _above(observations.locations, 0.0, Vertical.SURFACE)
        pressure, humidity = sample(SURFACE_PRESSURE, ground), sample(SPECIFIC_HUMIDITY, ground)
        integral = self._by_levels if self.settings.model_levels else self._by_intervals
        return derived(lambda mass: mass / 10, integral(sample, ground, pressure, humidity))

    def _by_levels(
        self, sample: Sampler, ground: Floats, surface_pressure: Sampled, surface_humidity: Sampled
    ) -> Sampled:
        first = 1 if self.settings.separate_surface_level else 2
        counts = _levels_below(sample, ground, first, self.settings.pressure_top)
        # With the level that ends the integral, whose pressure must be known.
        owners, numbers = counted_out(counts + 1)
        locations, is_end = _above(ground[owners], first + numbers, Vertical.LEVEL), numbers == counts[owners]
        pressure, humidity = sample.several((PRESSURE, SPECIFIC_HUMIDITY), locations)
        lowest, upper = np.flatnonzero(numbers == 0), np.flatnonzero((numbers > 0) & ~is_end)
        bottom = derived(
            lambda p0, q0, p1, q1: _layer_mass(q0, q1, p0, p1),
            surface_pressure,
            surface_humidity,
            pressure.at(lowest),
            humidity.at(lowest),
        )
        layers = derived(
            _layer_mass, humidity.at(upper - 1), humidity.at(upper), pressure.at(upper - 1), pressure.at(upper)
        )
        aloft, end = layers.summed(owners[upper], len(ground)), pressure.at(np.flatnonzero(is_end))
        return derived(lambda low, high, _: low + high, bottom, aloft, end).failing(counts == 0, _NO_LEVELS)

    def _by_intervals(
        self, sample: Sampler, ground: Floats, surface_pressure: Sampled, surface_humidity: Sampled
    ) -> Sampled:
        """As in DART, every member is sampled at the first one's pressures."""
        top, intervals = self.settings.pressure_top, self.settings.num_pressure_intervals
        owners, numbers = counted_out(np.full(len(ground), intervals))
        share = 1 - (numbers + 1) / intervals  # of the way from the top down
        pressures = top + share * np.where(surface_pressure.status[0], 0, surface_pressure.values[0] - top)[owners]
        locations = _above(ground[owners], pressures, Vertical.PRESSURE)
        humidity = sample(SPECIFIC_HUMIDITY, locations)

        def derivative() -> Linear:
            """The places move with the surface pressure."""
            moved = sample(SPECIFIC_HUMIDITY, _above(locations, pressures - (step := 1e-3), Vertical.PRESSURE))
            gradient = np.where(moved.status[0] | humidity.status[0], 0, humidity.values[0] - moved.values[0]) / step
            shift = surface_pressure.at(owners).derivative()
            return Linear.combine((np.ones(len(owners)), humidity.derivative()), (gradient * share, shift))

        aloft = humidity.failing_together()._replace(derivative=derivative)
        total = aloft.summed(owners, len(ground), np.where(numbers == intervals - 1, 0.5, 1))
        return derived(
            lambda p0, q0, q: (q0 / 2 + q) * (p0 - top) / intervals / _GRAVITY,
            surface_pressure,
            surface_humidity,
            total,
        )


class CloudWaterSettings(NamelistGroup, name="obs_def_cwp_nml"):
    pressure_top: float = key(15000.0, _TOP, minimum=0)
    physics: int = key(8, "WRF's mp_physics, which says what species of condensate the state has.", minimum=1)


def _ask_for_cloud(ask: Questions) -> dict[str, float]:
    return {f"{side}_pressure": ask.number(f"The pressure at the cloud's {side}, in Pa") for side in ("base", "top")}


_CLOUD_LAYOUT = MetadataLayout(
    {"base_pressure": float, "top_pressure": float}, {"key": int}, example="85000.0 30000.0\n1", dialogue=_ask_for_cloud
)
_LEAST_CLOUD_PRESSURE, _MOST_PRESSURE = 10_000.0, 110_000.0
_MOST_LIQUID_PATH, _MOST_PATH = 3.0, 4.5


class CloudWaterPath(_Column):
    """The condensate between a cloud's base and top, in kg/m^2. As in DART, an ice path counts the liquid too."""

    name = "cloud_water_path"
    types = {
        **dict.fromkeys(["GOES_CWP_PATH", "GOES_LWP_PATH", "GOES_IWP_PATH"], "QTY_CWP_PATH"),
        "GOES_CWP_ZERO": "QTY_CWP_PATH_ZERO",
    }
    metadata = dict.fromkeys(types, _CLOUD_LAYOUT)
    settings_group = CloudWaterSettings

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        counts = _levels_below(sample, observations.locations, 1, self.settings.pressure_top)
        # With the level that ends the column, where there is taken to be no condensate.
        owners, numbers = counted_out(counts + 1)
        locations = _above(observations.locations[owners], numbers + 1, Vertical.LEVEL)
        pressure, inside = sample(PRESSURE, locations), np.flatnonzero(numbers < counts[owners])
        pressure = pressure._replace(values=np.where(pressure.status, 0, pressure.values))
        is_liquid = observations.type_name == "GOES_LWP_PATH"
        species = sample.several(self._species(is_liquid), locations[inside])
        water = derived(lambda *all_: reduce(operator.add, (q * (np.real(q) > 0) for q in all_)), *species)
        water = water.summed(inside, len(owners))

        def mass(lower: Floats, upper: Floats, bottom: Floats, top: Floats) -> Floats:
            is_sound = (top.real > _LEAST_CLOUD_PRESSURE) & (top.real < bottom.real) & (bottom.real < _MOST_PRESSURE)
            return is_sound * _layer_mass(lower, upper, bottom, top)

        ground = sample(SURFACE_PRESSURE, _above(observations.locations, 0.0, Vertical.SURFACE))
        surface = np.where(ground.status, np.inf, ground.values)
        first, last = _cloud_levels(surface, pressure.values, counts, observations)
        in_cloud = ((numbers >= first[owners]) & (numbers <= last[owners]) & (last > first)[owners])[inside]
        known = pressure._replace(status=np.zeros_like(pressure.status))
        layers = derived(mass, water.at(inside), water.at(inside + 1), known.at(inside), known.at(inside + 1))
        path, most = (
            layers.summed(owners[inside], len(counts), in_cloud.astype(np.float64)),
            _MOST_LIQUID_PATH if is_liquid else _MOST_PATH,
        )
        # With no level to use, it fails as the lowest one does.
        lowest = pressure.at(np.flatnonzero(numbers == 0))
        return derived(lambda _, total: np.minimum(total, most), lowest, path).failing(counts == 0, _NO_LEVELS)

    def _species(self, is_liquid: bool) -> list[str]:
        physics, held = self.settings.physics, {variable.quantity for variable in self.model.variables}
        has_ice = physics in (2, 4) or physics >= 6
        # Namelists give the cloud's water and ice either name.
        liquid = "QTY_CLOUDWATER_MIXING_RATIO" if "QTY_CLOUDWATER_MIXING_RATIO" in held else "QTY_CLOUD_LIQUID_WATER"
        frozen = {
            "QTY_ICE_MIXING_RATIO" if "QTY_ICE_MIXING_RATIO" in held else "QTY_CLOUD_ICE": has_ice,
            "QTY_SNOW_MIXING_RATIO": has_ice,
            "QTY_GRAUPEL_MIXING_RATIO": has_ice and physics not in (4, 14),
            "QTY_HAIL_MIXING_RATIO": physics == 9 or physics >= 17,
        }
        return [
            liquid,
            "QTY_RAINWATER_MIXING_RATIO",
            *(name for name, is_in in frozen.items() if is_in and not is_liquid),
        ]


def _cloud_levels(surface: Floats, pressures: Floats, counts: Ints, observations: Observations) -> tuple[Ints, Ints]:
    """The lower levels of each cloud's first and last layers, from 0: the first levels above its base and its top.

    As in DART, they serve all the members, and come from the first member that has such a level.
    """
    base, top = observations.metadata["base_pressure"], observations.metadata["top_pressure"]
    ends, (owners, numbers) = (np.zeros(len(counts), dtype=np.int64), counts - 2), counted_out(counts + 1)
    for end, side in zip(ends, (base, top), strict=True):
        wanted = np.where((base > 0) & (top > 0), side, 0)
        for at_surface, aloft in zip(surface[::-1], pressures[::-1], strict=True):
            above = np.flatnonzero((aloft < wanted[owners]) & (aloft > _LEAST_CLOUD_PRESSURE))
            found, firsts = np.unique(owners[above], return_index=True)
            end[found] = numbers[above[firsts]]
            end[at_surface < wanted] = 0
    return ends


_STANDARD_LEVELS = 100.0 * np.array([850, 700, 500, 400, 300, 250, 200, 150, 100])
_THICKNESS_LAYERS = 5


class Thickness(_Column):
    """In m, from a standard pressure level to the next above, or from a greater pressure to 850 hPa."""

    name = "thickness"
    types = {"SATEM_THICKNESS": TEMPERATURE}

    def sampled(self, sample: Sampler, observations: Observations) -> Sampled:
        given, codes = observations.locations[:, 2:].T
        matches = np.abs(given[:, None] - _STANDARD_LEVELS[:-1]) < 0.01
        is_standard, level = matches.any(axis=1), matches.argmax(axis=1)
        is_layer = (codes == Vertical.PRESSURE) & (is_standard | (given > _STANDARD_LEVELS[0]))
        bottom = np.where(is_layer & ~is_standard, given, _STANDARD_LEVELS[level])
        depth = (bottom - _STANDARD_LEVELS[level + is_standard]) / _THICKNESS_LAYERS
        owners, numbers = counted_out(np.full(len(given), _THICKNESS_LAYERS))
        lower = bottom[owners] - numbers * depth[owners]
        locations = _above(observations.locations[owners], lower - depth[owners] / 2, Vertical.PRESSURE)
        virtual_temperature = derived(
            lambda temperature, humidity: temperature * (1 + (_R_VAPOUR / _R_DRY - 1) * humidity),
            *sample.several((TEMPERATURE, SPECIFIC_HUMIDITY), locations),
        )
        # The hypsometric equation.
        weights = _R_DRY / _GRAVITY * np.log(lower / (lower - depth[owners]))
        thickness = virtual_temperature.summed(owners, len(given), weights)
        return thickness._replace(status=_FAILED * ((thickness.status > 0) | ~is_layer))


@hookimpl
def dart_py_obs_kinds() -> list[type[ObsKind]]:
    return [PrecipitableWater, CloudWaterPath, Thickness]
