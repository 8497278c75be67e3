"""What a netCDF file's dimensions are, by CF's attributes or else by their usual names."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import DartError, read_floats, read_times, to_date
from model_interfaces.cf_grid import quantities
from model_interfaces.cf_grid.quantities import plain_units

if TYPE_CHECKING:
    from netCDF4 import Dataset

LONGITUDE, LATITUDE, LEVEL, TIME, MEMBER, OTHER = "longitude", "latitude", "level", "time", "member", "other"
_NAMES = {
    LONGITUDE: "lon longitude lons",
    LATITUDE: "lat latitude lats",
    MEMBER: "member members realization ens ensemble ensemble_member ens_member number member_id",
    LEVEL: "lev level levels plev pressure pressure_level isobaricinhpa depth height altitude z",
}
_LEAD = re.compile(r"lead|timedelta|fhr|f(ore)?ca?st.?(period|hour|time|offset|horizon)")
_STEP = re.compile(r"step|period|tau|horizon|forecast|fcst")
_DURATION = re.compile(r"(nano|micro|milli)?seconds?|minutes?|hours?|days?|s|min|h|hrs?|d")
_DATED = re.compile(r"(since|\s(after|from|ref)\s|@)\s*[+-]?\d")
_VERTICAL = re.compile(r"height|altitude|depth|model_level_number|height_above_\w+|(atmosphere|ocean)_\w+_coordinate")


def coordinate_of(dataset: "Dataset", dimension: str) -> Any:
    """The dimension's coordinate variable, or a one-dimensional longitude or latitude along it, or None."""
    along = [variable for variable in dataset.variables.values() if variable.dimensions == (dimension,)]
    named = [variable for variable in along if variable.name == dimension]
    return next(iter([v for v in along if role_of(v, v.name) in (LONGITUDE, LATITUDE) and not named] + named), None)


def text(variable: Any, attribute: str) -> str:
    """Empty if it is absent. Fortran pads text with blanks, and C with NULs."""
    return str(getattr(variable, attribute, "")).strip(" \0\t\n")


def is_period(coordinate: Any, name: str) -> bool:
    """Whether it is the time since a forecast's start."""
    if text(coordinate, "standard_name") == "forecast_period":
        return True
    is_axis = getattr(coordinate, "dimensions", ()) == (name,)  # a lone number may be the model's time step
    is_named = _LEAD.search(f"{name} {text(coordinate, 'long_name')}".lower()) or (
        is_axis and _STEP.search(name.lower())
    )
    return bool((is_named or name == "step") and _DURATION.fullmatch(text(coordinate, "units").lower()))


def role_of(coordinate: Any, name: str) -> str:
    units = plain_units(text(coordinate, "units"))
    standard_name, axis = text(coordinate, "standard_name"), text(coordinate, "axis").upper()
    if standard_name.startswith("projection_"):
        return OTHER
    for role, ways in ((LONGITUDE, "e|east|w|west"), (LATITUDE, "n|north|south")) if coordinate is not None else ():
        is_named = standard_name.removeprefix("grid_") == role or name.lower() in _NAMES[role].split()
        if is_named or re.fullmatch(f"degrees?({ways})", units):
            return role
    if standard_name == "realization" or axis == "E" or name.lower() in _NAMES[MEMBER].split():
        return MEMBER
    is_dated = _DATED.search(text(coordinate, "units").lower()) or standard_name in (TIME, "forecast_reference_time")
    if is_dated or is_period(coordinate, name) or axis == "T" or TIME in name.lower():
        return TIME
    is_level = axis == "Z" or units in quantities.PRESSURES or bool(_VERTICAL.fullmatch(standard_name))
    is_level = is_level or hasattr(coordinate, "positive") or hasattr(coordinate, "formula_terms")
    return LEVEL if is_level or name.lower() in _NAMES[LEVEL].split() else OTHER


def dimension_roles(dataset: "Dataset") -> dict[str, str]:
    return {
        name: role_of(coordinate := coordinate_of(dataset, name), getattr(coordinate, "name", name))
        for name in dataset.dimensions
    }


def scalar_level(dataset: "Dataset", stored: Any) -> Any:
    """CF gives a single level as a scalar coordinate."""
    listed = (dataset[name] for name in str(getattr(stored, "coordinates", "")).split() if name in dataset.variables)
    return next(
        (variable for variable in listed if not variable.ndim and role_of(variable, variable.name) == LEVEL), None
    )


def describe_times(coordinate: Any, path: Path) -> list[str]:
    """Dates where the units give them, and else the numbers."""
    if coordinate is None or np.dtype(coordinate.dtype).kind not in "fiu":
        return []
    values = read_floats(coordinate)
    try:
        times = read_times(coordinate, path) if _DATED.search(text(coordinate, "units").lower()) else [-1] * len(values)
    except DartError:
        times = [-1] * len(values)
    return [f"time {value:g}" if time < 0 else str(to_date(time)) for value, time in zip(values, times, strict=True)]
