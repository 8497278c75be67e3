"""The lines of DART's file for `output_localization_diagnostics`."""

from collections.abc import Iterator

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.formats.times import SECONDS_PER_DAY
from dart_py.geometry.sphere import Vertical

# The divisor, the decimals and the unit.
_VERTICALS = {
    Vertical.SURFACE: (1, 5, "surface (m)"),
    Vertical.LEVEL: (1, 6, "level"),
    Vertical.PRESSURE: (100, 7, "hPa"),
    Vertical.HEIGHT: (1000, 7, "km"),
    Vertical.SCALE_HEIGHT: (1, 7, "scale ht"),
}


def diagnostic_lines(
    rows: Ints, times: Ints, locations: Floats, before: tuple[Floats, Ints], after: tuple[Floats, Ints], threshold: int
) -> Iterator[str]:
    """For some of a window's observations. `before` and `after` adaptation, they have cutoffs and counts in reach."""
    for row in rows.tolist():
        days, seconds = divmod(int(times[row]), SECONDS_PER_DAY)
        stages = (before, after) if 0 < threshold < before[1][row] else (after,)
        reaches = "".join(f"{cutoffs[row]:14.5f} {counts[row]:12d}" for cutoffs, counts in stages)
        yield f"{row + 1:12d} {seconds:5d} {days:8d} {_described(locations[row])}{reaches}\n"


def _described(location: Floats) -> str:
    if len(location) < 4:
        return " ".join(f"{axis}: {value:9.7f}" for axis, value in zip("XYZ", location, strict=False))
    longitude, latitude = np.degrees(location[:2])
    place = f"Lon/Lat(deg): {longitude:12.8f} {latitude:12.8f}  Vert:"
    if location[3] == Vertical.UNDEFINED:
        return f"{place}              Undefined"
    divisor, decimals, unit = _VERTICALS[Vertical(int(location[3]))]
    return f"{place}{location[2] / divisor:13.{decimals}f} {unit}"
