"""Files on a latitude-longitude grid. An output is laid out as the input that it comes from."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import DartError, FileRole, Floats, StateLayout, read_floats, read_netcdf, read_time, write_time
from model_interfaces.cf_grid.survey import MEMBER, TIME, Survey, coordinate_of

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger(__name__)

# These describe how the input's values are stored, or what range they had.
_STORAGE_ATTRIBUTES = (
    "scale_factor",
    "add_offset",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
)
_FILL_ATTRIBUTES = ("_FillValue", "missing_value")


class CfLayout(StateLayout):
    file_format = "NETCDF4"
    allows_missing = True

    def __init__(self, survey: Survey, member_files: Sequence[Path], skipped: Sequence[int]) -> None:
        """`member_files` is empty if the members are in a single file. `skipped` counts from 1."""
        super().__init__([field.variable for field in survey.fields if field.static is None])
        self._survey, self._member_files, self._skipped = survey, member_files, set(skipped)
        named = (name for name, role in survey.roles.items() if role == MEMBER)
        self.member_dimension = survey.member_dimension or next(named, MEMBER)
        self._times = [name for name, role in survey.roles.items() if role == TIME and name != self.member_dimension]
        self._units: dict[str, str] = {}

    def is_time(self, dimension: str) -> bool:
        return dimension in self._times

    def member_records(self, available: int) -> Sequence[int]:
        if max(self._skipped, default=0) > available:
            raise DartError(f"{self._survey.path}: skip_members has {max(self._skipped)}, but there are {available}.")
        return [record for record in range(available) if record + 1 not in self._skipped]

    def verify(self, dataset: "Dataset", path: Path) -> None:
        for name, wanted in self._survey.coordinates.items():
            coordinate = coordinate_of(dataset, name)
            is_comparable = coordinate is not None and coordinate.shape == wanted.shape
            if is_comparable and not np.allclose(read_floats(coordinate), wanted, rtol=1e-6, atol=1e-4):
                raise DartError(f"{path}: its {name} differs from that of {self._survey.path}: it is another grid.")

    def read(self, dataset: "Dataset", path: Path, into: Floats, *, single_file: bool, copy_name: str = "") -> None:
        super().read(dataset, path, into, single_file=single_file, copy_name=copy_name)
        for variable in () if copy_name else self.variables:
            units = str(getattr(dataset[variable.name], "units", ""))
            if units and units != self._units.setdefault(variable.name, units):
                raise DartError(
                    f"{path}: {variable.name} is in {units!r}, but in {self._units[variable.name]!r} in another member."
                )

    def _time_variable(self, dataset: "Dataset") -> Any:
        """None if the file has no time, or if its times are the members'."""
        if self._survey.roles.get(self.member_dimension) == TIME:
            return None
        along = (coordinate_of(dataset, name) for name in self._times if name in dataset.dimensions)
        scalars = (
            v for v in dataset.variables.values() if not v.ndim and TIME in (v.name, getattr(v, "standard_name", ""))
        )
        candidates = (
            [dataset["valid_time"]] if "valid_time" in dataset.variables and dataset["valid_time"].ndim < 2 else []
        )
        return next((variable for variable in (*candidates, *along, *scalars) if variable is not None), None)

    def read_time(self, dataset: "Dataset", path: Path) -> int | None:
        variable = self._time_variable(dataset)
        return None if variable is None else read_time(variable, path)

    def write_time(self, dataset: "Dataset", path: Path, time: int, record: int = -1) -> None:
        """A time that the file's units or calendar cannot express is left as it is, with a warning."""
        variable = self._time_variable(dataset)
        try:
            if variable is not None:
                write_time(variable, path, time, record=record)
        except DartError:
            log.warning(
                f"The units or calendar of {variable.name} cannot express the analysis's time, so it is as it was."
            )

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
            self._copy_structure(template, dataset, record, is_member)
            for variable in self.variables:
                self._define_like(template[variable.name], dataset, variable.name, role, with_members=False)

    def _records(self, template: "Dataset") -> Sequence[int]:
        size = len(template.dimensions[self.member_dimension]) if self.member_dimension in template.dimensions else 1
        return self.member_records(size) if size > 1 else [0]

    def create_series(self, dataset: "Dataset", members: int, copy_names: Sequence[str]) -> None:
        with read_netcdf(self._survey.path) as template:
            records = list(self._records(template)[:members])
            is_aligned = bool(members) and len(records) == members and self.member_dimension in template.dimensions
            self._copy_structure(template, dataset, records if is_aligned else None, is_aligned)
            if members and not is_aligned:
                dataset.createDimension(self.member_dimension, members)
            for variable in self.variables:
                for name in [""] * bool(members) + list(copy_names):
                    stored_name = f"{variable.name}_{name}" if name else variable.name
                    self._define_like(
                        template[variable.name], dataset, stored_name, FileRole(name), with_members=not name
                    )

    def write_series(
        self, dataset: "Dataset", path: Path, first: int, times: Sequence[int], blocks: Mapping[FileRole, Floats]
    ) -> None:
        if first + len(times) > 1 and not all(
            set(self._times) & set(self._stored_dimensions(dataset, v.name)) for v in self.variables
        ):
            raise DartError(
                f"{path}: the state has no time dimension to hold several analyses. Write the output stage only."
            )
        for index, time in enumerate(times):
            self.write_time(dataset, path, time, first + index)
            for role, block in blocks.items():
                for variable, values in self.fields(block[index], role):
                    name = f"{variable.name}_{role.copy_name}" if role.copy_name else variable.name
                    self.store(dataset, path, variable, values, name, first + index)

    def _stored_dimensions(self, dataset: "Dataset", name: str) -> list[str]:
        return [
            d
            for v in dataset.variables.values()
            if v.name == name or v.name.startswith(f"{name}_")
            for d in v.dimensions
        ]

    def _copy_structure(
        self, template: "Dataset", dataset: "Dataset", members: int | list[int] | None, with_other_fields: bool
    ) -> None:
        """Dimensions, attributes and the variables outside the state, at the last time and for these members."""
        dataset.setncatts({name: template.getncattr(name) for name in template.ncattrs()})
        for name, dimension in template.dimensions.items():
            if name != self.member_dimension:
                dataset.createDimension(name, None if name in self._times else len(dimension))
            elif isinstance(members, list):
                dataset.createDimension(name, len(members))
        static = {field.variable.name for field in self._survey.fields if field.static is not None}
        copies = tuple(f"{name}_{copy}" for name in self.slices for copy in ("mean", "sd", "priorinf_", "postinf_"))
        for name, source in template.variables.items():
            is_other_field = name in self._survey.gridded_names and name not in static
            if name in self.slices or name == "inputnml" or (is_other_field and name.startswith(copies)):
                continue
            if (is_other_field and not with_other_fields) or (
                members is None and self.member_dimension in source.dimensions
            ):
                continue
            dimensions = [d for d in source.dimensions if d in dataset.dimensions]
            attributes = {key: source.getncattr(key) for key in source.ncattrs()}
            # A time in whole units could not take the times to come.
            is_time = source is self._time_variable(template) and not hasattr(source, "scale_factor")
            fill = attributes.pop("_FillValue", None)
            target = dataset.createVariable(name, "f8" if is_time else source.datatype, dimensions, fill_value=fill)
            target.setncatts(attributes)
            for each in (source, target):
                each.set_auto_maskandscale(False)
                each.set_auto_chartostring(False)
            index = [
                slice(-1, None) if d in self._times else members if d == self.member_dimension else slice(None)
                for d in source.dimensions
            ]
            if source.size:
                target[...] = source[tuple(index) or ...]

    def _define_like(self, source: Any, dataset: "Dataset", name: str, role: FileRole, *, with_members: bool) -> None:
        """Packed values are unpacked, since an analysis may outgrow their range."""
        dimensions = [d for d in source.dimensions if d != self.member_dimension or with_members]
        if with_members and self.member_dimension not in dimensions:
            dimensions.insert(int(dimensions[0] in self._times), self.member_dimension)
        is_plain = (
            source.dtype.kind == "f" and not hasattr(source, "scale_factor") and not hasattr(source, "add_offset")
        )
        dtype = np.dtype("f8" if source.dtype == np.float64 and not role.single_precision else "f4")
        attributes = {key: source.getncattr(key) for key in source.ncattrs() if key not in _STORAGE_ATTRIBUTES}
        marks = [np.ravel(attributes.pop(key))[0] for key in _FILL_ATTRIBUTES if key in attributes]
        keeps_mark = marks and is_plain and source.dtype == dtype and not isinstance(marks[0], str)
        if not role.is_state or name != source.name:  # so that nothing takes it for a part of the state
            attributes.pop("standard_name", None)
        if role.is_inflation:
            attributes["units"] = "1"
        dataset.createVariable(name, dtype, dimensions, fill_value=marks[0] if keeps_mark else np.nan).setncatts(
            attributes
        )
