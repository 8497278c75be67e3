"""Files on a latitude-longitude grid. An output is laid out as the input that it comes from."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import DartError, FileRole, Floats, StateLayout, read_floats, read_netcdf, read_time, write_time
from model_interfaces.cf_grid.axes import MEMBER, TIME, coordinate_of
from model_interfaces.cf_grid.new_files import Blueprint
from model_interfaces.cf_grid.quantities import plain_units
from model_interfaces.cf_grid.survey import Survey

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger(f"dart_py.{__name__}")


class CfLayout(StateLayout):
    file_format = "NETCDF4"
    allows_missing = True
    heeds_members = True
    updates_series = True

    def __init__(self, survey: Survey, member_files: Sequence[Path], skipped: Sequence[int]) -> None:
        """`member_files` is empty if the members are in a single file. `skipped` counts from 1."""
        super().__init__([field.variable for field in survey.fields if field.static is None])
        self._survey, self._member_files, self._skipped = survey, member_files, set(skipped)
        named = (name for name, role in survey.roles.items() if role == MEMBER)
        self.member_dimension = survey.member_dimension or next(named, MEMBER)
        self._times = [name for name, role in survey.roles.items() if role == TIME and name != self.member_dimension]
        self._blueprint = Blueprint(survey, self.member_dimension, self._times)
        self._has_warned_of_time = False

    def is_time(self, dimension: str) -> bool:
        return dimension in self._times

    def member_records(self, available: int) -> Sequence[int]:
        if available <= 1:
            return [0]
        if max(self._skipped, default=0) > available:
            raise DartError(f"{self._survey.path}: skip_members has {max(self._skipped)}, but there are {available}.")
        return [record for record in range(available) if record + 1 not in self._skipped]

    def verify(self, dataset: "Dataset", path: Path, role: FileRole) -> None:
        template = self._survey.path
        for name, wanted in self._survey.coordinates.items():
            coordinate = coordinate_of(dataset, name) if wanted.ndim else dataset.variables.get(name)
            is_comparable = coordinate is not None and coordinate.shape == wanted.shape
            if is_comparable and not np.allclose(read_floats(coordinate), wanted, rtol=1e-6, atol=1e-4):
                raise DartError(f"{path}: its {name} differs from that of {template}: it is another grid.")
        for variable in (each for each in self.variables if each.name in dataset.variables):
            stored, wanted_units = dataset[variable.name], self._survey.units[variable.name]
            for name in variable.dimensions.keys() - set(stored.dimensions):
                raise DartError(f"{path}: {variable.name} lacks the dimension {name}, which it has in {template}.")
            units = str(getattr(stored, "units", ""))
            if units and wanted_units and plain_units(units) != plain_units(wanted_units) and not role.is_inflation:
                raise DartError(f"{path}: {variable.name} is in {units!r}, but in {wanted_units!r} in {template}.")

    def write(self, dataset: "Dataset", path: Path, state: Floats, role: FileRole) -> None:
        """A member that was left out is all NaN. Its file stays as it is, or if new is masked."""
        if not np.isnan(state).all():
            super().write(dataset, path, state, role)

    def _time_variable(self, dataset: "Dataset") -> Any:
        """None if the file has no time, or if its times are the members'."""
        if self._survey.roles.get(self.member_dimension) == TIME and self.member_dimension in dataset.dimensions:
            return None
        along = [coordinate_of(dataset, name) for name in self._times if name in dataset.dimensions]
        names = (TIME, "valid_time", self.member_dimension * (self._survey.roles.get(self.member_dimension) == TIME))
        named = (
            variable
            for variable in dataset.variables.values()
            if set(variable.dimensions) <= set(self._times) and variable.ndim < 2
            if variable.name in names or getattr(variable, "standard_name", "") == TIME
        )
        # A forecast's file also has the time at which it started, and the time since.
        return min(
            (variable for variable in (*along, *named) if variable is not None),
            key=lambda v: (v.name != "valid_time", str(getattr(v, "standard_name", "")).startswith("forecast_")),
            default=None,
        )

    def read_time(self, dataset: "Dataset", path: Path) -> int | None:
        variable = self._time_variable(dataset)
        return None if variable is None else read_time(variable, path, record=self.record)

    def write_time(self, dataset: "Dataset", path: Path, time: int, record: int = -1) -> None:
        """A time that the file's units or calendar cannot express is left as it is, with a warning."""
        if (variable := self._time_variable(dataset)) is None:
            return
        bounds = dataset.variables.get(str(getattr(variable, "bounds", "")))
        last = (-1,) * variable.ndim
        offsets = bounds[last] - variable[last] if bounds is not None and bounds.size else None
        try:
            write_time(variable, path, time, record=record)
        except DartError:
            if not self._has_warned_of_time:
                log.warning(f"The units or calendar of {variable.name} cannot express the analysis's time: it is kept.")
            self._has_warned_of_time = True
            return
        if bounds is not None and offsets is not None:
            bounds[last] = variable[last] + offsets

    def create(self, dataset: "Dataset", role: FileRole) -> None:
        is_member = not role.copy_name
        source = (
            self._member_files[min(role.member, len(self._member_files) - 1)]
            if self._member_files
            else self._survey.path
        )
        with read_netcdf(source) as template:
            # One member keeps its own entry of each variable along the member dimension; a mean has none.
            records = self._records(template)
            record = records[min(role.member, len(records) - 1)] if is_member else None
            self._blueprint.copy_structure(template, dataset, record, is_member)
            for variable in self.variables:
                self._blueprint.define_like(template[variable.name], dataset, variable.name, role, with_members=False)

    def _records(self, template: "Dataset") -> Sequence[int]:
        size = len(template.dimensions[self.member_dimension]) if self.member_dimension in template.dimensions else 1
        return self.member_records(size)

    def create_series(self, dataset: "Dataset", members: int, copy_names: Sequence[str]) -> None:
        with read_netcdf(self._survey.path) as template:
            records = list(self._records(template)[:members])
            is_aligned = bool(members) and len(records) == members and self.member_dimension in template.dimensions
            self._blueprint.copy_structure(template, dataset, records if is_aligned else None, is_aligned)
            if members and not is_aligned:
                dataset.createDimension(self.member_dimension, members)
            for variable in self.variables:
                for role in map(FileRole, [""] * bool(members) + list(copy_names)):
                    self._blueprint.define_like(
                        template[variable.name],
                        dataset,
                        role.series_name(variable),
                        role,
                        with_members=not role.copy_name,
                    )

    def write_series(
        self, dataset: "Dataset", path: Path, first: int, times: Sequence[int], blocks: Mapping[FileRole, Floats]
    ) -> None:
        if first + len(times) > 1 and not all(
            set(self._times) & set(self._stored_dimensions(dataset, v.name)) for v in self.variables
        ):
            raise DartError(
                f"{path}: the state has no time dimension to hold several analyses. Write the output stage only; "
                "or, as the smoother needs, give the input files one."
            )
        for index, time in enumerate(times):
            self.write_time(dataset, path, time, first + index)
            for role, block in blocks.items():
                for variable, values in self.fields(block[index], role):
                    self.store(dataset, path, variable, values, role.series_name(variable), first + index)

    def update_series(self, dataset: "Dataset", path: Path, time: int, blocks: Mapping[FileRole, Floats]) -> None:
        """The entries that were not members stay as they are."""
        self.write_time(dataset, path, time)
        dataset.set_auto_maskandscale(False)
        for role, block in blocks.items():
            for variable, values in self.fields(block, role):
                name = role.series_name(variable)
                if name not in dataset.variables:
                    self._blueprint.define_like(dataset[variable.name], dataset, name, role, with_members=False)
                if not role.copy_name:
                    stored, index, order = self.locate(dataset, path, variable)
                    held = read_floats(stored, tuple(index)).transpose(order).reshape(-1, variable.size)
                    for record, member in zip(self._records(dataset), values, strict=False):
                        held[record] = held[record] if np.isnan(member).all() else member
                    values = held
                self.store(dataset, path, variable, values, name)

    def _stored_dimensions(self, dataset: "Dataset", name: str) -> list[str]:
        return [
            d
            for v in dataset.variables.values()
            if v.name == name or v.name.startswith(f"{name}_")
            for d in v.dimensions
        ]
