"""The state's variables as the static covariance sees them: columns of levels, with their settings."""

import math
from dataclasses import dataclass

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.contracts.model_interface import ModelInterface
from dart_py.errors import DartError, suggestion
from dart_py.filter_kinds.var3d.lattice import distinct, horizontal
from dart_py.filter_kinds.var3d.settings import Var3dSettings
from dart_py.formats.namelist import Namelist
from dart_py.geometry.sphere import Vertical

_LEVELS_A_SCALE = 2.0
_EAST, _NORTH = "U_WIND_COMPONENT U_CURRENT_COMPONENT", "V_WIND_COMPONENT V_CURRENT_COMPONENT"


@dataclass(eq=False)
class Field:
    """One variable of one domain."""

    name: str
    quantity: str
    elements: slice
    places: Floats
    """Its distinct horizontal positions."""
    place_of: Ints
    level_of: Ints
    """For each element, from 0 at the surface."""
    deviation: float | None
    """None for the ensemble's."""
    scales: tuple[float, float]
    """Horizontal and vertical."""

    @property
    def levels(self) -> int:
        return int(self.level_of.max()) + 1

    @property
    def bearing(self) -> float | None:
        """For a component of a wind or current, radians clockwise from the grid's north."""
        for endings, bearing in ((_EAST, math.pi / 2), (_NORTH, 0.0)):
            if self.quantity.endswith(tuple(endings.split())) and self.places.shape[1] == 2:
                return bearing
        return None


def field_groups(namelist: Namelist, model: ModelInterface, default_scale: float) -> list[list[Field]]:
    """Fields that share a control variable: one name in all domains, u with v, and surface pairs. Leaders are first."""
    settings = namelist.read(Var3dSettings)
    fields = _fields(namelist, model, default_scale)
    leaders = {field.name: field.name for field in fields}
    followers = dict(
        zip(
            *(_spelt(namelist, "surface_pairs", settings.surface_pairs, list(leaders))[at::2] for at in (0, 1)),
            strict=True,
        )
    )
    by_name = {field.name: field for field in fields if field.name not in followers}
    unpaired = [field for field in by_name.values() if field.bearing == 0]
    for u in (field for field in by_name.values() if field.bearing):
        if v := next(
            (v for v in unpaired if (v.quantity, v.levels) == (u.quantity.replace("_U_", "_V_"), u.levels)), None
        ):
            if u.scales != v.scales:
                raise _error(
                    namelist,
                    "length_scales",
                    f"{u.name} and {v.name} share a streamfunction, so their scales must agree",
                )
            leaders[v.name] = u.name
            unpaired.remove(v)
    for field in (field for field in fields if field.name in followers):
        leader = by_name.get(followers[field.name])
        if field.levels > 1 or leader is None or leader.bearing != field.bearing:
            cause = f"{field.name} must have one level, and be paired with a like variable that follows no other"
            raise _error(namelist, "surface_pairs", cause)
        leaders[field.name] = leaders[leader.name]
    groups: dict[str, list[Field]] = {}
    for field in sorted(fields, key=lambda field: leaders[field.name] != field.name):
        groups.setdefault(leaders[field.name], []).append(field)
    return list(groups.values())


def _fields(namelist: Namelist, model: ModelInterface, default_scale: float) -> list[Field]:
    settings, locations = namelist.read(Var3dSettings), model.locations
    known = list(dict.fromkeys(variable.name for variable in model.variables))
    names = _spelt(namelist, "variables", settings.variables, known) or known
    if model.geometry.spherical and max(settings.length_scales, default=0) > math.pi:
        raise _error(namelist, "length_scales", "on the sphere they are in radians: 100 km is 0.0157")
    if not settings.length_scales and not default_scale:
        raise _error(namelist, "length_scales", "it is needed, since cutoff is 0")
    fields = []
    for layout, part in model.domains:
        for variable in (variable for variable in layout.variables if variable.name in names):
            own, at = layout.slices[variable.name], names.index(variable.name)
            elements = slice(part.start + own.start, part.start + own.stop)
            first, place_of = distinct(horizontal(model.geometry, locations[elements]))
            fields.append(
                Field(
                    variable.name,
                    variable.quantity,
                    elements,
                    horizontal(model.geometry, locations[elements][first]),
                    place_of,
                    _levels(locations[elements], place_of, model.geometry.spherical),
                    _entry(settings.standard_deviations, at, math.nan) if settings.standard_deviations else None,
                    (
                        _entry(settings.length_scales, at, default_scale),
                        _entry(settings.vertical_length_scales, at, _LEVELS_A_SCALE),
                    ),
                )
            )
    return fields


def _levels(locations: Floats, place_of: Ints, spherical: bool) -> Ints:
    """Each element's rank in its column."""
    heights = np.where(locations[:, 3] == Vertical.PRESSURE, -1, 1) * np.abs(locations[:, 2]) if spherical else place_of
    order, counts = np.lexsort((heights, place_of)), np.bincount(place_of)
    levels = np.empty(len(order), dtype=np.int64)
    levels[order] = np.arange(len(order)) - (np.cumsum(counts) - counts).repeat(counts)
    return levels


def _entry(values: tuple[float, ...], at: int, default: float) -> float:
    return values[min(at, len(values) - 1)] if values else default


def _spelt(namelist: Namelist, key: str, typed: tuple[str, ...], known: list[str]) -> list[str]:
    """Names in any letter case, as the model spells them."""
    by_lower = {name.lower(): name for name in known}
    for name in typed:
        if name.lower() not in by_lower:
            raise _error(namelist, key, f"{name} is not among {', '.join(known)}.{suggestion(name, known)}")
    return [name if name in known else by_lower[name.lower()] for name in typed]


def _error(namelist: Namelist, key: str, cause: str) -> DartError:
    return namelist.error(Var3dSettings.group_name, key, cause)
