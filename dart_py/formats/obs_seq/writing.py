"""Checking that a sequence can be written in the form asked for, and writing it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.errors import DartError
from dart_py.formats.obs_seq.ascii_writer import write_ascii
from dart_py.formats.obs_seq.binary import write_binary
from dart_py.formats.obs_seq.contents import LABEL_LENGTH, NAME_LENGTH
from dart_py.formats.obs_seq.locations import LOCATION_FORMATS
from dart_py.formats.obs_seq.metadata import BinaryMetadata, Encoding, Metadata, MetadataLayout
from dart_py.formats.obs_seq.sequence import ObsSequence
from dart_py.formats.outputs import Outputs
from dart_py.formats.times import SECONDS_PER_DAY


def write_obs_seq(sequence: ObsSequence, path: Path, binary: bool, layouts: Mapping[str, MetadataLayout]) -> None:
    sequence = in_form(sequence, binary, layouts)
    with Outputs() as outputs:
        write_draft(sequence, outputs.draft(path), binary)


def write_draft(sequence: ObsSequence, draft: Path, binary: bool) -> None:
    """Write a sequence that has been through `in_form`."""
    with draft.open("wb") as file:
        if binary:
            records = next((entry for entry in sequence.metadata if entry is not None), None)
            write_binary(sequence, file, records.encoding if records else Encoding())
        else:
            write_ascii(sequence, file)


def in_form(sequence: ObsSequence, binary: bool, layouts: Mapping[str, MetadataLayout]) -> ObsSequence:
    """The sequence with its metadata as text, or as records of one encoding. Raises if it cannot be written."""
    _check_columns(sequence)
    entries = sequence.metadata.tolist()
    rows = [row for row, entry in enumerate(entries) if entry is not None]
    names = sequence[np.array(rows, dtype=int)].types.tolist()
    # Records that nobody can interpret dictate the byte order and precision of the whole file.
    opaque = (entries[row] for row, name in zip(rows, names, strict=True) if name not in layouts)
    encoding = next((entry.encoding for entry in opaque if isinstance(entry, BinaryMetadata)), Encoding())
    metadata = sequence.metadata.copy()
    converted: dict[tuple[str, Metadata], Metadata] = {}  # most metadata repeats
    for row, name in zip(rows, names, strict=True):
        entry = entries[row]
        if isinstance(entry, str) and "\0" in entry:
            raise DartError(f"{sequence.describe(row)}: its metadata holds a zero byte.")
        if getattr(entry, "encoding", None) == (encoding if binary else None):
            continue
        if (name, entry) in converted:
            metadata[row] = converted[name, entry]
            continue
        if name not in layouts:
            form, setting = ("ASCII", "false") if isinstance(entry, str) else ("binary", "true")
            raise DartError(
                f"{sequence.describe(row)}: nothing describes this type's metadata, so it can only be written "
                f"as it was read, in {form}. Set write_binary_obs_sequence = .{setting}. in &obs_sequence_nml "
                f"(in Python, binary={setting.title()}), or add a plugin for the type."
            )
        layout = layouts[name]
        try:
            values = layout.parse(entry)
        except ValueError as problem:
            raise DartError(f"{sequence.describe(row)}, metadata: {problem}.") from problem
        converted[name, entry] = metadata[row] = (
            layout.to_records(values, encoding) if binary else layout.to_text(values)
        )
    return dataclasses.replace(sequence, metadata=metadata)


def _check_columns(sequence: ObsSequence) -> None:
    """Users may have replaced any column, and the writer's kernel checks no bounds."""
    count = len(sequence)
    location = LOCATION_FORMATS[sequence.location_kind]
    widths = {"copies": len(sequence.copy_names), "qc": len(sequence.qc_names), "locations": location.columns}
    for name, column in vars(sequence).items():
        shape = (count, widths[name]) if name in widths else (count,)
        if isinstance(column, np.ndarray) and column.shape != shape:
            raise DartError(f"{sequence.source}: {name} has shape {column.shape}, not {shape}.")
    whole: list[Any] = [sequence.kinds, sequence.covariance_groups, sequence.times // SECONDS_PER_DAY]
    whole += [sequence.locations[:, -1]] * location.coded
    faulty = (sequence.times < 0) | ~(np.abs(whole) < 2**31).all(axis=0)
    faulty |= (sequence.kinds >= 0) & ~np.isin(sequence.kinds, list(sequence.type_names))
    for row in np.flatnonzero(faulty)[:1]:
        raise DartError(
            f"{sequence.source}, observation {sequence.keys[row]}: its kind, time or vertical code is out of range."
        )
    for name in sequence.type_names.values():
        if len(name.encode()) > NAME_LENGTH or len(name.split()) != 1:
            raise DartError(f"DART's type names are one word of at most {NAME_LENGTH} characters, unlike {name!r}.")
    for name in sequence.copy_names + sequence.qc_names:
        if len(name) > LABEL_LENGTH or "\n" in name:
            raise DartError(f"DART's copy names are one line of at most {LABEL_LENGTH} characters, unlike {name!r}.")
