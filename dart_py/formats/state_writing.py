"""Writing states: many times and members in a single file, or one state a file."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py.arrays import Floats
from dart_py.errors import DartError
from dart_py.formats import netcdf
from dart_py.formats.outputs import Outputs
from dart_py.formats.state_layout import MEMBER, TIME, StateLayout
from dart_py.formats.times import to_days

if TYPE_CHECKING:
    from netCDF4 import Dataset

# A write costs about a millisecond however small it is, so short records are saved up.
_BUFFER_BYTES = 2**24
_LABEL_LENGTH, _NAMELIST_WIDTH = 64, 129


def _units(copy_name: str, units: str) -> str:
    return "unitless" if "inf_" in copy_name else units


class SeriesFile:
    """DART's single-file layout: `state(time, member, ...)`, with `state_mean(time, ...)` and the like."""

    def __init__(
        self, layout: StateLayout, path: Path, outputs: Outputs, namelist_text: str, *, may_replace_input: bool = False
    ) -> None:
        self._layout, self._path, self._namelist_text = layout, path, namelist_text
        self._draft = outputs.draft(path, may_replace_input=may_replace_input)
        self._written = 0
        self._waiting: list[tuple[int, Floats, dict[str, Floats]]] = []

    def append(self, time: int, members: Floats, copies: Mapping[str, Floats]) -> None:
        """Add a time. `copies` are by suffix: 'mean', 'sd', 'priorinf_mean', ..."""
        record_bytes = (len(members) + len(copies)) * self._layout.size * 8
        if (len(self._waiting) + 1) * record_bytes < _BUFFER_BYTES:
            self._waiting.append((time, members.copy(), {name: copy.copy() for name, copy in copies.items()}))
        else:
            self._waiting.append((time, members, dict(copies)))
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        times, members, copies = zip(*self._waiting, strict=True)
        records = slice(self._written, self._written + len(times))
        with netcdf.writing(self._draft, self._path, create=not self._written) as dataset:
            if not self._written:
                self._define(dataset, len(members[0]), list(copies[0]))
            dataset.set_auto_maskandscale(False)
            dataset[TIME][records] = [to_days(time) for time in times]
            blocks = {f"_{name}": np.array([record[name] for record in copies]) for name in copies[0]}
            if len(members[0]):
                blocks[""] = members[0][None] if len(times) == 1 else np.array(members)
            for suffix, block in blocks.items():
                for variable in self._layout.variables:
                    values = block[..., self._layout.slices[variable.name]]
                    dataset[variable.name + suffix][records] = values.reshape(block.shape[:-1] + variable.shape)
        self._written = records.stop
        self._waiting.clear()

    def _define(self, dataset: "Dataset", members: int, copy_names: list[str]) -> None:
        if members:
            dataset.set_fill_off()
        members = max(members, 1)  # with none asked for, DART's files still have one, of fill values
        dataset.title = self._path.name
        self._layout.define(dataset, members, "f8")
        for variable in self._layout.variables:
            for name in copy_names:
                stored = dataset.createVariable(f"{variable.name}_{name}", "f8", (TIME, *variable.dimensions))
                stored.units = _units(name, variable.units)
        labels = [f"ensemble member {number:6d}" for number in range(1, members + 1)]
        _add_text(dataset, "MemberMetadata", (MEMBER, "metadatalength"), labels, _LABEL_LENGTH)
        if lines := self._namelist_text.splitlines():
            _add_text(dataset, "inputnml", ("NMLnlines", "NMLlinelen"), lines, _NAMELIST_WIDTH)


def _add_text(dataset: "Dataset", name: str, dimensions: tuple[str, str], lines: list[str], width: int) -> None:
    encoded = [line.encode() for line in lines]
    width = max(width, *map(len, encoded))
    table = np.frombuffer(b"".join(line.ljust(width) for line in encoded), "S1").reshape(-1, width)
    for dimension, size in zip(dimensions, table.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    dataset.createVariable(name, "S1", dimensions)[:] = table


class StateFile:
    """One state in a file of its own. If the file exists, its other contents are kept, as DART keeps them."""

    def __init__(
        self,
        layout: StateLayout,
        path: Path,
        outputs: Outputs,
        *,
        copy_name: str = "",
        single_precision: bool = False,
        may_replace_input: bool = False,
    ) -> None:
        self._layout, self._path, self._copy_name = layout, path, copy_name
        self._dtype = "f4" if single_precision else "f8"
        self._draft = outputs.draft(path, may_replace_input=may_replace_input)
        self._exists = path.is_file() and path.stat().st_size > 0
        if self._exists:
            try:
                self._check_existing()
            except DartError as problem:
                raise DartError(f"{problem} It is an output, which would be updated: move it away.") from problem

    def _check_existing(self) -> None:
        with netcdf.reading(self._path) as dataset:
            for variable in self._layout.variables:
                stored = self._layout.locate(dataset, self._path, variable, may_be_empty=True)[0]
                if MEMBER in stored.dimensions and len(dataset.dimensions[MEMBER]) > 1:
                    raise DartError(f"{self._path}: it holds several members, where one is to be written.")

    def write(self, time: int, state: Floats) -> None:
        if self._exists:
            shutil.copyfile(self._path, self._draft)
        with netcdf.writing(self._draft, self._path, create=not self._exists) as dataset:
            if not self._exists:
                self._layout.define(dataset, 1, self._dtype)
                for variable in self._layout.variables:
                    dataset[variable.name].units = _units(self._copy_name, variable.units)
            self._layout.write(dataset, self._path, state)
            self._layout.write_time(dataset, self._path, time)
