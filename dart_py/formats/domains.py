"""A state vector that is spread over several sets of files: nested grids, or variables kept apart."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dart_py.arrays import Floats, slices_of
from dart_py.formats.netcdf import read_netcdf
from dart_py.formats.state_layout import StateLayout


class Domains:
    def __init__(self, layouts: Sequence[StateLayout]) -> None:
        self.layouts = tuple(layouts)
        self.slices = slices_of(layout.size for layout in layouts)
        self.variable_slices = slices_of(variable.size for layout in layouts for variable in layout.variables)
        self.size = sum(layout.size for layout in layouts)

    def __len__(self) -> int:
        return len(self.layouts)

    def __iter__(self) -> Iterator[tuple[StateLayout, slice]]:
        return zip(self.layouts, self.slices, strict=True)

    def read(self, paths: Sequence[Sequence[Path]], members: int, *, single_file: bool) -> Floats:
        """The states, as (members, elements). `paths` has for each domain one file a member, or a single file."""
        ensemble = np.empty((members, self.size))
        for (layout, part), files in zip(self, paths, strict=False):
            for number, path in enumerate(files):
                with read_netcdf(path) as dataset:
                    rows = ensemble[:, part] if single_file else ensemble[number : number + 1, part]
                    layout.read(dataset, path, rows, single_file=single_file)
        return ensemble

    def file_names(self, stem: str, extension: str = ".nc") -> list[str]:
        """One name for each domain, numbered as DART numbers them if there are several."""
        if len(self) == 1:
            return [stem + extension]
        return [f"{stem}_d{number:02d}{extension}" for number in range(1, len(self) + 1)]

    def name_element(self, element: int) -> str:
        number, (layout, part) = next((n, domain) for n, domain in enumerate(self, 1) if element < domain[1].stop)
        return layout.name_element(element - part.start) + f" in domain {number}" * (len(self) > 1)
