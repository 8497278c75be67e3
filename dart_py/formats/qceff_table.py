"""DART's QCEFF table, which picks a first step, distributions and bounds for each quantity."""

import csv
from dataclasses import dataclass
from pathlib import Path

from dart_py.errors import DartError
from dart_py.formats.text import fortran_real, read_text

SECTIONS = ("obs_error_info", "probit_inflation", "probit_state", "probit_extended_state", "obs_inc_info")
_COLUMNS = 25


@dataclass(frozen=True)
class QceffChoice:
    """One section of one row."""

    line: int
    quantity: str
    section: str
    method: str
    """A distribution or a filter kind; empty in `obs_error_info`."""
    lower_bound: float | None
    upper_bound: float | None


def read_qceff_table(path: Path) -> list[QceffChoice]:
    lines = read_text(path, "the QCEFF table named in &algorithm_info_nml").split("\n")
    rows = [
        (number, [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))])
        for number, line in enumerate(lines, 1)
        if line.strip(", \t")
    ]
    if len(rows) < 2 or "".join(rows[0][1][0].lower().split()) != "qcefftableversion:1":
        raise DartError(
            f"{path}, line 1: a QCEFF table starts with 'QCEFF table version: 1' and a line of column "
            "names, with commas between the cells."
        )
    if not rows[1][1][0].upper().startswith("QTY_NAME"):
        raise DartError(f"{path}, line {rows[1][0]}: expected the column names, starting with QTY_NAME.")
    choices = []
    for number, cells in rows[2:]:
        while not cells[-1] and len(cells) > 1:
            cells.pop()
        if len(cells) != _COLUMNS:
            raise DartError(f"{path}, line {number}: expected {_COLUMNS} cells, found {len(cells)}.")
        rest = iter(cells[1:])
        for section in SECTIONS:
            method = "" if section == SECTIONS[0] else next(rest).upper()
            below, above, lower, upper = (next(rest) for _ in range(4))
            try:
                bounds = _bound(below, lower), _bound(above, upper)
            except ValueError as problem:
                raise DartError(f"{path}, line {number}, {section}: {problem}.") from problem
            choices.append(QceffChoice(number, cells[0].upper(), section, method, *bounds))
    return choices


def _bound(is_bounded: str, bound: str) -> float | None:
    flag, value = is_bounded.lower().strip("."), fortran_real(bound)
    if flag not in ("t", "true", "f", "false"):
        raise ValueError(f"expected .true. or .false., found {is_bounded!r}")
    if value is None:
        raise ValueError(f"expected a number for the bound, found {bound!r}")
    return value if flag[0] == "t" else None
