"""Reflectivity and fall speed of single-moment precipitation, after Lin, Farley and Orville (1983).

Sizes D are distributed as n0 exp(-slope D), and a particle falls at a D^b. The reflectivity factor is the sixth
moment of the sizes, 720 n0 / slope^7. Weighted by it, the fall speed is a Gamma(7 + b) / (720 slope^b).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dart_py import Floats
from obs_kinds.weather_radar.settings import RadarSettings

_FREEZING, _GRAVITY, _GRAUPEL_DRAG = 273.15, 9.81, 0.6
_LEAST_MIXING_RATIO = 1e-6
_MM6_PER_M6 = 1e18
# A wet surface gives the reflectivity of water to this power, which allows for Mie scattering.
_WET_GRAUPEL_POWER = 0.95


class _Fall(NamedTuple):
    """Of a particle, in air of 1 kg/m^3."""

    coefficient: float
    exponent: float
    gamma: float
    """Gamma(7 + exponent), to DART's six digits."""


_RAIN, _SNOW = _Fall(842.0, 0.8, 3376.92), _Fall(4.84, 0.25, 1155.38)


def reflectivity(settings: RadarSettings, density: Floats, temperature: Floats, *mixing_ratios: Floats) -> Floats:
    """In dBZ. The mixing ratios are of rain, and perhaps of graupel and snow. Clear air has the least number's."""
    factor = sum(factor for factor, _ in _species(settings, density, temperature, *mixing_ratios))
    return 10 * np.log10(np.maximum(factor, np.finfo(float).tiny))


def fall_speed(settings: RadarSettings, density: Floats, temperature: Floats, *mixing_ratios: Floats) -> Floats:
    """In m/s, downward, weighted by reflectivity."""
    species = list(_species(settings, density, temperature, *mixing_ratios))
    total: Floats = np.sum([factor for factor, _ in species], axis=0)
    return sum(factor * speed for factor, speed in species) / np.where(np.real(total) > 0, total, 1) / np.sqrt(density)


def fall_speed_of_reflectivity(decibels: Floats, density: Floats) -> Floats:
    """An empirical relation for rain."""
    return 2.6 * 10 ** (0.0107 * decibels) * (1.2 / density) ** 0.4


def _species(
    settings: RadarSettings, density: Floats, temperature: Floats, rain: Floats, *ice: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The reflectivity factor of each, in mm^6/m^3, and its fall speed in air of 1 kg/m^3."""

    def as_water(mixing_ratio: Floats, particles: float, intercept: float, fall: _Fall) -> tuple[Floats, Floats]:
        is_present = np.real(mixing_ratio) >= _LEAST_MIXING_RATIO
        size = (density * np.where(is_present, mixing_ratio, 1) / (np.pi * particles * intercept)) ** 0.25  # 1 / slope
        speed = fall.coefficient * fall.gamma / 720 * size**fall.exponent
        return is_present * (720 * _MM6_PER_M6 * intercept) * size**7, speed

    def as_ice(factor: Floats, particles: float) -> Floats:
        return factor * settings.dielectric_factor * (particles / settings.rho_rain) ** 2

    yield as_water(rain, settings.rho_rain, settings.n0_rain, _RAIN)
    if ice:
        (graupel, snow), is_melting = ice, np.real(temperature) >= _FREEZING
        fall = _Fall(np.sqrt(4 * _GRAVITY * settings.rho_graupel / (3 * _GRAUPEL_DRAG)), 0.5, 1871.25)
        factor, speed = as_water(graupel, settings.rho_graupel, settings.n0_graupel, fall)
        is_wet = is_melting & settings.allow_wet_graupel
        yield np.where(is_wet, factor**_WET_GRAUPEL_POWER, as_ice(factor, settings.rho_graupel)), speed
        factor, speed = as_water(snow, settings.rho_snow, settings.n0_snow, _SNOW)
        yield np.where(is_melting, factor, as_ice(factor, settings.rho_snow)), speed
