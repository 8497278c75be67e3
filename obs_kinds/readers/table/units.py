"""Units as people spell them, and their factors to m/s, Pa, degrees and metres."""

import math
import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    factor: float


def _spelt(*units: tuple[Unit, str]) -> dict[str, Unit]:
    return {key: unit for unit, others in units for key in (unit_key(unit.name), *others.split())}


def unit_key(text: str) -> str:
    """'m s-1', 'M/S' and 'm s**-1' differ only in what this leaves out."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("°", "deg")
    return re.sub(r"[\W_]|per", "", plain).removesuffix("1")


BEAUFORT, DEGREES, METRES = Unit("beaufort", math.nan), Unit("degrees", 1.0), Unit("m", 1.0)
METRES_A_SECOND = Unit("m/s", 1.0)
_DEGREES = "deg degree dd decimal decimaldegrees"

SPEEDS = _spelt(
    (METRES_A_SECOND, "mps msec metressecond meterssecond metresecond metersecond"),
    (Unit("knots", 1852 / 3600), "kt kts kn knot knt knoten"),
    (Unit("mph", 0.44704), "mih mihr mileshour milehour"),
    (Unit("km/h", 1 / 3.6), "kph kmph kmhr kilometreshour kilometershour"),
    (Unit("cm/s", 0.01), "cmsec"),
    (Unit("ft/s", 0.3048), "fps ftsec"),
    (BEAUFORT, "bft bf force beaufortforce beaufortscale"),
)
PRESSURES = _spelt(
    (Unit("hPa", 100.0), "mb mbar millibar millibars hectopascal hectopascals"),
    (Unit("Pa", 1.0), "pascal pascals"),
    (Unit("kPa", 1000.0), "kilopascal kilopascals"),
    (Unit("inHg", 3386.389), "in inch inches incheshg"),
    (Unit("mmHg", 133.3224), "mm torr"),
)
DIRECTIONS = _spelt(
    (DEGREES, "deg degs degree degt degtrue degreestrue degreetrue true from degfrom degn 0360 compass cardinal"),
    (Unit("radians", math.degrees(1)), "rad radian"),
    (Unit("tens", 10.0), "10sdeg 10deg 10sdegrees tensofdegrees"),
    (Unit("points", 11.25), ""),
)
LATITUDES = _spelt(
    (DEGREES, f"{_DEGREES} n north degn degnorth degreesn degreesnorth degreenorth wgs84"),
    (Unit("degrees south", -1.0), "s south degs"),
    (Unit("radians", math.degrees(1)), "rad radian"),
)
LONGITUDES = _spelt(
    (DEGREES, f"{_DEGREES} e east dege degeast degreese degreeseast degreeeast wgs84"),
    (Unit("degrees west", -1.0), "w west degw"),
    (Unit("radians", math.degrees(1)), "rad radian"),
)
ELEVATIONS = _spelt((METRES, "metres meters metre meter masl mamsl"), (Unit("ft", 0.3048), "feet foot"))

BY_ROLE = {
    "speed": SPEEDS,
    "direction": DIRECTIONS,
    "latitude": LATITUDES,
    "longitude": LONGITUDES,
    "elevation": ELEVATIONS,
    **dict.fromkeys(("pressure", "sea_level_pressure", "station_pressure"), PRESSURES),
}


def listed(units: dict[str, Unit]) -> str:
    *first, last = dict.fromkeys(unit.name for unit in units.values())
    return f"{', '.join(first)} or {last}"
