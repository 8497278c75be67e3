"""DART's group for distances on the sphere. As in DART, a periodic geometry takes nothing from it."""

from dart_py.formats.namelist_group import NamelistGroup, key

_SPHERE = "For models on the sphere."


class LocationSettings(NamelistGroup, name="location_nml"):
    horiz_dist_only: bool = key(True, _SPHERE, support="no effect")
    vert_normalization_pressure: float = key(100000.0, _SPHERE, support="no effect")
    vert_normalization_height: float = key(10000.0, _SPHERE, support="no effect")
    vert_normalization_level: float = key(20.0, _SPHERE, support="no effect")
    vert_normalization_scale_height: float = key(5.0, _SPHERE, support="no effect")
    special_vert_normalization_obs_types: tuple[str, ...] = key((), _SPHERE, support="no effect")
    special_vert_normalization_pressures: tuple[float, ...] = key((), _SPHERE, support="no effect")
    special_vert_normalization_heights: tuple[float, ...] = key((), _SPHERE, support="no effect")
    special_vert_normalization_levels: tuple[float, ...] = key((), _SPHERE, support="no effect")
    special_vert_normalization_scale_heights: tuple[float, ...] = key((), _SPHERE, support="no effect")
    approximate_distance: bool = key(False, _SPHERE, support="no effect")
    nlon: int = key(71, "Tunes DART's neighbour search.", support="no effect")
    nlat: int = key(36, "Tunes DART's neighbour search.", support="no effect")
    output_box_info: bool = key(False, "More log lines.", support="no effect")
    print_box_level: int = key(0, "More log lines.", support="no effect")
