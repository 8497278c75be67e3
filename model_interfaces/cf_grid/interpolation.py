"""The value of a quantity at locations, from the fields that hold it."""

from collections.abc import Mapping

import numpy as np

from dart_py import MISSING, Bools, Expected, Floats, Ints, Vertical
from model_interfaces.cf_grid import quantities
from model_interfaces.cf_grid.survey import NEAR_SURFACE, Field
from model_interfaces.stencils import Stencil, fractional_levels

OUTSIDE_GRID, BAD_VERTICAL, MASKED, NO_SUCH_FIELD = 1, 2, 3, 4
# Levels in single precision are this far, relatively, from the values that observations give.
_SLACK = 1e-6
_AT_SEA_LEVEL = 10.0  # metres
_COORDINATE_QUANTITIES = {Vertical.PRESSURE: quantities.PRESSURE, Vertical.HEIGHT: quantities.HEIGHT}


class Sampler:
    """Interpolates in one ensemble."""

    def __init__(self, parts: Mapping[Field, slice | None], ensemble: Floats, masked: Bools | None) -> None:
        """`parts` gives each field's elements in the state, or None for a static field."""
        self._parts, self._ensemble, self._masked = parts, ensemble, masked

    def expected(self, quantity: str, locations: Floats) -> Expected:
        """From the first field that serves each location: one of this quantity, or else of one that gives it."""
        values = np.zeros((len(self._ensemble), len(locations)), like=self._ensemble)
        status = np.full(values.shape, NO_SUCH_FIELD)

        def offer(rows: Ints, found: Floats, codes: Ints) -> None:
            # A field that is on the wrong levels does not hide why another failed.
            better = (codes.max(axis=0) == 0) | (status[0, rows] == NO_SUCH_FIELD) | (status[0, rows] == BAD_VERTICAL)
            values[:, rows[better]], status[:, rows[better]] = found[:, better], codes[:, better]

        def pending(eligible: Bools | bool = True) -> Ints:
            return np.flatnonzero((status.max(axis=0) > 0) & eligible)

        heights, codes = locations[:, 2], locations[:, 3]
        at_surface = (codes == Vertical.SURFACE) | (codes == Vertical.UNDEFINED)
        for source in (quantity, *_SOURCES.get(quantity, ())):
            eligible = at_surface if source == quantities.SURFACE_PRESSURE != quantity else np.ones_like(at_surface)
            if source == quantities.SEA_LEVEL_PRESSURE != quantity:
                eligible = (np.abs(heights) <= _AT_SEA_LEVEL) | (codes == Vertical.UNDEFINED) | (heights == MISSING)
            fields = [field for field in self._parts if field.variable.quantity == source]
            if quantity == quantities.ELEVATION != source:
                fields = [field for field in fields if field.levels.coordinate == Vertical.SURFACE]
            # At the surface a surface field comes first; below or above it, one with levels.
            for wants_surface in (True, False):
                for field in sorted(fields, key=lambda f: (f.levels.coordinate == Vertical.SURFACE) != wants_surface):
                    if len(rows := pending(eligible & (at_surface == wants_surface))):
                        found, failures = self.sample(field, locations[rows])
                        offer(rows, _as_quantity(found, source, quantity), failures)
        if quantity == quantities.PRESSURE and len(rows := pending(codes == Vertical.PRESSURE)):
            values[:, rows], status[:, rows] = heights[rows], 0
        return Expected(values, status)

    def sample(self, field: Field, locations: Floats, levels: Floats | None = None) -> tuple[Floats, Ints]:
        """One field, in DART's units, and failure codes."""
        is_vector = field.variable.quantity in quantities.VECTOR_COMPONENTS
        stencil, inside = field.horizontal.stencil(locations, is_vector=is_vector)
        levels = np.broadcast_to(
            self.levels(field, locations) if levels is None else levels, (len(self._ensemble), len(locations))
        )
        placed, count = ~np.isnan(levels), len(field.levels.values)
        lower = np.where(placed, levels, 1).astype(np.int64).clip(1, max(count - 1, 1))
        up = np.where(placed, levels - lower, 0)
        values = np.zeros(levels.shape)
        for level, weight in ((lower, 1 - up), (np.minimum(lower + 1, count), up)):
            values += np.where(weight > 0, weight * self._on_level(field, stencil, level), 0)
        status = np.where(inside, np.where(placed, MASKED * np.isnan(values), BAD_VERTICAL), OUTSIDE_GRID)
        return values * field.conversion.factor + field.conversion.offset, status

    def _on_level(self, field: Field, stencil: Stencil, levels: Ints) -> Floats:
        """For levels of shape (members, places). NaN where a point that counts is masked."""
        points = field.variable.size // len(field.levels.values)
        index = (levels[..., None] - 1) * points + stencil.corners
        if (part := self._parts[field]) is None:
            corners = np.ravel(field.static)[index]  # type: ignore[arg-type]
        else:
            corners = self._ensemble[np.arange(len(self._ensemble))[:, None, None], part.start + index]
            if self._masked is not None:
                corners[self._masked[part.start + index]] = np.nan
        return np.where(stencil.weights != 0, corners * stencil.weights, 0).sum(axis=-1)

    def levels(self, field: Field, locations: Floats) -> Floats:
        """The fractional level, in the file's order, of each location in each member; NaN where it has none."""
        heights, codes = locations[:, 2], locations[:, 3]
        coordinate, axis, is_depth = field.levels
        flat = (codes == Vertical.SURFACE) | (codes == Vertical.UNDEFINED)
        levels = np.full((len(self._ensemble), len(locations)), np.nan, like=self._ensemble)
        if coordinate == Vertical.SURFACE:
            near = (codes == Vertical.HEIGHT) & (np.abs(heights) <= NEAR_SURFACE)
            levels[:, flat | near | ((codes == Vertical.LEVEL) & (heights == 1))] = 1
            return levels
        numbered = (codes == Vertical.LEVEL) & (heights >= 1) & (heights <= len(axis))
        levels[:, numbered] = heights[numbered]
        native = (codes == coordinate) & (codes != Vertical.LEVEL)
        levels[:, native] = _on_axis(axis, heights[native], logarithmic=coordinate == Vertical.PRESSURE)
        if is_depth and axis.min() <= NEAR_SURFACE:  # the top layer reaches the surface
            levels[:, flat | (native & (heights >= 0) & (heights < axis.min()))] = 1 + axis.argmin()
        elif len(axis) == 1:
            levels[:, codes == Vertical.UNDEFINED] = 1
        for other in _COORDINATE_QUANTITIES.keys() - {coordinate}:
            if len(rows := np.flatnonzero(codes == other)) and (companion := self.companion(field, other)):
                profiles = [self.sample(companion, locations[rows], np.array(k + 1.0))[0] for k in range(len(axis))]
                for member, profile in enumerate(np.stack(profiles, axis=1)):
                    levels[member, rows] = fractional_levels(
                        profile, heights[rows], logarithmic=other == Vertical.PRESSURE
                    )
        return levels

    def companion(self, field: Field, coordinate: Vertical) -> Field | None:
        """The field that gives the pressure or the height of another's levels."""
        for other in self._parts:
            is_alike = other.levels.coordinate == field.levels.coordinate and np.array_equal(
                other.levels.values, field.levels.values
            )
            if is_alike and other.variable.quantity == _COORDINATE_QUANTITIES.get(coordinate):
                return other
        return None


_SOURCES = {
    quantities.SPECIFIC_HUMIDITY: (quantities.MIXING_RATIO,),
    quantities.MIXING_RATIO: (quantities.SPECIFIC_HUMIDITY,),
    quantities.SURFACE_PRESSURE: (quantities.PRESSURE, quantities.SEA_LEVEL_PRESSURE),
    quantities.PRESSURE: (quantities.SURFACE_PRESSURE,),
    quantities.ELEVATION: (quantities.HEIGHT,),  # ERA5 gives its terrain as a geopotential without levels
}


def _as_quantity(values: Floats, source: str, quantity: str) -> Floats:
    if source == quantities.MIXING_RATIO != quantity:
        return values / (1 + values)
    return values / (1 - values) if source == quantities.SPECIFIC_HUMIDITY != quantity else values


def _on_axis(axis: Floats, values: Floats, *, logarithmic: bool) -> Floats:
    """Linear in the logarithm of pressure, or in height. A value on a level needs nothing from its neighbours."""
    order = np.argsort(axis)
    with np.errstate(all="ignore"):
        scale = np.log if logarithmic else np.asarray
        levels = np.interp(scale(values), scale(axis[order]), order + 1.0, left=np.nan, right=np.nan)
    nearest = np.abs(values[:, None] - axis).argmin(axis=1)
    return np.where(np.abs(values - axis[nearest]) <= _SLACK * np.abs(axis[nearest]), nearest + 1, levels)
