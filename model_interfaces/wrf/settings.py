"""DART's `&model_nml` for WRF."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dart_py import NamelistGroup, key

THETA_NAMES = ("THM", "T")
_VORTEX = "For vortex observations, which have no operator."
_OBSOLETE = "Obsolete in DART too."


def names_of(name: str) -> tuple[str, ...]:
    """All that a variable may be called. T and THM are one, and THM comes first, as WRF starts from it."""
    return THETA_NAMES if name in THETA_NAMES else (name,)


class Entry(NamedTuple):
    """One row of `wrf_state_variables`."""

    name: str
    quantity: str
    updated: bool = True
    domains: str = "999"

    def is_on(self, domain: int) -> bool:
        return self.domains == "999" or str(domain) in self.domains


class Bounds(NamedTuple):
    low: float
    high: float
    clamp: bool
    """False if passing them is to stop the run."""


DEFAULT_STATE = (
    Entry("U", "QTY_U_WIND_COMPONENT"),
    Entry("V", "QTY_V_WIND_COMPONENT"),
    Entry("W", "QTY_VERTICAL_VELOCITY"),
    Entry("PH", "QTY_GEOPOTENTIAL_HEIGHT"),
    Entry("THM", "QTY_POTENTIAL_TEMPERATURE"),
    Entry("MU", "QTY_PRESSURE"),
    Entry("QVAPOR", "QTY_VAPOR_MIXING_RATIO"),
)


class WrfSettings(NamelistGroup, name="model_nml"):
    retired_keys = {"output_state_vector": None}

    default_state_variables: bool = key(True, "Use U, V, W, PH, THM, MU and QVAPOR, and not wrf_state_variables.")
    wrf_state_variables: tuple[str, ...] = key(
        (),
        "Five entries a variable: name, quantity, an unused label, 'UPDATE' or 'NO_COPY_BACK', domains ('999': all).",
        rows=5,
    )
    wrf_state_bounds: tuple[str, ...] = key(
        (), "Four entries a variable: name, lower and upper bound or 'NULL', and 'CLAMP' or 'FAIL'.", rows=4
    )
    num_domains: int = key(1, "The number of nested domains.", minimum=1, maximum=9)
    assimilation_period_seconds: int = key(21600, "The window, cut to a whole number of WRF's steps.", minimum=1)
    vert_localization_coord: int = key(3, "1 level, 2 pressure, 3 height, 4 scale height.", choices=(1, 2, 3, 4))
    sfc_elev_max_diff: float = key(-1.0, "Fail surface reports this many metres off the terrain. If negative, 1000.")
    allow_obs_below_vol: bool = key(False, "Extrapolate between the surface and the lowest level.")
    calendar_type: int = key(3, "DART's calendar; 3 is Gregorian.", support="unsupported")
    polar: bool = key(False, "The outermost domain goes from pole to pole.")
    periodic_x: bool = key(False, "It goes on at its western edge from its eastern.")
    periodic_y: bool = key(False, "It goes on at its southern edge from its northern.")
    scm: bool = key(False, "The single-column model.", support="unsupported")
    allow_perturbed_ics: bool = key(False, "Allow perturb_from_single_instance.", affects_results=False)
    center_search_half_length: float = key(500000.0, _VORTEX, support="no effect")
    center_spline_grid_scale: int = key(10, _VORTEX, support="no effect")
    circulation_pres_level: float = key(80000.0, _VORTEX, support="no effect")
    circulation_radius: float = key(108000.0, _VORTEX, support="no effect")
    adv_mod_command: str = key("", _OBSOLETE, support="no effect")
    num_moist_vars: int = key(0, _OBSOLETE, support="no effect")
    surf_obs: bool = key(False, _OBSOLETE, support="no effect")
    soil_data: bool = key(False, _OBSOLETE, support="no effect")
    h_diab: bool = key(False, _OBSOLETE, support="no effect")

    @property
    def entries(self) -> list[Entry]:
        if self.default_state_variables:
            return list(DEFAULT_STATE)
        rows = _rows(self.wrf_state_variables, 5)
        return [
            Entry(row[0], row[1].upper().replace("KIND_", "QTY_", 1), row[3].upper() == "UPDATE", row[4])
            for row in rows
        ]

    @property
    def bounds(self) -> dict[str, Bounds]:
        rows = _rows(self.wrf_state_bounds, 4)
        return {
            row[0]: Bounds(_limit(row[1], -math.inf), _limit(row[2], math.inf), row[3].upper() == "CLAMP")
            for row in rows
        }

    def bounds_of(self, name: str) -> Bounds | None:
        bounds = self.bounds
        return next((bounds[each] for each in (name, *names_of(name)) if each in bounds), None)

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.polar and self.periodic_y:
            yield "periodic_y", "it cannot go with polar"
        if not self.default_state_variables and not _rows(self.wrf_state_variables, 5):
            yield "wrf_state_variables", "it is empty, and default_state_variables is .false."
        for row in _rows(self.wrf_state_variables, 5):
            is_sound = len(row) == 5 and row[1].upper().startswith(("QTY_", "KIND_")) and row[4].isdecimal()
            if not is_sound or row[3].upper() not in ("UPDATE", "NO_COPY_BACK"):
                yield (
                    "wrf_state_variables",
                    f"expected a row like 'U', 'QTY_...', 'TYPE_U', 'UPDATE', '999'; found {row}",
                )
        for row in _rows(self.wrf_state_bounds, 4):
            is_sound = len(row) == 4 and _limit(row[1], -math.inf) <= _limit(row[2], math.inf)
            if not is_sound or row[3].upper() not in ("CLAMP", "FAIL"):
                yield "wrf_state_bounds", f"expected a row like 'QVAPOR', '0.0', 'NULL', 'CLAMP'; found {row}"


def _rows(entries: tuple[str, ...], width: int) -> list[tuple[str, ...]]:
    rows = (entries[start : start + width] for start in range(0, len(entries), width))
    return [row for row in rows if any(entry.upper() not in ("", "NULL") for entry in row)]


def _limit(text: str, absent: float) -> float:
    try:
        return absent if text.upper() == "NULL" else float(text.lower().replace("d", "e"))
    except ValueError:
        return math.nan
