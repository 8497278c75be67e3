"""The processes that share a run. This class is one process alone; `mpi.MpiRanks` is several."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import TypeVar

from dart_py.arrays import Floats

_Value = TypeVar("_Value")

ALONE_VARIABLE = "DART_PY_NO_MPI"
# A process's number and their count, as Open MPI, MPICH and its kin, and Slurm give them.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_LAUNCH_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MPI_LOCAL")


class Ranks:
    """Every rank calls the same methods in the same order."""

    number = 0
    count = 1

    @property
    def is_first(self) -> bool:
        return self.number == 0

    def part_of(self, total: int, rank: int | None = None) -> range:
        """A rank's share of some items, by default this rank's. The first ranks get any that are over."""
        rank, (each, over) = self.number if rank is None else rank, divmod(total, self.count)
        return range(rank * each + min(rank, over), (rank + 1) * each + min(rank + 1, over))

    def gather(self, value: _Value) -> list[_Value]:
        """Every rank's value, on every rank."""
        return [value]

    def exchange(self, sent: Floats, sent_counts: Sequence[int], into: Floats, counts: Sequence[int]) -> None:
        """Send each rank its run of `sent`, and fill `into` with a run from each. Both are flat."""
        into[: counts[0]] = sent[: sent_counts[0]]

    def broadcast(self, values: Floats, source: int) -> None:
        """Fill `values` with those of one rank."""

    def require_all_failed(self, problem: Exception) -> None:
        """Go on if every rank has met a fault here. Otherwise it is this rank's failure, and ends them all."""

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """No rank leaves this until all have come to its end. If one fails within it, all do."""
        yield


def launched() -> tuple[int, int]:
    """This process's number and the count of processes, if a launcher such as mpiexec started it; else 0 and 1."""
    for names in _LAUNCHERS if not os.environ.get(ALONE_VARIABLE) else ():
        number, count = (os.environ.get(name, "") for name in names)
        if number.isdecimal() and count.isdecimal():
            return int(number), int(count)
    return 0, 1


def environment_for_child() -> dict[str, str]:
    """A program that a rank starts must not take itself for that rank."""
    if launched()[1] == 1:
        return dict(os.environ)
    return {name: text for name, text in os.environ.items() if not name.startswith(_LAUNCH_PREFIXES)} | {
        ALONE_VARIABLE: "1"
    }
