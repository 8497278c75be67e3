"""Finding a table's header and separator, below any title."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dart_py import DartError
from obs_kinds.readers.lines import shown
from obs_kinds.readers.options import TableOptions
from obs_kinds.readers.table.names import PRESSURE_ROLES, TIME_ROLES, recognize, same_name

TITLE_LINES, MOST_COLUMNS = 500, 5000
_SEPARATORS, BLANKS = ",;\t|", " "


class Layout(NamedTuple):
    names: list[str]
    separator: str
    start: int
    """The number of lines before the rows: the title's and the header's."""
    title: str


def rows_of(lines: Iterable[str], separator: str) -> Any:
    """A `csv.reader`. With BLANKS, any run of blanks and tabs is one separator."""
    if separator == BLANKS:
        lines = (line.replace("\t", " ").replace("\xa0", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_layout(path: Path, lines: Sequence[str], options: TableOptions, requested: Mapping[str, str]) -> Layout:
    """The header is the line in which most roles are recognized."""
    if not any(line.strip() for line in lines):
        raise DartError(f"{path}: the file is empty.")
    separators = [*_SEPARATORS, BLANKS]
    if options.separator:
        separators = [{"tab": "\t", "\\t": "\t", "space": BLANKS}.get(options.separator.lower(), options.separator)]
        if len(separators[0]) != 1 or separators[0] == '"':
            raise DartError(f"--separator must be one character, or tab, or space; not {shown(options.separator)}.")
    if options.header:
        return _without_header(path, lines, separators, _cells(options.header, ","))
    candidates = []
    for row, line in enumerate(lines):
        for separator in (each for each in separators if each in line or options.separator or each == BLANKS):
            names = _cells(line, separator)
            if len(names) <= MOST_COLUMNS and (roles := _roles(names, requested)):
                # A sentence about winds and times has many such words too, but the rows below do not match it.
                fits = any(len(_cells(below, separator)) == len(names) for below in lines[row + 1 : row + 5])
                is_table = (fits and len(names) > 1) if separator == BLANKS else len(roles) > 1
                # Times count for less: a row of units may read `yr mo dy hr mn`.
                count = len(roles.difference(TIME_ROLES))
                has_values = not roles.isdisjoint(("direction", "speed", *PRESSURE_ROLES))
                candidates.append(
                    (
                        (is_table and count > 0, has_values, count, len(roles), separator != BLANKS, -row),
                        names,
                        separator,
                    )
                )
    if not candidates:
        raise DartError(
            f"{path}: none of its first {len(lines)} lines is a header with a usual column name. Name the columns "
            f"with --column ROLE=NAME; or, if there is no header, with --header. The limit is {MOST_COLUMNS} columns."
        )
    (*_, rank), names, separator = max(candidates, key=lambda candidate: candidate[0])
    if len(names) == 1 and not options.separator:  # its cells may have blanks or decimal commas
        separator = "\t"
    return Layout(names, separator, 1 - rank, "\n".join(lines[:-rank]))


def _cells(line: str, separator: str) -> list[str]:
    if separator == BLANKS:  # `speed (m/s)` is one name, and a comment's mark is none
        line = re.sub(r"(?<=\S)[ \t]+(?=[(\[])", "", line.strip().lstrip("#"))
    try:
        return [cell.strip() for cell in next(rows_of([line], separator), [])]
    except csv.Error:
        return []


def _roles(names: Sequence[str], requested: Mapping[str, str]) -> set[str]:
    words = [name for name in names if name and not name[0].isdigit()]
    asked = {role for role, wanted in requested.items() if wanted and any(same_name(wanted, name) for name in names)}
    return asked | {meaning.role for name in words if (meaning := recognize(name))}


def _without_header(path: Path, lines: Sequence[str], separators: Sequence[str], names: list[str]) -> Layout:
    for row, line in enumerate(lines):
        for separator in separators:
            if re.search(r"\d", line) and not line.startswith("#") and len(_cells(line, separator)) == len(names):
                if any(re.match(r"\W?\d", above) for above in lines[:row]):
                    break
                return Layout(names, separator, row, "\n".join(lines[:row]))
    raise DartError(f"{path}: --header names {len(names)} columns, and the first row does not have so many.")
