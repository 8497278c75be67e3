"""Any model whose files are on a rectilinear grid of longitudes and latitudes. It runs outside Python, if at all."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py import (
    MISSING,
    Bools,
    DartError,
    Expected,
    Floats,
    ModelInterface,
    Namelist,
    StateLayout,
    Vertical,
    hookimpl,
    read_netcdf,
    sphere_geometry,
)
from model_interfaces.cf_grid.axes import LATITUDE, LONGITUDE, dimension_roles
from model_interfaces.cf_grid.doubts import doubts
from model_interfaces.cf_grid.example import write_example
from model_interfaces.cf_grid.files import CfLayout
from model_interfaces.cf_grid.interpolation import Sampler
from model_interfaces.cf_grid.settings import CfGridSettings
from model_interfaces.cf_grid.survey import NEAR_SURFACE, Field, Survey
from model_interfaces.surface_forms import SURFACE_FORMS
from model_interfaces.traced_model import TracedModel

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger(f"dart_py.{__name__}")

# Where localization puts the surface, and the zero of scale height.
_SURFACE_PRESSURE = 1e5
# Values held at a time while interpolating, so that memory does not grow with the observations.
_VALUES_AT_ONCE = 500_000


class CfGrid(TracedModel):
    """Global or regional; at the surface, or on pressure, height or depth levels."""

    name = "cf_grid"
    settings_group = CfGridSettings
    takes_members_apart = True
    carried = ()
    settings: CfGridSettings

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self._surveys = self._survey_files()
        self._fields = [field for survey in self._surveys for field in survey.fields]
        self.variables = [field.variable for field in self._fields if field.static is None]
        self._check_settings()
        self.time_step = self.settings.assimilation_period_seconds
        parts = iter(self.domains.variable_slices)
        self._parts = {field: next(parts) if field.static is None else None for field in self._fields}
        # Localization is in the coordinate of the first field that has levels.
        self._reference = next((field for field in self._fields if field.levels.coordinate != Vertical.SURFACE), None)
        self.geometry = sphere_geometry(namelist, self._localization_coordinate())
        self._vertical = self.geometry.vertical
        self.locations = np.concatenate([_locations(field) for field in self._fields if field.static is None])
        self._localized: Floats | None = None
        for doubt in doubts(self._surveys, self.settings, self._reference if self._vertical > 0 else None):
            log.warning(doubt)
        described = (f"{v.name} ({v.quantity}{', ' * bool(v.units)}{v.units})" for v in self.variables)
        log.info(f"State: {', '.join(described)}.")

    def _survey_files(self) -> list[Survey]:
        """One for each domain. The input files after the last that adds a variable are spare members."""
        inputs = self.namelist.input_files
        paths = [self.namelist.path(name) for name in self.settings.template_files] or [
            files[0] for files in inputs.paths
        ]
        if not paths:
            raise self.namelist.error("model_nml", "template_files", "cf_grid needs this, or input files, for its grid")
        surveys: list[Survey] = []
        for path in paths:
            with read_netcdf(path) as dataset:
                survey = Survey(dataset, path, self.settings, inputs.single_file)
            names = {field.variable.name for field in survey.fields if field.static is None}
            if surveys and [field.variable for field in survey.fields] == [f.variable for f in surveys[0].fields]:
                break
            if not names:
                raise DartError(
                    f"{path}: none of its fields ({', '.join(survey.gridded_names)}) is in the state. Give each a "
                    "standard_name, or list it in &model_nml, as in state_variables = 'u', 'QTY_U_WIND_COMPONENT'."
                )
            if others := [name for name in survey.gridded_names if name not in names]:
                log.info(f"{path}: not in the state, and so not updated: {', '.join(others)}.")
            surveys.append(survey)
        return surveys

    def _check_settings(self) -> None:
        settings, names = self.settings, {field.variable.name for field in self._fields}
        on_offer = ", ".join(name for survey in self._surveys for name in survey.gridded_names)
        for name in settings.quantities.keys() - names:
            raise self.namelist.error(
                "model_nml", "state_variables", f"no input has a field {name}; they have {on_offer}"
            )
        for name in settings.units.keys() - names - {name for survey in self._surveys for name in survey.roles}:
            raise self.namelist.error(
                "model_nml", "variable_units", f"{name} is no variable of the state, and no coordinate"
            )
        for name in ("member_dimension", "skip_members"):
            if getattr(settings, name) and not all(survey.member_dimension for survey in self._surveys):
                raise self.namelist.error("model_nml", name, "it needs a dimension of members, and single_file_in")

    def _localization_coordinate(self) -> Vertical:
        native = self._reference.levels.coordinate if self._reference else Vertical.UNDEFINED
        chosen = self.settings.vert_localization_coord
        if chosen and chosen != native and (chosen, native) != (Vertical.SCALE_HEIGHT, Vertical.PRESSURE):
            raise self.namelist.error(
                "model_nml", "vert_localization_coord", f"the levels are {native.name}, which cannot give it"
            )
        return Vertical(chosen or native)

    @classmethod
    def fits(cls, namelist: Namelist, dataset: "Dataset | None") -> bool:
        if dataset is None:
            return "template_files" in namelist.keys_given("model_nml") and super().fits(namelist, dataset)
        return {LONGITUDE, LATITUDE} <= set(dimension_roles(dataset).values()) and super().fits(namelist, dataset)

    @classmethod
    def example(cls, folder: Path) -> Namelist:
        write_example(folder / "example.nc")
        text = "&model_nml template_files = 'example.nc' /\n&location_nml horiz_dist_only = .false. /"
        return Namelist(text, folder=folder)

    def layouts(self) -> list[StateLayout]:
        inputs = self.namelist.input_files
        member_files = [*([] if inputs.single_file else inputs.paths), *[()] * len(self._surveys)]
        return [CfLayout(*pair, self.settings.skip_members) for pair in zip(self._surveys, member_files, strict=False)]

    def initial_state(self) -> Floats:
        """The first state in the template files."""
        return self.domains.read([[survey.path] for survey in self._surveys], 1, single_file=True)[0]

    def interpolate(self, ensemble: Floats, quantity: str, locations: Floats) -> Expected:
        if quantity in SURFACE_FORMS:  # as in WRF, these are the surface's whatever their vertical position
            quantity, locations = SURFACE_FORMS[quantity], locations.copy()
            locations[:, 3] = Vertical.SURFACE
        sampler, step = Sampler(self._parts, ensemble, self.masked), max(_VALUES_AT_ONCE // len(ensemble), 1)
        pieces = [
            sampler.expected(quantity, locations[at : at + step]) for at in range(0, max(len(locations), 1), step)
        ]
        values, status = zip(*pieces, strict=True)
        return Expected(np.concatenate(values, axis=1), np.hstack(status))

    def convert_vertical(self, ensemble: Floats, locations: Floats) -> tuple[Floats, Bools | None]:
        """By way of the level that each has in the ensemble mean."""
        if self._vertical == Vertical.UNDEFINED or self._reference is None:
            return locations, None
        native, axis, _ = self._reference.levels
        converted = locations.copy()
        codes = locations[:, 3]
        if len(rows := np.flatnonzero((codes > 0) & (codes != native) & (codes != self._vertical))):
            levels = Sampler(self._parts, ensemble.mean(axis=0)[None], self.masked).levels(
                self._reference, locations[rows]
            )[0]
            values = np.interp(
                levels, np.arange(1, len(axis) + 1), np.log(axis) if native == Vertical.PRESSURE else axis
            )
            converted[rows, 2], converted[rows, 3] = np.exp(values) if native == Vertical.PRESSURE else values, native
            # Just above the ground, a height is the surface, as it is to a surface field.
            low = rows[
                np.isnan(levels) & (codes[rows] == Vertical.HEIGHT) & (np.abs(locations[rows, 2]) <= NEAR_SURFACE)
            ]
            converted[low, 2:] = 0, Vertical.SURFACE
        converted = self._in_localization_coordinate(converted)
        failed = ~np.isfinite(converted[:, 2])
        converted[failed, 2] = MISSING
        return converted, failed

    def localization_locations(self, ensemble: Floats) -> Floats:
        if self._localized is None:
            is_flat = self._vertical == Vertical.UNDEFINED
            self._localized = self.locations if is_flat else self._in_localization_coordinate(self.locations.copy())
        return self._localized

    def _in_localization_coordinate(self, locations: Floats) -> Floats:
        """In place, from the surface or the levels' own coordinate. Among numbered levels the surface has no place."""
        values, codes = locations[:, 2], locations[:, 3]
        if self._vertical != Vertical.LEVEL:
            is_height = self._vertical == Vertical.HEIGHT
            locations[codes == Vertical.SURFACE, 2:] = (
                (0, Vertical.HEIGHT) if is_height else (_SURFACE_PRESSURE, Vertical.PRESSURE)
            )
        if self._vertical == Vertical.SCALE_HEIGHT:
            rows = codes == Vertical.PRESSURE
            with np.errstate(all="ignore"):
                values[rows], codes[rows] = np.log(_SURFACE_PRESSURE / values[rows]), Vertical.SCALE_HEIGHT
        return locations


def _locations(field: Field) -> Floats:
    points = field.horizontal.points()
    locations = np.empty((len(field.levels.values), len(points), 4))
    locations[..., :2], locations[..., 2], locations[..., 3] = (
        points,
        field.levels.values[:, None],
        field.levels.coordinate,
    )
    return locations.reshape(-1, 4)


@hookimpl
def dart_py_model_interfaces() -> list[type[ModelInterface]]:
    return [CfGrid]
