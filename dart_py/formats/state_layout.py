"""How a model's state vector lies in netCDF files. The defaults are those of DART's low-order models."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py.arrays import Floats
from dart_py.errors import DartError, suggestion
from dart_py.formats import netcdf
from dart_py.formats.times import SECONDS_PER_DAY, describe_time, from_days, to_days

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger(__name__)

TIME, MEMBER = "time", "member"
_SECONDS_IN = {
    **dict.fromkeys(["days", "day", "d"], SECONDS_PER_DAY),
    **dict.fromkeys(["hours", "hour", "hrs", "hr", "h"], 3600),
    **dict.fromkeys(["minutes", "minute", "mins", "min"], 60),
    **dict.fromkeys(["seconds", "second", "secs", "sec", "s"], 1),
}
_NO_CALENDAR = ("none", "no calendar", "no_calendar")


@dataclass(frozen=True)
class StateVariable:
    """One netCDF variable of the state. Its elements lie in the state vector in C order."""

    name: str
    quantity: str
    dimensions: Mapping[str, int]
    """Names and sizes, without time and member."""
    units: str = "none"

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dimensions.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class StateLayout:
    """Moves states between vectors and open files. A model with other conventions subclasses it."""

    def __init__(self, variables: Sequence[StateVariable], describe: Callable[["Dataset"], None]) -> None:
        """`describe` adds the model's coordinates and attributes to a new file."""
        self.variables = tuple(variables)
        self.describe = describe
        ends = np.cumsum([0] + [variable.size for variable in variables]).tolist()
        self.slices = {v.name: slice(*ends[index : index + 2]) for index, v in enumerate(variables)}
        self.size: int = ends[-1]

    def name_element(self, element: int) -> str:
        """Such as 'state(location=12)', counting from 1 as DART does."""
        variable = next(v for v in self.variables if element < self.slices[v.name].stop)
        indices = np.unravel_index(element - self.slices[variable.name].start, variable.shape)
        places = (f"{name}={index + 1}" for name, index in zip(variable.dimensions, indices, strict=True))
        return f"{variable.name}({', '.join(places)})"

    def read(self, dataset: "Dataset", path: Path, into: Floats, *, single_file: bool, suffix: str = "") -> None:
        """Fill the rows of `into` with the first members at the file's last time."""
        for variable in self.variables:
            stored, index, order = self.locate(dataset, path, variable, suffix)
            members = stored.shape[stored.dimensions.index(MEMBER)] if MEMBER in stored.dimensions else 1
            if members < len(into):
                raise DartError(
                    f"{path}: variable {stored.name} holds {members} member{'s' * (members != 1)} along a "
                    f"dimension named {MEMBER}, but ens_size asks for {len(into)}."
                )
            if members > 1 and not single_file:
                raise DartError(f"{path}: it holds {members} members, so single_file_in should be .true.")
            index = [
                slice(len(into)) if name == MEMBER else at for name, at in zip(stored.dimensions, index, strict=True)
            ]
            values, absent = netcdf.unpack(stored, stored[tuple(index)])
            columns = self.slices[variable.name]
            into[:, columns] = values.transpose(order).reshape(len(into), -1)
            if absent.any():
                member, element = np.argwhere(absent.transpose(order).reshape(len(into), -1))[0] + (0, columns.start)
                of_member = f" of member {member + 1}" if members > 1 else ""
                place = self.name_element(element).replace("(", suffix + "(", 1)
                raise DartError(f"{path}: {place}{of_member} is missing or not finite: {into[member, element]}.")

    def write(self, dataset: "Dataset", path: Path, state: Floats) -> None:
        """Put one state at the last time of a file that has the variables."""
        for variable in self.variables:
            stored, index, order = self.locate(dataset, path, variable, may_be_empty=True)
            values = state[self.slices[variable.name]].reshape(
                (1,) * (len(order) - len(variable.shape)) + variable.shape
            )
            stored[tuple(index)] = values.transpose(np.argsort(order))

    def locate(
        self, dataset: "Dataset", path: Path, variable: StateVariable, suffix: str = "", *, may_be_empty: bool = False
    ) -> tuple[Any, list[slice], list[int]]:
        """A variable in a file, the index of its last time and first member, and its axes in our order."""
        name = variable.name + suffix
        if name not in dataset.variables:
            raise DartError(f"{path}: it has no variable named {name}.{suggestion(name, dataset.variables, 0.8)}")
        stored = dataset.variables[name]
        if not isinstance(stored.dtype, np.dtype) or stored.dtype.kind not in "fiu":
            raise DartError(f"{path}: variable {name} does not hold numbers.")
        index = [slice(None)] * stored.ndim
        leading: list[int] = []
        spatial: list[int] = []
        for axis, dimension in enumerate(stored.get_dims()):
            if dimension.name == MEMBER:
                index[axis] = slice(1)
            elif dimension.name.lower() == TIME:
                if not len(dimension) and not may_be_empty:
                    raise DartError(f"{path}: variable {name} has no records.")
                index[axis] = slice(max(len(dimension), 1) - 1, max(len(dimension), 1))
            (spatial if index[axis] == slice(None) else leading).append(axis)
        if {stored.dimensions[axis] for axis in spatial} == set(variable.dimensions):
            spatial = [stored.dimensions.index(dimension) for dimension in variable.dimensions]
        if tuple(stored.shape[axis] for axis in spatial) != variable.shape:
            found = ", ".join(f"{stored.dimensions[axis]}={stored.shape[axis]}" for axis in spatial)
            wanted = ", ".join(f"{dimension}={size}" for dimension, size in variable.dimensions.items())
            raise DartError(f"{path}: variable {name} has dimensions ({found}), but &model_nml gives ({wanted}).")
        return stored, index, leading + spatial

    def define(self, dataset: "Dataset", members: int, dtype: str) -> None:
        """Give a new file its dimensions, time and state variables."""
        dataset.createDimension(TIME, None)
        dataset.createDimension(MEMBER, members)
        for variable in self.variables:
            for name, size in variable.dimensions.items():
                if name not in dataset.dimensions:
                    dataset.createDimension(name, size)
            dataset.createVariable(variable.name, dtype, (TIME, MEMBER, *variable.dimensions)).units = variable.units
        self._define_time(dataset)
        self.describe(dataset)

    def _define_time(self, dataset: "Dataset") -> None:
        time = dataset.createVariable(TIME, "f8", (TIME,) if TIME in dataset.dimensions else ())
        time.setncatts({"long_name": "valid time of the model state", "calendar": "none", "units": "days"})

    def read_time(self, dataset: "Dataset", path: Path) -> int:
        """The file's last time."""
        if TIME not in dataset.variables or not dataset[TIME].size:
            raise DartError(f"{path}: it has no {TIME} to read. Set init_time_days and init_time_seconds.")
        values, absent = netcdf.unpack(dataset[TIME], np.ravel(dataset[TIME][:])[-1:])
        origin, unit = _time_axis(dataset[TIME], path)
        value = float(values[0])
        if absent[0] or not 0 <= origin + value * unit < 2**31 * SECONDS_PER_DAY:
            raise DartError(f"{path}: its {TIME}, {value}, is missing, negative or out of range.")
        if unit != SECONDS_PER_DAY:
            return origin + round(value * unit)
        time = origin + from_days(value)
        if origin + round(value * unit) != time:
            log.info(f"{path}: {value!r} days is read as {describe_time(time)}; DART too drops a fraction.")
        return time

    def write_time(self, dataset: "Dataset", path: Path, time: int) -> None:
        """Set the file's last time, in the units that it has."""
        if TIME not in dataset.variables:
            self._define_time(dataset)
        stored = dataset[TIME]
        origin, unit = _time_axis(stored, path)
        value = to_days(time - origin) if unit == SECONDS_PER_DAY else (time - origin) / unit
        stored[max(len(stored), 1) - 1 if stored.ndim else ...] = value


def _time_axis(variable: Any, path: Path) -> tuple[int, int]:
    """The origin and the unit of a time variable, in seconds."""
    units = str(getattr(variable, "units", "days")).strip() or "days"
    word, _, epoch = units.lower().partition(" since ")
    unit = _SECONDS_IN.get(word.strip())
    if unit is None:
        raise DartError(f"{path}: the units of {TIME} are {units!r}, not days, hours, minutes or seconds.")
    calendar = str(getattr(variable, "calendar", "none")).strip().lower()
    if not epoch or calendar in _NO_CALENDAR:
        return 0, unit
    import cftime

    try:
        start = cftime.num2date(0, units, calendar)
        return round(cftime.date2num(start, "seconds since 1601-01-01", calendar)), unit
    except ValueError as problem:
        raise DartError(f"{path}: cannot use the {TIME} units {units!r}: {problem}.") from problem
