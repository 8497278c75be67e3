"""DART's QCEFF table, which picks a first step, distributions and bounds for each quantity."""

import csv
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dart_py.errors import DartError, suggestion
from dart_py.formats.limits import QCEFF_TABLE
from dart_py.formats.text import fortran_real, list_directed, read_lines

log = logging.getLogger(__name__)

SECTIONS = ("obs_error_info", "probit_inflation", "probit_state", "probit_extended_state", "obs_inc_info")
ERRORS, INFLATION, STATE, EXTENDED_STATE, FIRST_STEP = SECTIONS
_BOUNDS = ("bounded_below", "bounded_above", "lower_bound", "upper_bound")
_METHODS = {ERRORS: (), **dict.fromkeys(SECTIONS[1:4], ("dist_type",)), FIRST_STEP: ("filter_kind",)}
_COLUMNS = [(section, name) for section in SECTIONS for name in (*_METHODS[section], *_BOUNDS)]
_DEFAULTS = {"dist_type": "NORMAL_DISTRIBUTION", "filter_kind": "EAKF"}
_REMARKS = re.compile("(comment|note|remark)s?")
_DECIMAL_COMMA = re.compile(r"(?![+-]?[1-9]\d{0,2},\d{3}$)[+-]?\d*,\d+(e[+-]?\d+)?", re.I)  # 1,200 is ambiguous
_Column = list[tuple[str, str]]
_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class QceffChoice:
    """One section of one row."""

    place: str
    quantity: str
    section: str
    method: str
    """A distribution or a first step; empty in `obs_error_info`."""
    bounds: tuple[float, float]
    """Infinite where there is none."""

    @property
    def is_default(self) -> bool:
        return self.method in ("", *_DEFAULTS.values())


def read_qceff_table(path: Path) -> list[QceffChoice]:
    rows = _rows(read_lines(path, "the QCEFF table named in &algorithm_info_nml", QCEFF_TABLE))
    sections: list[str] = []
    if rows and (title := "".join(rows[0][1][0].lower().split())).startswith("qcefftable"):
        if title != "qcefftableversion:1":
            raise DartError(f"{path}, line {rows[0][0]}: expected 'QCEFF table version: 1'.")
        sections = rows.pop(0)[1][1:]
    (heading, names), *rows = rows or [(1, [])]
    names = ["_".join(name.lower().split()) for name in names]
    # A section's name stands for the columns to its right, so under one they keep their order.
    key = next((at for at, name in enumerate(names[: 1 if sections else None]) if name.startswith("qty_name")), None)
    if key is None:
        raise DartError(f"{path}, line {heading}: expected the column names, starting with QTY_NAME.")
    try:
        columns = list(_named_columns(sections, names[:key] + names[key + 1 :]))
    except ValueError as problem:
        if key or any(len(cells) != 1 + len(_COLUMNS) for _, cells in rows) or not rows:
            raise DartError(f"{path}, line {heading}: {problem}") from problem
        columns = []
    if not rows:
        log.warning(f"{path}: the QCEFF table has no rows, so every quantity gets the EAKF and no transform.")
    choices: list[QceffChoice] = []
    seen: set[str] = set()
    for number, cells in rows:
        quantity = cells.pop(key) if key < len(cells) else ""
        # DART itself goes by position, whatever the headings say.
        own = [[column] for column in _COLUMNS] if not key and len(columns) < len(cells) == len(_COLUMNS) else columns
        if len(cells) > len(own) or len(cells) < sum(map(bool, own)) == len(_COLUMNS):
            raise DartError(f"{path}, line {number}: expected {len(own) + 1} cells, found {len(cells) + 1}.")
        if not re.fullmatch(r"QTY_\w+", quantity, re.I | re.A) or quantity.upper() in seen:
            raise DartError(f"{path}, line {number}: expected a quantity that has no row yet, found {quantity!r}.")
        seen.add(quantity.upper())
        # A column for one section prevails over one for all.
        pairs = sorted(zip(own, cells, strict=False), key=lambda pair: -len(pair[0]))
        given = {each: cell for column, cell in pairs if cell for each in column}
        choices += (_choice(f"{path}, line {number}", quantity.upper(), section, given) for section in SECTIONS)
    return choices


def _rows(lines: list[str]) -> list[_Row]:
    """Each line's number and cells, but for blank lines, comments and the `sep=;` that spreadsheets write."""
    kept = [(number, line) for number, line in enumerate(lines, 1) if not re.match(r'[\s,;"]*+([#!]|sep=|$)', line)]
    separator = max(",;\t", key="".join(line for _, line in kept[:2]).count)
    rows = []
    for number, line in kept:
        cells = _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        # DART reads a row as Fortran's list-directed input, which has blanks and repeat counts too.
        words = list_directed(joined := " ".join(cells))
        if len(cells) < 1 + len(_COLUMNS) == len(words) and all(cells) and "," not in joined:
            cells = words
        elif len(cells) == 1 and (title := re.match(r"\s*qceff\s+table\s+version:\s*\d+", line, re.I)):
            cells = [title[0]]
        rows.append((number, [cell.strip("'") for cell in cells]))
    return rows


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _named_columns(sections: list[str], names: list[str]) -> Iterator[_Column]:
    """A name is `section.column`; or a column of the section named above it, or else of every section."""
    above, seen = "", []
    for name, section in zip(names, [*sections, *[""] * len(names)], strict=False):
        above = section.lower() or above
        if _REMARKS.fullmatch(name):
            yield []
            continue
        own, _, column = name.lower().rpartition(".")
        found = [each for each in _COLUMNS if each[1] == column and (own or above) in ("", each[0])]
        if not found or found in seen:
            label = ".".join(filter(None, (own or above, column)))
            known = [".".join(each) for each in _COLUMNS] + [each[1] for each in _COLUMNS]
            hint = "" if found else suggestion(label, known)
            raise ValueError(f"the column {label!r} is {'repeated' if found else 'unknown'}.{hint}")
        seen.append(found)
        yield found


def _choice(line: str, quantity: str, section: str, given: dict[tuple[str, str], str]) -> QceffChoice:
    place, bounds = f"{line}, {quantity}, {section}", [-math.inf, math.inf]
    for side in range(2):
        flag, bound = (given.get((section, name), "") for name in _BOUNDS[side::2])
        word, number = flag.lower().strip("."), bound.replace("\N{MINUS SIGN}", "-")
        value = fortran_real(number.replace(",", ".") if _DECIMAL_COMMA.fullmatch(number) else number)
        if word not in ("t", "true", "f", "false", ""):
            raise DartError(f"{place}: expected .true. or .false., found {flag!r}.")
        if (value is None or math.isnan(value)) and (bound or word[:1] == "t"):
            raise DartError(f"{place}: expected a number for {_BOUNDS[side + 2]}, found {bound!r}.")
        if value is not None and (word[:1] == "t" or (not word and value != -888888)):
            bounds[side] = value
    if bounds[0] >= bounds[1]:
        raise DartError(f"{place}: the lower bound, {bounds[0]:g}, is not below the upper, {bounds[1]:g}.")
    method = "".join(given.get((section, name), _DEFAULTS[name]) for name in _METHODS[section]).upper()
    return QceffChoice(place, quantity, section, method, (bounds[0], bounds[1]))
