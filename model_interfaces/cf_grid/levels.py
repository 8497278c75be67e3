"""What a vertical coordinate means."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import DartError, Floats, Vertical, read_floats
from model_interfaces.cf_grid.axes import text
from model_interfaces.cf_grid.fields import NEAR_SURFACE, SURFACE, Levels
from model_interfaces.cf_grid.formulas import is_parametric, read_formula
from model_interfaces.cf_grid.quantities import LENGTHS, PRESSURES, plain_units

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger(f"dart_py.{__name__}")

_NOMINAL = {"ps": 1e5, "depth": 1000.0}  # Pa, m
_ABOVE_GROUND = re.compile(r"above[ _]?(the )?(ground|surface|terrain)|(?<![a-z])agl(?![a-z])")
_FROM_ELSEWHERE = re.compile(r"sea_floor|from_ground|above_ground_at|pressure[ _]difference")


def read_levels(
    dataset: "Dataset", path: Path, coordinate: Any, units: Mapping[str, str], gridded: list[str]
) -> Levels:
    """`units` replace the coordinate's own, and `gridded` names the variables on the grid."""
    values = np.atleast_1d(read_floats(coordinate))
    said = plain_units(units.get(coordinate.name, text(coordinate, "units")))
    steps = np.diff(values)
    if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise DartError(f"{path}: the levels in {coordinate.name} must all rise or all fall.")
    cause = "If it lacks units, give them in variable_units"
    if is_parametric(coordinate):
        try:
            return _parametric(dataset, coordinate, gridded)
        except ValueError as problem:
            cause = f"Its formula cannot be used: {problem}"
    elif _FROM_ELSEWHERE.search(f"{text(coordinate, 'standard_name')} {text(coordinate, 'long_name')}".lower()):
        cause = "It is not measured from sea level or from the ground"
    elif said in PRESSURES and values.min() > 0:
        return Levels(Vertical.PRESSURE, values * PRESSURES[said].factor)
    elif said in LENGTHS:
        return _lengths(coordinate, values * LENGTHS[said].factor)
    if len(values) > 1:
        log.warning(
            f"{path}: {coordinate.name} is not a plain pressure, height or depth, so only its level numbers are used. "
            f"{cause}."
        )
    elif is_parametric(coordinate) or "sigma" in f"{coordinate.name} {said}".lower():
        share = values[0] * PRESSURES[said].factor / _NOMINAL["ps"] if said in PRESSURES else values[0]
        if 0 < share < 0.98:
            return Levels(Vertical.LEVEL, np.ones(1))
    return numbered(len(values))


def numbered(count: int) -> Levels:
    return Levels(Vertical.LEVEL, np.arange(1.0, count + 1)) if count > 1 else SURFACE


def _parametric(dataset: "Dataset", coordinate: Any, gridded: list[str]) -> Levels:
    formula, is_depth = read_formula(dataset, coordinate, gridded)
    if not formula.fields and formula.gives == Vertical.PRESSURE:
        return Levels(Vertical.PRESSURE, np.ravel(formula.function(**formula.numbers)))
    if coordinate.size == 1:  # such as NCEP's sigma of 0.995
        nominal = formula.function(**formula.numbers, **{term: _NOMINAL.get(term, 0.0) for term in formula.fields})
        if nominal >= 0.98 * _NOMINAL["ps"] if formula.gives == Vertical.PRESSURE else abs(nominal) <= 2 * NEAR_SURFACE:
            return SURFACE
    return Levels(Vertical.LEVEL, np.arange(1.0, coordinate.size + 1), is_depth, formula=formula)


def _lengths(coordinate: Any, metres: Floats) -> Levels:
    if len(metres) == 1 and abs(metres[0]) <= NEAR_SURFACE:
        return SURFACE
    standard_name = text(coordinate, "standard_name")
    described = f"{coordinate.name} {standard_name} {text(coordinate, 'positive')}".lower()
    if "depth" in described or "down" in described or metres.max() <= 0:
        return Levels(Vertical.HEIGHT, np.abs(metres), is_depth=True)
    # CF's `height` is above the surface, and its `altitude` above the geoid.
    in_words = _ABOVE_GROUND.search(f"{coordinate.name} {text(coordinate, 'long_name')}".lower())
    return Levels(
        Vertical.HEIGHT, metres, above_ground=standard_name == "height" or bool(in_words and not standard_name)
    )


def describe_levels(levels: Levels) -> str:
    if levels.coordinate == Vertical.SURFACE:
        return "at the surface"
    span = f"levels: {len(levels.values)} from {levels.values[0]:g} to {levels.values[-1]:g}"
    if levels.coordinate == Vertical.LEVEL:
        return span + (f", whose formula gives their {levels.formula.gives.name.lower()}" if levels.formula else "")
    if levels.coordinate == Vertical.PRESSURE:
        return f"{span} Pa"
    return f"{span} m {'deep' if levels.is_depth else 'above the ground' if levels.above_ground else 'above sea level'}"
