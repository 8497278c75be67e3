"""Between true values and those that a netCDF variable stores: scaling, and the marks for missing."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import MISSING, Bools, Floats

_RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")


class PackingError(ValueError):
    pass


def is_packed(variable: Any) -> bool:
    return hasattr(variable, "scale_factor") or hasattr(variable, "add_offset")


def _packing(variable: Any) -> tuple[float, float]:
    try:
        return float(getattr(variable, "scale_factor", 1)), float(getattr(variable, "add_offset", 0))
    except (TypeError, ValueError):
        raise PackingError(f"the scale_factor or add_offset of {variable.name} is not a number") from None


def _as_meant(variable: Any, stored: Any) -> NDArray[Any]:
    """Classic files have no unsigned types, so an attribute says where a signed one stands for one."""
    stored = np.asarray(stored)
    if stored.dtype.kind == "i" and str(getattr(variable, "_Unsigned", "")).lower() == "true":
        return stored.astype(f"u{variable.dtype.itemsize}")
    return stored


def _default_fill(variable: Any) -> Any:
    import netCDF4

    return np.array(netCDF4.default_fillvals[variable.dtype.str[1:]], variable.dtype)


def _missing_marks(variable: Any) -> list[float]:
    given = getattr(variable, "_FillValue", _default_fill(variable)), getattr(variable, "missing_value", MISSING)
    marks = np.hstack([MISSING, *(_as_meant(variable, mark) for mark in given if not isinstance(mark, str))])
    return marks[~np.isnan(marks)].tolist()


def _valid_range(variable: Any) -> tuple[float, float]:
    """As stored values. CF gives it so, but some files give reals for packed integers, and mean true values."""
    given = getattr(variable, "valid_range", ())
    if np.shape(given) != (2,):
        given = getattr(variable, "valid_min", -math.inf), getattr(variable, "valid_max", math.inf)
    limits = [_as_meant(variable, limit) for limit in given]
    # On a coordinate it is often left over from another file.
    if variable.ndim < 2 or any(limit.dtype.kind not in "fiu" or limit.size != 1 for limit in limits):
        return -math.inf, math.inf
    scale, offset = _packing(variable) if variable.dtype.kind != "f" else (1.0, 0.0)
    low, high = ((limit.item() - offset) / scale if limit.dtype.kind == "f" else limit.item() for limit in limits)
    slack = 0.5 * (variable.dtype.kind != "f")
    return min(low, high) - slack, max(low, high) + slack


def unpack(variable: Any, raw: Any) -> tuple[NDArray[np.floating[Any]], Bools | None]:
    """The true values of raw data from a variable, and which are missing, invalid or not finite, if any are."""
    raw = _as_meant(variable, raw)
    values = raw if raw.dtype.kind == "f" else raw.astype(np.float64)
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    # A mark may have been stored in another precision than the data.
    with np.errstate(over="ignore"):
        marks = [mark for mark in np.array(_missing_marks(variable), values.dtype) if not (mark < low or mark > high)]
        least, most = np.array(_valid_range(variable), values.dtype)
    absent = None
    if marks or not (low > least and high < most):
        absent = np.isin(values, marks) | ~np.isfinite(values) | (values < least) | (values > most)
    if is_packed(variable):
        scale, offset = _packing(variable)
        values = values.astype(np.float64) * scale + offset
    return values, absent if absent is not None and absent.any() else None


def read_floats(variable: Any, index: Any = ...) -> Floats:
    """Values from a variable of a file that `read_netcdf` opened: unpacked, with NaN where they are missing."""
    values, absent = unpack(variable, variable[index])
    return values.astype(np.float64) if absent is None else np.where(absent, np.nan, values.astype(np.float64))


def put(variable: Any, index: tuple[slice, ...], values: Floats) -> None:
    """Write values, with the variable's mark for NaN. Its packing or valid range grows if the values outgrow it."""
    variable.set_auto_maskandscale(False)
    dtype, (least, most) = _as_meant(variable, _default_fill(variable)).dtype, _valid_range(variable)
    stored = _scaled(variable, values)
    if dtype.kind != "f":
        least, most = max(least, np.iinfo(dtype).min), min(most, np.iinfo(dtype).max)
        if (stored < least).any() or (stored > most).any() or np.isin(stored, _missing_marks(variable)).any():
            whole = read_floats(variable)
            whole[index] = values
            _repack(variable, whole, np.iinfo(dtype))
            index, stored = (slice(None),) * whole.ndim, _scaled(variable, whole)
    elif (least, most) != (-math.inf, math.inf) and ((stored < least).any() or (stored > most).any()):
        _drop(variable, _RANGE_ATTRIBUTES)
        variable.valid_range = np.array([min(least, np.nanmin(stored)), max(most, np.nanmax(stored))], dtype)
    if np.isnan(stored.min(initial=0)):
        fill = getattr(variable, "_FillValue", getattr(variable, "missing_value", _default_fill(variable)))
        stored = np.where(np.isnan(stored), _as_meant(variable, fill).ravel()[0], stored)
    variable[index] = stored.astype(dtype, copy=False).astype(variable.dtype, copy=False)


def _scaled(variable: Any, values: Floats) -> Floats:
    if is_packed(variable):
        scale, offset = _packing(variable)
        values = (values - offset) / scale
    return values if variable.dtype.kind == "f" else np.rint(values)


def _repack(variable: Any, values: Floats, limits: "np.iinfo[Any]") -> None:
    """Spread the values over the longest run of integers that holds no mark for missing."""
    marks = (mark for mark in _missing_marks(variable) if limits.min <= mark <= limits.max)
    stops = sorted({limits.min - 1, limits.max + 1, *marks})
    below, above = max(pairwise(stops), key=lambda run: run[1] - run[0])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    scale = (high - low) / (above - below - 4) or 1.0
    variable.setncatts({"scale_factor": scale, "add_offset": low - (below + 2) * scale})
    _drop(variable, (*_RANGE_ATTRIBUTES, "actual_range"))


def _drop(variable: Any, attributes: tuple[str, ...]) -> None:
    for name in set(attributes) & set(variable.ncattrs()):
        variable.delncattr(name)
