"""The smoother's own netCDF files."""

from collections.abc import Mapping
from pathlib import Path

from dart_py.arrays import Floats
from dart_py.contracts.forcing import ForcingAnalysis
from dart_py.contracts.model_interface import ModelInterface
from dart_py.formats import netcdf, time_axis
from dart_py.formats.forcing_file import split
from dart_py.formats.state_layout import TIME


def write_fields(
    draft: Path, name: Path, analysis: ForcingAnalysis, fields: Mapping[str, Floats], model: ModelInterface | None
) -> None:
    """`fields` are by the suffix of their names, with times or without. A model adds its coordinates."""
    with netcdf.writing(draft, name, "NETCDF3_64BIT_OFFSET") as dataset:
        dataset.createDimension(TIME, None)
        clock = dataset.createVariable(TIME, "f8", (TIME,))
        clock.units, clock.calendar = "days", "none"
        clock[:] = [time_axis.to_days(time) for time in analysis.times.tolist()]
        for variable in (*analysis.variables, *(model.variables if model else ())):
            netcdf.add_dimensions(dataset, variable.dimensions)
        for suffix, values in fields.items():
            for variable, field in zip(analysis.variables, split(values, analysis.variables), strict=True):
                dimensions = (*[TIME] * (values.ndim - 1), *variable.dimensions)
                stored = dataset.createVariable(variable.name + suffix, "f8", dimensions)
                stored.units, stored[:] = variable.units if values.ndim > 1 else "1", field
        if model:
            model.describe(dataset)
