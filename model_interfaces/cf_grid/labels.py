"""Which fields say what they are, and so make the default state."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from model_interfaces.cf_grid.axes import text

log = logging.getLogger(f"dart_py.{__name__}")

# ECMWF gives its single-level fields no standard name, or 'unknown'.
_ECMWF_LONG_NAMES = {
    **{f"{height} metre u wind component": "eastward_wind" for height in (10, 100, 200)},
    **{f"{height} metre v wind component": "northward_wind" for height in (10, 100, 200)},
    "2 metre temperature": "air_temperature",
    "2 metre dewpoint temperature": "dew_point_temperature",
    "2 metre specific humidity": "specific_humidity",
    "mean sea level pressure": "air_pressure_at_mean_sea_level",
    "surface pressure": "surface_air_pressure",
    "sea surface temperature": "sea_surface_temperature",
    "skin temperature": "surface_temperature",
}
# CF's Appendix E. A mean or a median is of the field's own sort.
_EXTREMES = ("maximum", "minimum", "maximum_absolute_value", "minimum_absolute_value", "mean_absolute_value")
_OTHER_STATISTICS = ("variance", "standard_deviation", "range", "sum_of_squares", "root_mean_square", "anomaly_wrt")


def standard_name_of(variable: Any) -> str:
    name = text(variable, "standard_name")
    return _ECMWF_LONG_NAMES.get(text(variable, "long_name").lower(), "") if name in ("", "unknown") else name


def height_in_name(variable: Any) -> float:
    """Metres above the ground, as in '100 metre U wind component'; or 0."""
    long_name = text(variable, "long_name").lower()
    return float(long_name.split()[0]) if long_name in _ECMWF_LONG_NAMES and long_name[0].isdigit() else 0.0


def statistic_of(variable: Any) -> str:
    """The cell method that makes its values something other than the field's, or ''."""
    methods = re.findall(r":\s*(\w+)", re.sub(r"\(.*?\)", "", text(variable, "cell_methods").lower()))
    if "difference" in text(variable, "units_metadata"):
        return "difference"
    return next((method for method in (*_OTHER_STATISTICS, *_EXTREMES) if method in methods), "")


def default_labels(variables: Sequence[Any], path: Path) -> dict[str, str]:
    """The standard name of each variable of the default state. An extreme gives way to the field itself."""
    reals = [v for v in variables if np.dtype(v.dtype).kind == "f" or {"scale_factor", "add_offset"} & set(v.ncattrs())]
    named = [(v.name, standard_name_of(v), statistic_of(v)) for v in reals if len(standard_name_of(v).split()) == 1]
    plain, labels = {label for _, label, statistic in named if not statistic}, {}
    for name, label, statistic in named:
        if not statistic:
            labels[name] = label
        elif statistic in _EXTREMES:
            labels[name] = f"{statistic}_{label}" if label in plain else label
        else:
            log.warning(f"{path}: {name} is a {statistic} of {label}, so it is left out of the state.")
    return labels
