"""Finding a run's increments and inflation among the stages that it wrote."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py.arrays import Floats
from dart_py.diagnostics.finished_run.fields import Field, fields_in
from dart_py.diagnostics.finished_run.folder import RunFolder
from dart_py.errors import DartError

_BEFORE, _AFTER = ("preassim", "forecast", "input"), ("postassim", "analysis", "output")


class Series(NamedTuple):
    """A field at some times."""

    name: str
    origin: str
    like: Field
    """For its dimensions, units and coordinates."""
    times: list[int | None]
    values: Callable[[], Iterator[Floats]]


class Domain:
    def __init__(self, folder: RunFolder, number: int, ending: str) -> None:
        """`ending` is that of its files' names, such as '_d02'."""
        self._folder, self._number, self._ending = folder, number, ending
        self.label = f" in domain {number + 1}" * bool(ending)

    def increments(self) -> list[Series]:
        """Posterior mean minus prior mean, from the first two stages that have times in common."""
        for prior in self._means(_BEFORE, "input"):
            for posterior in self._means(_AFTER, "output"):
                found = (_increment(name, prior[name], posterior[name]) for name in posterior if name in prior)
                if increments := [series for series in found if series]:
                    return increments
        self._folder.note(
            f"No increments{self.label}: no prior mean and posterior mean of one time are here. "
            "stages_to_write = 'preassim', 'analysis' with output_mean = .true. writes them."
        )
        return []

    def inflation(self, side: str) -> list[Series]:
        """`side` is 'prior' or 'post'. The stages at which it has adapted come first."""
        for stage in ("analysis", "postassim", "output", "preassim", "forecast"):
            if fields := self._copy(stage, f"{side}inf_mean"):
                return [
                    Series(name, _named(field), field, field.times, partial(field.records, range(len(field.times))))
                    for name, field in fields.items()
                ]
        return []

    def _means(self, stages: Sequence[str], direction: str) -> Iterator[dict[str, Field]]:
        yield from filter(None, (self._copy(stage, "mean") for stage in stages))
        folder = self._folder
        paths = folder.state_files(direction, self._number)
        if direction == "input":
            outputs = {path.resolve() for path in folder.state_files("output", self._number)}
            if folder.setting("perturb_from_single_instance") or outputs & {path.resolve() for path in paths}:
                return  # these files do not hold the prior
        elif not (folder.wrote("output", single_file=len(paths) == 1) and folder.setting("output_members")):
            return
        if len(paths) > 1:
            yield {name: field for name, field in self._read(paths, "").items() if len(field.times) == 1}
        elif direction == "input":  # a single output file has its mean, if the run was to write one
            size = folder.setting("ens_size")
            yield {name: field._replace(members=size) for name, field in self._read(paths, "").items()}

    def _copy(self, stage: str, copy_name: str) -> dict[str, Field]:
        """From the stage's single file, or else from the copy's own."""
        folder, own = self._folder, self._folder.path(f"{stage}_{copy_name}{self._ending}.nc")
        if folder.wrote(stage, single_file=True):
            single = folder.path(f"{stage}{self._ending}.nc")
            paths = folder.state_files("output", self._number) if stage == "output" else [single]
            fields = self._read(paths, f"_{copy_name}")
            if fields := {name: field for name, field in fields.items() if not re.search("_(prior|post)inf$", name)}:
                return fields
        fields = self._read([own], "") if folder.wrote(stage, single_file=False) else {}
        if copy_name == "mean" or not fields:
            return fields
        # The file holds the grid too. Only their units tell the factors from that.
        for units in ("unitless", "1"):
            if factors := {name: field for name, field in fields.items() if field.units == units}:
                return factors
        folder.note(f"{own.name} is left out: no variable in it has the units of a factor, 'unitless' or '1'.")
        return {}

    def _read(self, paths: Sequence[Path], suffix: str) -> dict[str, Field]:
        try:
            return fields_in(paths, suffix) if paths and paths[0].is_file() else {}
        except DartError as problem:
            self._folder.note(str(problem))
            return {}


def domains_in(folder: RunFolder) -> list[Domain]:
    """DART numbers the files of a model that has several."""
    stems = "|".join((*_BEFORE, *_AFTER))
    names = (re.fullmatch(rf"({stems})(_\w+)?_d(\d\d)\.nc", path.name) for path in folder.path("").iterdir())
    numbers = sorted({int(match[3]) for match in names if match} - {0})
    return [Domain(folder, number - 1, f"_d{number:02d}") for number in numbers] or [Domain(folder, 0, "")]


def _named(field: Field) -> str:
    first, last = field.paths[0].name, field.paths[-1].name
    return f"the mean of {first} to {last}" if len(field.paths) > 1 else "the mean of " * (field.members > 1) + first


def _increment(name: str, prior: Field, posterior: Field) -> Series | None:
    sizes = posterior.sizes
    # Only the members' dimension may be extra, and only if all of it is the ensemble.
    extra = [size for dimension, size in prior.sizes.items() if dimension not in sizes] or [1]
    if extra != [prior.members] or not sizes.items() <= prior.sizes.items():
        return None
    earlier = {time: record for record, time in enumerate(prior.times)}
    if None in earlier and len(prior.times) * len(posterior.times) > 1:
        return None
    pairs = [(earlier[time], record) for record, time in enumerate(posterior.times) if time in earlier]
    if not pairs:
        return None
    before, after = zip(*pairs, strict=True)

    def values() -> Iterator[Floats]:
        for old, new in zip(prior.records(before, list(sizes)), posterior.records(after), strict=True):
            rounding = 2 * max(prior.precision, posterior.precision) * np.abs(old)
            yield np.where(np.abs(new - old) <= rounding, 0.0, new - old)

    origin = f"{_named(posterior)} minus {_named(prior)}"
    return Series(name, origin, posterior, [posterior.times[record] for record in after], values)
