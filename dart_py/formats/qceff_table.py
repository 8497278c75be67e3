"""DART's QCEFF table, which picks a first step, distributions and bounds for each quantity."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dart_py.errors import DartError, suggestion
from dart_py.formats.text import fortran_real, read_text

SECTIONS = ("obs_error_info", "probit_inflation", "probit_state", "probit_extended_state", "obs_inc_info")
ERRORS, INFLATION, STATE, EXTENDED_STATE, FIRST_STEP = SECTIONS
_BOUNDS = ("bounded_below", "bounded_above", "lower_bound", "upper_bound")
_METHODS = {ERRORS: (), **dict.fromkeys(SECTIONS[1:4], ("dist_type",)), FIRST_STEP: ("filter_kind",)}
_COLUMNS = [(section, name) for section in SECTIONS for name in (*_METHODS[section], *_BOUNDS)]
_DEFAULTS = {"dist_type": "NORMAL_DISTRIBUTION", "filter_kind": "EAKF"}
_Column = list[tuple[str, str]]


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
    lines = read_text(path, "the QCEFF table named in &algorithm_info_nml").split("\n")
    separator = max(",;\t", key="".join([line for line in lines if line.strip()][:2]).count)
    rows = [
        (number, _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True))))
        for number, line in enumerate(lines, 1)
        if line.strip(",; \t")
    ]
    sections: list[str] = []
    if rows and (title := "".join(rows[0][1][0].lower().split())).startswith("qcefftable"):
        if title != "qcefftableversion:1":
            raise DartError(f"{path}, line {rows[0][0]}: expected 'QCEFF table version: 1'.")
        sections = rows.pop(0)[1][1:]
    if not rows or not rows[0][1][0].upper().startswith("QTY_NAME"):
        raise DartError(f"{path}, line {rows[0][0] if rows else 1}: expected the column names, starting with QTY_NAME.")
    (heading, (_, *names)), *rows = rows
    try:
        columns = list(_named_columns(sections, names))
    except ValueError as problem:
        if any(len(cells) != 1 + len(_COLUMNS) for _, cells in rows) or not rows:
            raise DartError(f"{path}, line {heading}: {problem}.") from problem
        columns = []
    choices: list[QceffChoice] = []
    for number, (quantity, *cells) in rows:
        # DART itself goes by position, whatever the headings say.
        own = [[column] for column in _COLUMNS] if len(columns) < len(cells) == len(_COLUMNS) else columns
        if len(cells) > len(own) or len(cells) < len(own) == len(_COLUMNS):
            raise DartError(f"{path}, line {number}: expected {len(own) + 1} cells, found {len(cells) + 1}.")
        if not quantity.upper().startswith("QTY_") or any(each.quantity == quantity.upper() for each in choices):
            raise DartError(f"{path}, line {number}: expected a quantity that has no row yet, found {quantity!r}.")
        # A column for one section prevails over one for all.
        pairs = sorted(zip(own, cells, strict=False), key=lambda pair: -len(pair[0]))
        given = {each: cell for column, cell in pairs if cell for each in column}
        choices += (_choice(f"{path}, line {number}", quantity.upper(), section, given) for section in SECTIONS)
    return choices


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
        own, _, column = name.lower().rpartition(".")
        found = [each for each in _COLUMNS if each[1] == column and (own or above) in ("", each[0])]
        if not found or found in seen:
            label = ".".join(filter(None, (own or above, column)))
            known = [".".join(each) for each in _COLUMNS] + [each[1] for each in _COLUMNS]
            hint = "" if found else suggestion(label, known)
            raise ValueError(f"the column {label!r} is {'repeated' if found else 'unknown'}.{hint}".rstrip("."))
        seen.append(found)
        yield found


def _choice(line: str, quantity: str, section: str, given: dict[tuple[str, str], str]) -> QceffChoice:
    place, bounds = f"{line}, {quantity}, {section}", [-math.inf, math.inf]
    for side in range(2):
        flag, bound = (given.get((section, name), "") for name in _BOUNDS[side::2])
        word, value = flag.lower().strip("."), fortran_real(bound)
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
