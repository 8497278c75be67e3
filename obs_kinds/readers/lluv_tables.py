"""The CODAR Table Format: lines of `%Key: value`, and tables of numbers between them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py import DartError, Floats, Ints
from obs_kinds.readers.lines import blocks, shown

_KEY = re.compile(r"%(\w+)\s*:(.*)")
_MOST_KEYS = 10_000


class Entry(NamedTuple):
    words: list[str]
    place: str


class VectorTable(NamedTuple):
    header: dict[str, Entry]
    """The keys before it, in lower case."""
    columns: dict[str, Floats]
    lines: Ints
    is_first: bool
    """Of its map. Later tables of vectors hold those that the radar's software set aside."""


def vector_tables(path: Path) -> Iterator[VectorTable]:
    """The LLUV tables that have rows. There are several if files were joined."""
    header: dict[str, Entry] = {}
    parts: list[tuple[Floats, Ints]] | None = None  # None outside a table
    count = number = 0
    for block in blocks(path, "these currents"):
        lines, start = block.lines, 0
        marked = [row for row, line in enumerate(lines) if line.lstrip()[:1] in ("%", "")]
        for row in [*marked, len(lines)]:
            if start < row:
                if parts is None:
                    cause = "is outside any table" if header else "is not how an LLUV file starts"
                    raise DartError(f"{path}, line {block.first + start}: {shown(lines[start])} {cause}.")
                if _holds_vectors(header):
                    parts.append(_numbers(path, lines[start:row], block.first + start, _names(header)))
            start, number = row + 1, block.first + min(row, len(lines) - 1)
            if row == len(lines) or not (match := _KEY.match(lines[row].lstrip())):
                continue
            key, place = match[1].lower(), f"{path}, line {number}"
            if key == "tableend":
                if parts is not None and _holds_vectors(header):
                    if table := _table(header, parts, place, is_first=not count):
                        yield table
                    count += 1
                header, parts = {name: entry for name, entry in header.items() if not name.startswith("table")}, None
            elif parts is not None and (key.startswith("table") or key == "ctf"):
                raise DartError(f"{place}: the table before this line has no %TableEnd. It is cut short.")
            elif key == "tablestart":
                parts = []
            elif key == "ctf" or (key == "filetype" and key in header):
                header, count = {}, 0
            if len(header) > _MOST_KEYS:
                raise DartError(f"{place}: the header has more than the limit of {_MOST_KEYS:,} keys.")
            if key != "tableend":
                header[key] = Entry(match[2].partition("%%")[0].replace('"', " ").split(), place)
    if parts is not None:
        raise DartError(f"{path}, line {number}: the file ends within a table. It is cut short.")
    if not number:
        raise DartError(f"{path}: the file is empty.")
    if not count:
        raise DartError(f"{path}, line {number}: the file ends with no LLUV table. It is cut short, or is not LLUV.")


def _holds_vectors(header: dict[str, Entry]) -> bool:
    return "tabletype" in header and [word.upper() for word in header["tabletype"].words[:1]] == ["LLUV"]


def _names(header: dict[str, Entry]) -> list[str]:
    if "tablecolumntypes" not in header:
        raise DartError(f"{header['tabletype'].place}: this table has no %TableColumnTypes to name its columns.")
    words, place = header["tablecolumntypes"]
    names = [word.upper() for word in words]
    if len(set(names)) < len(names):
        raise DartError(f"{place}: two columns have one name.")
    return names


def _numbers(path: Path, lines: list[str], first: int, names: list[str]) -> tuple[Floats, Ints]:
    try:
        values = np.loadtxt(lines, comments=None, ndmin=2)
        if values.shape == (len(lines), len(names)):
            return values, first + np.arange(len(lines))
    except ValueError:
        pass
    for number, line in enumerate(lines, first):
        words = line.split()
        if len(words) != len(names):
            raise DartError(f"{path}, line {number}: it has {len(words)} values, and the table {len(names)} columns.")
        for name, word in zip(names, words, strict=True):
            try:
                float(word)
            except ValueError as problem:
                raise DartError(f"{path}, line {number}: {name} must be a number, not {shown(word)}.") from problem
    raise DartError(f"{path}, line {first} or later: the table has characters that are not part of any number.")


def _table(
    header: dict[str, Entry], parts: list[tuple[Floats, Ints]], end: str, *, is_first: bool
) -> VectorTable | None:
    count = sum(len(lines) for _, lines in parts)
    stated = header["tablerows"].words[:1] if "tablerows" in header else []
    if stated and stated[0].lstrip("0") != str(count).lstrip("0") and (count or is_first):
        raise DartError(f"{end}: the table has {count} rows, but %TableRows says {shown(stated[0])}.")
    if not count:
        return None
    values, lines = (np.concatenate(column) for column in zip(*parts, strict=True))
    return VectorTable(header, dict(zip(_names(header), values.T, strict=True)), lines, is_first)
