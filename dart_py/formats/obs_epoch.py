"""`obs_epoch_NNN.nc`: the observations of one time bin, as `obs_seq_to_netcdf` writes them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import MISSING
from dart_py.errors import DartError
from dart_py.formats import netcdf
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.obs_seq.locations import LOCATION_FORMATS
from dart_py.formats.obs_seq.merging import TypeNumbers
from dart_py.formats.times import SECONDS_PER_DAY
from dart_py.formats.tool_netcdf import CALENDAR, Stored, cut_label, labels, numbering, read_labels, write_variables

_INDEX = "ObsIndex"
_FILL = 9.969209968386869e36  # netCDF's own for doubles
_VERTICALS = {"UNDEF": -2, "SURFACE": -1, "LEVEL": 1, "PRESSURE": 2, "HEIGHT": 3, "SCALEHEIGHT": 4}
_ON_SPHERE = {
    "location_type": "loc3Dsphere",
    "storage_order": "Lon Lat Vertical",
    "units": "degrees degrees which_vert",
}


def column_labels(sequence: ObsSequence) -> dict[str, list[str]]:
    return {
        "CopyMetaData": [*map(cut_label, sequence.copy_names), "observation error variance"],
        "QCMetaData": list(map(cut_label, sequence.qc_names)),
    }


class EpochFile:
    """Collects the observations of one bin, from any number of sequences that have the same columns."""

    def __init__(self, path: Path, first_time: int, last_time: int, like: ObsSequence) -> None:
        self.path = path
        self._days = np.array([first_time, last_time]) / SECONDS_PER_DAY
        self._labels, self._numbers = column_labels(like), TypeNumbers()
        self._columns = self._columns_of(like[np.arange(0)], numbers=TypeNumbers())
        self._parts: list[dict[str, NDArray[Any]]] = []
        self._sources: list[str] = []

    def __len__(self) -> int:
        return sum(len(part["time"]) for part in self._parts)

    def take_existing(self) -> None:
        """Start from what the file holds, and with its numbers for the types."""
        with netcdf.read_netcdf(self.path) as dataset:
            for name in {*self._columns, *self._labels, "ObsTypesMetaData"} - set(dataset.variables):
                raise DartError(f"{self.path}: cannot append to it: it has no variable named {name}.")
            for name, wanted in self._labels.items():
                if (found := read_labels(dataset[name][:])) != wanted:
                    raise DartError(f"{self.path}: cannot append to it: its {name} is {found}, not {wanted}.")
            first, last = getattr(dataset["time"], "valid_range", (np.nan, np.nan))
            slack = 0.1 / SECONDS_PER_DAY
            if not (first - slack <= self._days[0] and self._days[1] <= last + slack):
                raise DartError(
                    f"{self.path}: cannot append to it: it is for days {first} to {last}, "
                    f"but &schedule_nml puts this bin at {self._days[0]} to {self._days[1]}."
                )
            part = {name: np.asarray(dataset[name][:]) for name in self._columns}
            if part["location"].shape[1:] != self._columns["location"].values.shape[1:]:
                raise DartError(f"{self.path}: cannot append to it: its locations are of another kind.")
            names = read_labels(dataset["ObsTypesMetaData"][:])
            self._sources = [str(dataset.getncattr(key)) for key in dataset.ncattrs() if key.startswith("obs_seq_file")]
        self._days = np.array([first, last])
        self._numbers.add({number: name for number, name in enumerate(names, 1) if name})
        self._parts.append(part)

    def add(self, sequence: ObsSequence, numbers: TypeNumbers) -> None:
        """`numbers` are the run's, which all its files share as far as they can."""
        self._numbers.add({number: name for name, number in numbers.by_name.items()})
        self._parts.append({name: column.values for name, column in self._columns_of(sequence, self._numbers).items()})
        self._sources.append(sequence.source)

    def write(self, draft: Path, namelist_lines: Sequence[str]) -> None:
        types = self._numbers.table()
        variables = {_INDEX: numbering(_INDEX, len(self), long_name="observation index", units="dimensionless")}
        for dimension, table, names, long_name in (
            ("copy", "CopyMetaData", self._labels["CopyMetaData"], "quantity names"),
            ("qc_copy", "QCMetaData", self._labels["QCMetaData"], "quantity names"),
            ("ObsTypes", "ObsTypesMetaData", types, "DART observation types"),
        ):
            variables[dimension] = numbering(dimension, len(names), explanation=f"see {table}")
            variables[table] = labels(dimension, names, long_name)
        lines = np.array([line.encode().ljust(256) for line in namelist_lines])
        text = lines.view("S1").reshape(len(lines), -1)
        variables["namelist"] = Stored(("nlines", "linelen"), text, {"long_name": "input.nml contents"})
        for name, column in self._columns.items():
            values = np.concatenate([part[name] for part in self._parts]).astype(column.values.dtype)
            extra = {"valid_range": self._days} if name == "time" else {}
            variables[name] = Stored(column.dimensions, values, {**column.attributes, **extra})
        sources = {f"obs_seq_file_{number:03d}": name for number, name in enumerate(self._sources, 1)}
        write_variables(draft, self.path, variables, _INDEX, sources)

    @staticmethod
    def _columns_of(sequence: ObsSequence, numbers: TypeNumbers) -> dict[str, Stored]:
        def column(values: NDArray[Any], long_name: str, *dimensions: str, **attributes: Any) -> Stored:
            return Stored((_INDEX, *dimensions), values, {"long_name": long_name, **attributes})

        copies = np.column_stack(
            [np.where(sequence.copies == MISSING, _FILL, sequence.copies), sequence.error_variances]
        )
        qc = np.where(np.abs(sequence.qc) < 2**31 - 1, np.trunc(sequence.qc + np.copysign(0.5, sequence.qc)), MISSING)
        columns = {
            "time": column(sequence.times / SECONDS_PER_DAY, "time of observation", **CALENDAR),
            "obs_type": column(numbers.kinds_of(sequence).astype(np.int32), "DART observation type"),
            "obs_keys": column(sequence.keys.astype(np.int32), "number in the sequence"),
            "observations": column(copies, "copies, as in CopyMetaData", "copy", missing_value=_FILL),
            "qc": column(qc.astype(np.int32), "QC values, as in QCMetaData", "qc_copy"),
        }
        form, kind = LOCATION_FORMATS[sequence.location_kind], sequence.location_kind
        places = sequence.locations[:, : form.reals].copy()
        if kind == "loc3d":
            places[:, :2] = np.degrees(places[:, :2])
        about = _ON_SPHERE if kind == "loc3d" else {"location_type": kind}
        shaped, dimensions = (places[:, 0], ()) if form.reals == 1 else (places, ("locdim",))
        columns["location"] = column(shaped, "location coordinates", *dimensions, **about)
        if form.coded:
            codes = {f"VERTIS{name}": np.int32(code) for name, code in _VERTICALS.items()}
            columns["which_vert"] = column(sequence.locations[:, -1].astype(np.int32), "vertical coordinate", **codes)
        return columns
