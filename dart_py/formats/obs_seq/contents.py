"""What the ASCII and binary forms share: the header, and the observations in file order."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import Floats, Ints
from dart_py.errors import DartError
from dart_py.formats.obs_seq.sequence import ObsSequence
from dart_py.formats.times import SECONDS_PER_DAY

log = logging.getLogger(__name__)

TABLE_TITLES = ("obs_type_definitions", "obs_kind_definitions")
NAME_LENGTH, LABEL_LENGTH = 31, 64
MAX_COLUMNS = 100_000
"""The most copies, QC values or types that a header may declare."""

# Columns of `Contents.integers`.
PREVIOUS, NEXT, GROUP, KIND, SECONDS, DAYS = range(6)


@dataclass
class Header:
    type_names: dict[int, str]
    copy_names: tuple[str, ...]
    qc_names: tuple[str, ...]
    count: int
    first: int

    @property
    def value_count(self) -> int:
        return len(self.copy_names) + len(self.qc_names)


@dataclass
class Contents:
    header: Header
    location_kind: str
    reals: Floats
    """For each observation: the copies, the QC values, the location and the error variance."""
    integers: Ints
    metadata: NDArray[np.object_]
    precomputed: NDArray[np.object_]


def to_sequence(contents: Contents, source: str) -> ObsSequence:
    header, integers = contents.header, contents.integers
    kinds = integers[:, KIND]
    for row in np.flatnonzero((kinds >= 0) & ~np.isin(kinds, list(header.type_names)))[:1]:
        raise DartError(f"{source}, observation {row + 1}: kind {kinds[row]} is not in the header's types.")
    for row in np.flatnonzero((integers[:, SECONDS] < 0) | (integers[:, DAYS] < 0))[:1]:
        raise DartError(f"{source}, observation {row + 1}: its time is negative.")
    copies, values = len(header.copy_names), header.value_count
    sequence = ObsSequence(
        type_names=header.type_names,
        kinds=kinds.copy(),
        location_kind=contents.location_kind,
        locations=contents.reals[:, values:-1],
        times=integers[:, DAYS] * SECONDS_PER_DAY + integers[:, SECONDS],
        error_variances=contents.reals[:, -1],
        copy_names=header.copy_names,
        copies=contents.reals[:, :copies],
        qc_names=header.qc_names,
        qc=contents.reals[:, copies:values],
        metadata=contents.metadata,
        precomputed=contents.precomputed,
        covariance_groups=integers[:, GROUP].copy(),
        keys=np.arange(1, header.count + 1),
        source=source,
    )
    return sequence[_linked_order(integers[:, NEXT], header.first, source)]


def _linked_order(following: Ints, first: int, source: str) -> slice | Ints:
    count = len(following)
    if count and first == 1 and following[-1] == -1 and (following[:-1] == np.arange(2, count + 1)).all():
        return slice(None)
    links, seen = following.tolist(), bytearray(count + 1)
    order: list[int] = []
    key = first if count else -1
    while key != -1:
        if not 1 <= key <= count or seen[key]:
            place = f"observation {order[-1] + 1}: it" if order else "header: 'first'"
            cause = "which makes a loop" if 1 <= key <= count else f"but the file holds {count}"
            raise DartError(f"{source}, {place} links to observation {key}, {cause}.")
        seen[key] = 1
        order.append(key - 1)
        key = links[key - 1]
    if len(order) < count:
        log.warning(
            f"{source}: {count - len(order)} of {count} observations are not on the linked list, from "
            f"observation {seen.index(0, 1)} on. DART counts them as deleted, so they are left out."
        )
    return np.array(order, dtype=np.int64)


def from_sequence(sequence: ObsSequence, rows: slice) -> tuple[Floats, Ints]:
    """`Contents.reals` and `Contents.integers` for some rows, linked in the order in which they stand."""
    part = sequence[rows]
    keys = np.arange(rows.start + 1, rows.start + len(part) + 1)
    reals = np.column_stack([part.copies, part.qc, part.locations, part.error_variances])
    days, seconds = np.divmod(part.times, SECONDS_PER_DAY)
    previous, following = np.where(keys > 1, keys - 1, -1), np.where(keys < len(sequence), keys + 1, -1)
    integers = np.column_stack([previous, following, part.covariance_groups, part.kinds, seconds, days])
    return np.ascontiguousarray(reals, dtype=np.float64), np.ascontiguousarray(integers, dtype=np.int64)
