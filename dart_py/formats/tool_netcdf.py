"""The netCDF files of DART's observation-space tools, which its MATLAB scripts read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.formats import netcdf

STRING_LENGTH = 32
CALENDAR = {"units": "days since 1601-1-1", "calendar": "Gregorian"}


class Stored(NamedTuple):
    """A variable. The type of `values` is the one that it has in the file."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any] = {}


def cut_label(label: str) -> str:
    """As much as a table of labels has room for."""
    return label.encode()[:STRING_LENGTH].decode(errors="ignore").rstrip()


def labels(dimension: str, names: Sequence[str], long_name: str) -> Stored:
    text = b"".join(cut_label(name).encode().ljust(STRING_LENGTH) for name in names)
    table = np.frombuffer(text, "S1").reshape(-1, STRING_LENGTH)
    return Stored((dimension, "stringlength"), table, {"long_name": long_name})


def read_labels(table: NDArray[Any]) -> list[str]:
    return [row.tobytes().decode(errors="replace").strip("\0 ") for row in table]


def numbering(dimension: str, count: int, **attributes: Any) -> Stored:
    return Stored((dimension,), np.arange(1, count + 1, dtype=np.int32), attributes)


def write_variables(
    draft: Path, name: Path, variables: Mapping[str, Stored], unlimited: str, attributes: Mapping[str, Any]
) -> None:
    with netcdf.writing(draft, name, "NETCDF3_64BIT_OFFSET") as dataset:
        dataset.set_fill_off()
        dataset.setncatts(dict(attributes))
        dataset.createDimension(unlimited, None)
        # All are defined before any is written, since a definition moves what has been.
        for label, (dimensions, values, own) in variables.items():
            netcdf.add_dimensions(dataset, dict(zip(dimensions, values.shape, strict=True)))
            stored = dataset.createVariable(label, values.dtype, dimensions, fill_value=own.get("_FillValue"))
            stored.setncatts({key: value for key, value in own.items() if key != "_FillValue"})
        dataset.set_auto_maskandscale(False)
        for label, variable in variables.items():
            if variable.values.size:
                dataset[label][:] = variable.values
