"""DART's location kinds, as they appear in an observation sequence."""

from typing import NamedTuple


class LocationFormat(NamedTuple):
    reals: int
    coded: bool
    """Whether a whole number follows the reals, to say which vertical coordinate they use."""

    @property
    def columns(self) -> int:
        return self.reals + self.coded


# A binary file does not name its kind: it is taken for the first here whose record has the right length.
LOCATION_FORMATS = {
    "loc1d": LocationFormat(1, False),
    "loc3d": LocationFormat(3, True),
    "loc3Dxyz": LocationFormat(3, False),
    "loc2D": LocationFormat(2, False),
    "loc1c": LocationFormat(1, True),
    "loc2a": LocationFormat(2, True),
    "loc2s": LocationFormat(2, False),
    "loc3D": LocationFormat(3, False),
    "loc3Dchan": LocationFormat(3, False),
    "loc3a": LocationFormat(3, True),
}
