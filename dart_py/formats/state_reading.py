"""Reading an ensemble from one file, or from one file a member."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dart_py.arrays import Floats
from dart_py.errors import DartError
from dart_py.formats import netcdf
from dart_py.formats.state_layout import StateLayout
from dart_py.formats.times import describe_time

log = logging.getLogger(__name__)


def read_ensemble(layout: StateLayout, paths: Sequence[Path], members: int, *, single_file: bool) -> Floats:
    """The states, as (members, elements)."""
    ensemble = np.empty((members, layout.size))
    for number, path in enumerate(paths):
        with netcdf.reading(path) as dataset:
            rows = ensemble if single_file else ensemble[number : number + 1]
            layout.read(dataset, path, rows, single_file=single_file)
    return ensemble


def read_field(layout: StateLayout, path: Path, suffix: str = "") -> Floats:
    """One vector of the state's size, from the state's variables or from those with `suffix` added."""
    field = np.empty((1, layout.size))
    with netcdf.reading(path) as dataset:
        layout.read(dataset, path, field, single_file=True, suffix=suffix)
    return field[0]


def read_start_time(layout: StateLayout, paths: Sequence[Path], override: int | None) -> int:
    """The time of the states: `override` if there is one, and else the time on which the files agree."""

    def time_of(path: Path) -> int:
        with netcdf.reading(path) as dataset:
            return layout.read_time(dataset, path)

    if override is None:
        first = time_of(paths[0])
        for path in paths[1:]:
            if (time := time_of(path)) != first:
                raise DartError(
                    f"{path}: its time is {describe_time(time)}, but that of {paths[0]} is {describe_time(first)}."
                )
        return first
    try:
        stored = time_of(paths[0])
    except DartError:
        return override  # a file needs no time if the namelist gives one
    if stored != override:
        log.warning(
            f"{paths[0]}: its time is {describe_time(stored)}, but init_time_days and init_time_seconds "
            f"override it with {describe_time(override)}. Set them to -1 to use the file's time."
        )
    return override
