"""The observation types that one of DART's `obs_def_*_mod.f90` files declares in its comments."""

import re
from pathlib import Path
from typing import NamedTuple

from dart_py.errors import DartError
from dart_py.formats.limits import NAMELIST
from dart_py.formats.text import read_lines

_MARK = re.compile(r"\s*!\s*(BEGIN|END) DART PREPROCESS (?:TYPE DEFINITIONS|KIND LIST)", re.I)
_DECLARATION = re.compile(r"(\w{1,31})\s*,\s*(?:QTY|KIND)_(\w+)\s*(?:,\s*(COMMON_CODE)?)?", re.A)


class Declaration(NamedTuple):
    name: str
    quantity: str
    is_plain: bool
    """Whether its operator is an interpolation of the quantity, with no Fortran of its own."""


def read_obs_def(path: Path) -> list[Declaration]:
    declarations, is_inside = list[Declaration](), False
    for number, line in enumerate(read_lines(path, "this obs_def file", NAMELIST), 1):
        if mark := _MARK.match(line.replace("\xa0", " ")):
            if not (is_inside := mark[1].upper() == "BEGIN"):
                return declarations
        # A second exclamation mark starts a remark.
        elif is_inside and (text := line.strip().removeprefix("!").partition("!")[0].strip()):
            if not (found := _DECLARATION.fullmatch(text.upper().replace("\xa0", " "))):
                raise DartError(
                    f"{path}, line {number}: expected a line like '! MY_TYPE, QTY_TEMPERATURE, COMMON_CODE', "
                    f"found {line.strip()[:80]!r}."
                )
            declarations.append(Declaration(found[1], f"QTY_{found[2]}", bool(found[3])))
    raise DartError(f"{path}: it has no whole block of DART PREPROCESS TYPE DEFINITIONS.")
