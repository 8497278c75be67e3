"""Opening netCDF files so that every fault names the file."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats
from dart_py.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset


@contextlib.contextmanager
def reading(path: Path) -> Iterator["Dataset"]:
    import netCDF4

    if not path.is_file():  # also keeps the library from taking the name for a web address
        raise DartError(f"{path}: cannot read this netCDF file: there is no such file.")
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            dataset.set_auto_maskandscale(False)
            _refuse_if_cut_short(dataset, path)
            yield dataset
    except (OSError, RuntimeError, UnicodeError) as problem:
        raise DartError(f"{path}: cannot read this netCDF file: {_cause(problem)}.") from problem


@contextlib.contextmanager
def writing(draft: Path, name: Path, *, create: bool) -> Iterator["Dataset"]:
    """Open the draft of the output that will be called `name`."""
    import netCDF4

    try:
        with netCDF4.Dataset(draft, "w" if create else "a", format="NETCDF3_64BIT_OFFSET") as dataset:
            yield dataset
    except (OSError, RuntimeError) as problem:
        raise DartError(f"{name}: cannot write this output: {_cause(problem)}.") from problem


def _cause(problem: Exception) -> str:
    return getattr(problem, "strerror", None) or str(problem)


def unpack(variable: Any, raw: Any) -> tuple[Floats, Bools]:
    """The true values of raw data from a variable, and which of them are missing or not finite."""
    import netCDF4

    raw = np.asarray(raw)
    default_fill = netCDF4.default_fillvals[raw.dtype.str[1:]]
    marks = [getattr(variable, "_FillValue", default_fill), getattr(variable, "missing_value", MISSING), MISSING]
    absent = ~np.isfinite(raw)
    for mark in np.unique(np.hstack([mark for mark in marks if not isinstance(mark, str)])):
        absent |= raw == mark
    values = raw.astype(np.float64, copy=False)
    if hasattr(variable, "scale_factor") or hasattr(variable, "add_offset"):
        values = values * float(getattr(variable, "scale_factor", 1)) + float(getattr(variable, "add_offset", 0))
    return values, absent


def _refuse_if_cut_short(dataset: "Dataset", path: Path) -> None:
    """The library would hand back zeros for the lost part of a classic-format file."""
    if not dataset.file_format.startswith("NETCDF3"):
        return

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def named(name: str) -> int:
        return 4 + padded(len(name.encode()))

    def attributes(owner: Any) -> int:
        size = 8
        for name in owner.ncattrs():
            value = owner.getncattr(name)
            size += named(name) + 8 + padded(len(value) if isinstance(value, str | bytes) else value.nbytes)
        return size

    # The least that the classic format's header and data can take.
    offset_size = 4 if dataset.file_format == "NETCDF3_CLASSIC" else 8
    needed = 24 + attributes(dataset) + sum(named(name) + 4 for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        needed += named(name) + 12 + 4 * variable.ndim + attributes(variable) + offset_size
        needed += math.prod(variable.shape) * variable.dtype.itemsize
    if (size := path.stat().st_size) < needed:
        raise DartError(f"{path}: the file is cut short: it has {size} bytes, and its variables need {needed}.")
