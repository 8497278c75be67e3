"""Opening netCDF files so that every fault names the file."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import MISSING, Bools, Floats
from dart_py.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset


class _PackingError(ValueError):
    pass


@contextlib.contextmanager
def read_netcdf(path: Path) -> Iterator["Dataset"]:
    """Open a file whose variables give raw values. A fault, then or while reading, becomes a DartError."""
    import netCDF4

    if not path.is_file():  # also keeps the library from taking the name for a web address
        raise DartError(f"{path}: cannot read this netCDF file: there is no such file.")
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            dataset.set_auto_maskandscale(False)
            _refuse_if_cut_short(dataset, path)
            yield dataset
    except (OSError, RuntimeError, UnicodeError, _PackingError) as problem:
        raise DartError(f"{path}: cannot read this netCDF file: {_cause(problem)}.") from problem


@contextlib.contextmanager
def writing(draft: Path, name: Path, new_format: str | None) -> Iterator["Dataset"]:
    """Open the draft of the output that will be called `name`: a new file in some format, or else to update."""
    import netCDF4

    try:
        with netCDF4.Dataset(draft, "w" if new_format else "a", format=cast(Any, new_format or "NETCDF4")) as dataset:
            yield dataset
    except (OSError, RuntimeError) as problem:
        raise DartError(f"{name}: cannot write this output: {_cause(problem)}.") from problem


def _cause(problem: Exception) -> str:
    return getattr(problem, "strerror", None) or str(problem)


def is_packed(variable: Any) -> bool:
    return hasattr(variable, "scale_factor") or hasattr(variable, "add_offset")


def _packing(variable: Any) -> tuple[float, float]:
    try:
        return float(getattr(variable, "scale_factor", 1)), float(getattr(variable, "add_offset", 0))
    except (TypeError, ValueError):
        raise _PackingError(f"the scale_factor or add_offset of {variable.name} is not a number") from None


def _default_fill(variable: Any) -> float:
    import netCDF4

    return float(netCDF4.default_fillvals[variable.dtype.str[1:]])


def _missing_marks(variable: Any) -> list[float]:
    fill = getattr(variable, "_FillValue", _default_fill(variable))
    marks = np.hstack(
        [mark for mark in (fill, getattr(variable, "missing_value", MISSING), MISSING) if not isinstance(mark, str)]
    )
    return marks[~np.isnan(marks)].tolist()


def unpack(variable: Any, raw: Any) -> tuple[NDArray[np.floating[Any]], Bools | None]:
    """The true values of raw data from a variable, and which are missing or not finite, if any are."""
    raw = np.asarray(raw)
    values = raw if raw.dtype.kind == "f" else raw.astype(np.float64)
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    # A mark may have been stored in another precision than the data.
    with np.errstate(over="ignore"):
        marks = [mark for mark in np.array(_missing_marks(variable), values.dtype) if not (mark < low or mark > high)]
    absent = None
    if marks or not (low > -np.inf and high < np.inf):
        absent = np.isin(values, marks) | ~np.isfinite(values)
    if is_packed(variable):
        scale, offset = _packing(variable)
        values = values.astype(np.float64) * scale + offset
    return values, absent if absent is not None and absent.any() else None


def read_floats(variable: Any, index: Any = ...) -> Floats:
    """Values from a variable of a file that `read_netcdf` opened: unpacked, with NaN where they are missing."""
    values, absent = unpack(variable, variable[index])
    return values.astype(np.float64) if absent is None else np.where(absent, np.nan, values.astype(np.float64))


def put(variable: Any, index: tuple[slice, ...], values: Floats) -> None:
    """Write values, with the variable's mark for NaN. Packed integers are rescaled if the values outgrow them."""
    variable.set_auto_maskandscale(False)
    if variable.dtype.kind != "f":
        limits, marks = np.iinfo(variable.dtype), _missing_marks(variable)
        scale, offset = _packing(variable)
        counts = np.rint((values - offset) / scale)
        if (counts < limits.min).any() or (counts > limits.max).any() or np.isin(counts, marks).any():
            whole = read_floats(variable)
            whole[index] = values
            _repack(variable, whole)
            index, values = (slice(None),) * whole.ndim, whole
    if is_packed(variable):
        scale, offset = _packing(variable)
        values = (values - offset) / scale
        values = values if variable.dtype.kind == "f" else np.rint(values)
    if np.isnan(values.min(initial=0)):
        fill = getattr(variable, "_FillValue", getattr(variable, "missing_value", None))
        values = np.where(np.isnan(values), _default_fill(variable) if fill is None else np.ravel(fill)[0], values)
    variable[index] = values.astype(variable.dtype, copy=False)


def _repack(variable: Any, values: Floats) -> None:
    """Spread the values over the longest run of integers that holds no mark for missing."""
    limits = np.iinfo(variable.dtype)
    stops = sorted(
        {limits.min - 1, limits.max + 1, *(m for m in _missing_marks(variable) if limits.min <= m <= limits.max)}
    )
    below, above = max(pairwise(stops), key=lambda run: run[1] - run[0])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    scale = (high - low) / (above - below - 4) or 1.0
    variable.setncatts({"scale_factor": scale, "add_offset": low - (below + 2) * scale})
    for name in {"valid_range", "valid_min", "valid_max", "actual_range"} & set(variable.ncattrs()):
        variable.delncattr(name)


def add_dimensions(dataset: "Dataset", sizes: Mapping[str, int]) -> None:
    """Those that the file lacks."""
    for name, size in sizes.items():
        if name not in dataset.dimensions:
            dataset.createDimension(name, size)


def add_text(dataset: "Dataset", name: str, dimensions: tuple[str, str], lines: Sequence[str], width: int) -> None:
    encoded = [line.encode() for line in lines]
    width = max(width, *map(len, encoded))
    table = np.frombuffer(b"".join(line.ljust(width) for line in encoded), "S1").reshape(-1, width)
    add_dimensions(dataset, dict(zip(dimensions, table.shape, strict=True)))
    dataset.createVariable(name, "S1", dimensions)[:] = table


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
