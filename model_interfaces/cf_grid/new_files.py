"""Laying out a new file as an input is laid out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import FileRole
from model_interfaces.cf_grid.survey import Survey

if TYPE_CHECKING:
    from netCDF4 import Dataset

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
# An earlier run's own settings.
_ECHO = ("inputnml", "NMLnlines", "NMLlinelen")


class Blueprint:
    def __init__(self, survey: Survey, member_dimension: str, time_dimensions: Sequence[str]) -> None:
        self._survey, self._member, self._times = survey, member_dimension, time_dimensions

    def copy_structure(
        self, template: "Dataset", dataset: "Dataset", members: int | list[int] | None, with_other_fields: bool
    ) -> None:
        """Dimensions, attributes and the variables outside the state, at the last time and for these members."""
        dataset.setncatts({name: template.getncattr(name) for name in template.ncattrs()})
        for name, dimension in template.dimensions.items():
            if name != self._member and name not in _ECHO:
                dataset.createDimension(name, None if name in self._times else len(dimension))
            elif name == self._member and isinstance(members, list):
                dataset.createDimension(name, len(members))
        in_state = {field.variable.name: field.static is None for field in self._survey.fields}
        copies = tuple(f"{name}_{copy}" for name in in_state for copy in ("mean", "sd", "priorinf_", "postinf_"))
        for name, source in template.variables.items():
            is_other_field = name in self._survey.gridded_names and name not in in_state
            if in_state.get(name) or name in _ECHO or (members is None and self._member in source.dimensions):
                continue
            if not is_other_field or (with_other_fields and not name.startswith(copies)):
                self._copy(source, dataset, members)

    def _copy(self, source: Any, dataset: "Dataset", members: int | list[int] | None) -> None:
        dimensions = [name for name in source.dimensions if name in dataset.dimensions]
        attributes = {key: source.getncattr(key) for key in source.ncattrs()}
        # A time in whole units could not take the times to come.
        is_time = " since " in str(attributes.get("units")) and "scale_factor" not in attributes
        dtype = "f8" if is_time and self._member not in dimensions else source.datatype
        fill = attributes.pop("_FillValue", None)
        target = dataset.createVariable(source.name, dtype, dimensions, fill_value=fill, **_compression(source))
        target.setncatts(attributes)
        for each in (source, target):
            each.set_auto_maskandscale(False)
            each.set_auto_chartostring(False)
        index = [
            slice(-1, None) if name in self._times else members if name == self._member else slice(None)
            for name in source.dimensions
        ]
        if source.size:
            target[...] = source[tuple(index) or ...]

    def define_like(self, source: Any, dataset: "Dataset", name: str, role: FileRole, *, with_members: bool) -> None:
        """Packed values are unpacked, since an analysis may outgrow their range."""
        dimensions = [each for each in source.dimensions if each != self._member or with_members]
        if with_members and self._member not in dimensions:
            dimensions.insert(int(dimensions[0] in self._times), self._member)
        is_plain = source.dtype.kind == "f" and not {"scale_factor", "add_offset"} & set(source.ncattrs())
        dtype = np.dtype("f8" if source.dtype == np.float64 and not role.single_precision else "f4")
        attributes = {key: source.getncattr(key) for key in source.ncattrs() if key not in _STORAGE_ATTRIBUTES}
        marks = [np.ravel(attributes.pop(key))[0] for key in _FILL_ATTRIBUTES if key in attributes]
        keeps_mark = marks and is_plain and source.dtype == dtype and not isinstance(marks[0], str)
        if not role.is_state or name != source.name:  # so that nothing takes it for a part of the state
            attributes.pop("standard_name", None)
        if role.is_inflation:
            attributes["units"] = "1"
        fill = marks[0] if keeps_mark else np.nan
        dataset.createVariable(name, dtype, dimensions, fill_value=fill, **_compression(source)).setncatts(attributes)


def _compression(source: Any) -> dict[str, Any]:
    filters = source.filters() or {}
    return (
        {key: filters[key] for key in ("zlib", "complevel", "shuffle")}
        if filters.get("zlib") and source.ndim > 1
        else {}
    )
