"""The extra lines that some observation types carry between `kind` and the time."""

import functools
import re
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dart_py.formats.text import fortran_real, list_directed

_WHOLE = re.compile(r"[+-]?\d{1,10}")


class Encoding(NamedTuple):
    """How a binary file stores its numbers."""

    byte_order: str = "<"
    real_size: int = 8

    @property
    def real(self) -> str:
        return "d" if self.real_size == 8 else "f"


class BinaryMetadata(NamedTuple):
    """Metadata from a binary file, as its Fortran records."""

    records: tuple[bytes, ...]
    encoding: Encoding


Metadata = str | BinaryMetadata | None


class MetadataLayout:
    """The lines of a type's metadata: each is a keyword, or a mapping from field names to int or float.

        MetadataLayout("compass", {"points": int, "ambiguous": int}, example="compass\\n32 0")

    In a binary file each line is one record, but without `binary_keywords` the keywords are left out. `example`
    holds valid values, for the contract checks.
    """

    def __init__(
        self, *lines: str | Mapping[str, type], example: str | None = None, binary_keywords: bool = True
    ) -> None:
        self.lines = lines
        self._records = [line for line in lines if binary_keywords or not isinstance(line, str)]
        fields = [field for line in lines if not isinstance(line, str) for field in line.items()]
        for name, kind in fields:
            if kind not in (int, float):
                raise TypeError(f"The metadata field {name} must be declared as int or float.")
        self.dtype = np.dtype([(name, np.int64 if kind is int else np.float64) for name, kind in fields])
        self._words = [line.lower().split() if isinstance(line, str) else list(line) for line in lines]
        self.example = example or self.to_text([1] * len(fields))

    def format(self, **fields: float) -> str:
        """The text for one observation."""
        names = self.dtype.names or ()
        if set(fields) != set(names):
            raise TypeError(f"Expected the metadata fields {', '.join(names)}; got {', '.join(fields)}.")
        return self.to_text([fields[name] for name in names])

    def parse(self, metadata: Metadata) -> tuple[Any, ...]:
        """The fields of one observation, in order. Raises ValueError with the cause."""
        if isinstance(metadata, BinaryMetadata):
            return self._from_records(metadata)
        rest = list(filter(None, map(list_directed, (metadata or "").split("\n"))))
        values: list[Any] = []
        for line, wanted in zip(self.lines, self._words, strict=True):
            words: list[str] = []
            while len(words) < len(wanted) and rest:
                words += rest.pop(0)
            if len(words) != len(wanted) or (isinstance(line, str) and [*map(str.lower, words)] != wanted):
                expected = line if isinstance(line, str) else " ".join(wanted)
                raise ValueError(f"expected a line with {expected}, found {' '.join(words)!r}")
            if not isinstance(line, str):
                values += map(_field, line.items(), words)
        if rest:
            raise ValueError(f"the line {' '.join(rest[0])!r} is one too many")
        return tuple(values)

    def to_text(self, values: Sequence[Any]) -> str:
        rest = iter(values)
        return "\n".join(
            line if isinstance(line, str) else "".join(f" {kind(next(rest))!r}" for kind in line.values())
            for line in self.lines
        )

    def to_records(self, values: Sequence[Any], encoding: Encoding) -> BinaryMetadata:
        records, at = [], 0
        for line in self._records:
            if isinstance(line, str):
                records.append(line.encode())
            else:
                records.append(_record_format(tuple(line.values()), encoding).pack(*values[at : at + len(line)]))
                at += len(line)
        return BinaryMetadata(tuple(records), encoding)

    def _from_records(self, metadata: BinaryMetadata) -> tuple[Any, ...]:
        if len(metadata.records) != len(self._records):
            raise ValueError(f"expected {len(self._records)} records, found {len(metadata.records)}")
        values: list[Any] = []
        for line, record in zip(self._records, metadata.records, strict=True):
            if isinstance(line, str):
                if not _same(record.decode("latin-1"), line):
                    raise ValueError(f"expected the keyword {line}, found {record!r}")
                continue
            form = _record_format(tuple(line.values()), metadata.encoding)
            if len(record) != form.size:
                raise ValueError(f"expected {form.size} bytes for {', '.join(line)}, found {len(record)}")
            values += form.unpack(record)
        return tuple(values)


def _same(found: str, keyword: str) -> bool:
    return found.lower().split() == keyword.lower().split()


def _field(field: tuple[str, type], word: str) -> float:
    name, kind = field
    if kind is int:
        if not _WHOLE.fullmatch(word) or abs(whole := int(word)) >= 2**31:
            raise ValueError(f"{name} must be a whole number, not {word!r}")
        return whole
    value = fortran_real(word)
    if value is None:
        raise ValueError(f"{name} must be a number, not {word!r}")
    return value


@functools.cache
def _record_format(kinds: tuple[type, ...], encoding: Encoding) -> struct.Struct:
    codes = ("i" if kind is int else encoding.real for kind in kinds)
    return struct.Struct(encoding.byte_order + "".join(codes))
