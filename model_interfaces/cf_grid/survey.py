"""The fields of a netCDF file: their quantities, grids, levels and units."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dart_py import DartError, Floats, StateVariable, Vertical, read_floats
from model_interfaces.cf_grid import quantities
from model_interfaces.cf_grid.axes import (
    LATITUDE,
    LEVEL,
    LONGITUDE,
    MEMBER,
    OTHER,
    TIME,
    coordinate_of,
    describe_times,
    dimension_roles,
    scalar_level,
)
from model_interfaces.cf_grid.horizontal import Horizontal
from model_interfaces.cf_grid.quantities import Conversion, plain_units
from model_interfaces.cf_grid.settings import CfGridSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger(f"dart_py.{__name__}")

NEAR_SURFACE = 20.0
"""Metres. A field on one level no further than this from the surface is a surface field."""
_SURELY_KELVIN = 150.0


class Levels(NamedTuple):
    coordinate: Vertical
    """SURFACE for a field without levels; LEVEL where their values mean nothing to us."""
    values: Floats
    """In Pa or m, in the file's order."""
    is_depth: bool = False


SURFACE = Levels(Vertical.SURFACE, np.zeros(1))


@dataclass(eq=False)
class Field:
    """A variable on the grid. Its values are (levels, points)."""

    variable: StateVariable
    horizontal: Horizontal
    levels: Levels
    conversion: Conversion
    static: Floats | None = None
    """Its values, if all members share them. Then it is not in the state."""


class Survey:
    """One domain's template file."""

    def __init__(self, dataset: "Dataset", path: Path, settings: CfGridSettings, holds_members: bool) -> None:
        self.path, self._settings, self.roles = path, settings, dimension_roles(dataset)
        gridded = [
            v for v in dataset.variables.values() if {LONGITUDE, LATITUDE} <= {self.roles[d] for d in v.dimensions}
        ]
        if not gridded:
            raise DartError(
                f"{path}: no variable lies on one-dimensional longitudes and latitudes. They are known by their "
                "units (degrees_east, degrees_north), their standard_name, or the names lon and lat."
            )
        self.gridded_names = [variable.name for variable in gridded]
        labels = settings.quantities or {v.name: str(v.standard_name) for v in gridded if _is_described_field(v)}
        chosen = [dataset[name] for name in labels if name in self.gridded_names]
        self.member_dimension = self._find_member_dimension(dataset, chosen) if holds_members else None
        self._grids: dict[tuple[str, str], Horizontal] = {}
        self.fields = [self._field(dataset, variable, labels[variable.name]) for variable in chosen]
        self.coordinates = {
            name: read_floats(coordinate)
            for field in self.fields
            for name in field.variable.dimensions
            if (coordinate := coordinate_of(dataset, name)) is not None
        }
        scalars = (scalar_level(dataset, variable) for variable in chosen)
        self.coordinates |= {level.name: read_floats(level) for level in scalars if level is not None}
        self.units = {variable.name: str(getattr(variable, "units", "")) for variable in chosen}
        """As the file has them."""
        is_dated = self.roles.get(self.member_dimension or "") == TIME
        self.member_times = describe_times(coordinate_of(dataset, self.member_dimension or "")) if is_dated else []

    def _find_member_dimension(self, dataset: "Dataset", variables: list[Any]) -> str | None:
        if name := self._settings.member_dimension:
            if name not in dataset.dimensions or self.roles[name] in (LONGITUDE, LATITUDE):
                raise DartError(f"{self.path}: member_dimension, {name}, is none of {', '.join(dataset.dimensions)}.")
            return name
        used = [name for name in dataset.dimensions if any(name in variable.dimensions for variable in variables)]
        for role in (MEMBER, OTHER, TIME):
            found = [name for name in used if self.roles[name] == role and len(dataset.dimensions[name]) > 1]
            if len(found) > 1:
                raise DartError(f"{self.path}: the members may lie along {' or '.join(found)}. Set member_dimension.")
            if found:
                log.info(f"{self.path}: the members lie along {found[0]}.")
                return found[0]
        return None

    def _field(self, dataset: "Dataset", stored: Any, label: str) -> Field:
        by_role: dict[str, str] = {}
        for name, size in zip(stored.dimensions, stored.shape, strict=True):
            role = self.roles[name]
            if name == self.member_dimension or role in (MEMBER, TIME) or (role == OTHER and size == 1):
                continue
            if role == OTHER or by_role.setdefault(role, name) != name:
                raise DartError(
                    f"{self.path}: {stored.name} has the dimension {name}, which is not its level, time or member. "
                    "Give that coordinate an axis attribute, or name it in member_dimension with single_file_in."
                )
        order = [by_role[role] for role in (LEVEL, LATITUDE, LONGITUDE) if role in by_role]
        dimensions = {name: len(dataset.dimensions[name]) for name in order}
        quantity = quantities.quantity_of(label)
        units = self._settings.units.get(stored.name, str(getattr(stored, "units", "")))
        if "sea_water_potential" in label or "conservative" in label:
            log.warning(f"{self.path}: {stored.name} is compared with observations as it is, not made in situ.")
        variable = StateVariable(stored.name, quantity, dimensions, units)
        horizontal = self._horizontal(dataset, by_role[LONGITUDE], by_role[LATITUDE])
        sample = _one_state(stored, order)
        field = Field(
            variable, horizontal, self._levels(dataset, stored, by_role.get(LEVEL)), self._conversion(variable, sample)
        )
        if self.member_dimension and self.member_dimension not in stored.dimensions:
            field.static = sample.reshape(len(field.levels.values), -1)
        return field

    def _horizontal(self, dataset: "Dataset", *names: str) -> Horizontal:
        if (pair := (names[0], names[1])) not in self._grids:
            try:
                self._grids[pair] = Horizontal(*(read_floats(coordinate_of(dataset, name)) for name in names))
            except ValueError as problem:
                raise DartError(f"{self.path}: {problem}.") from problem
        return self._grids[pair]

    def _levels(self, dataset: "Dataset", stored: Any, dimension: str | None) -> Levels:
        if dimension is None:
            if (coordinate := scalar_level(dataset, stored)) is None:
                return SURFACE
        elif (coordinate := coordinate_of(dataset, dimension)) is None:
            return _numbered(len(dataset.dimensions[dimension]))
        values = np.atleast_1d(read_floats(coordinate))
        units = plain_units(self._settings.units.get(coordinate.name, str(getattr(coordinate, "units", ""))))
        steps = np.diff(values)
        if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
            raise DartError(f"{self.path}: the levels in {coordinate.name} must all rise or all fall.")
        # Hybrid and sigma coordinates have nominal pressures or heights, which are not those of their points.
        is_parametric = (
            hasattr(coordinate, "formula_terms") or "hybrid" in str(getattr(coordinate, "long_name", "")).lower()
        )
        if units in quantities.PRESSURES and not is_parametric and values.min() > 0:
            return Levels(Vertical.PRESSURE, values * quantities.PRESSURES[units].factor)
        if units not in quantities.LENGTHS or is_parametric:
            if len(values) > 1:
                log.warning(
                    f"{self.path}: {coordinate.name} is not a plain pressure, height or depth, so only its level "
                    "numbers are used. If it lacks units, give them in variable_units."
                )
            return _numbered(len(values))
        values = values * quantities.LENGTHS[units].factor
        if len(values) == 1 and abs(values[0]) <= NEAR_SURFACE:
            return SURFACE
        described = (
            f"{coordinate.name} {getattr(coordinate, 'standard_name', '')} {getattr(coordinate, 'positive', '')}"
        )
        is_depth = "depth" in described.lower() or "down" in described.lower() or values.max() <= 0
        return Levels(Vertical.HEIGHT, np.abs(values) if is_depth else values, is_depth)

    def _conversion(self, variable: StateVariable, sample: Floats) -> Conversion:
        conversion = quantities.conversion_to_dart(variable.quantity, variable.units)
        if conversion is None:
            raise DartError(
                f"{self.path}: {variable.units!r} is not a unit that dart-py knows for {variable.name}, a "
                f"{variable.quantity}. Give its units in variable_units, or leave it out of state_variables."
            )
        if conversion == quantities.CELSIUS and (sample > _SURELY_KELVIN).any():
            log.warning(f"{self.path}: {variable.name} is labelled {variable.units!r}, but by its values is in kelvin.")
            return Conversion()
        # DART's ocean observations are in Celsius, so water keeps the file's scale.
        return Conversion() if variable.quantity == quantities.WATER_TEMPERATURE else conversion


def _is_described_field(variable: Any) -> bool:
    is_real = np.dtype(variable.dtype).kind == "f" or hasattr(variable, "scale_factor")
    words = str(getattr(variable, "standard_name", "")).split()
    return is_real and len(words) == 1 and words != ["unknown"]


def _numbered(count: int) -> Levels:
    return Levels(Vertical.LEVEL, np.arange(1.0, count + 1)) if count > 1 else SURFACE


def _one_state(stored: Any, order: list[str]) -> Floats:
    """The variable's last entry along each other dimension, with its axes in `order`."""
    if not stored.size:
        return np.empty(0)
    values = read_floats(stored, tuple(slice(None) if name in order else -1 for name in stored.dimensions))
    kept = [name for name in stored.dimensions if name in order]
    return values.transpose([kept.index(name) for name in order])
