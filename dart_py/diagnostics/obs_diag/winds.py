"""Vector winds, from the u and v components that a sequence has one after the other."""

import re
from collections.abc import Mapping

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.quality_control import LAST_GOOD_QC, DartQC
from dart_py.diagnostics.fits import Fit

_COMPONENT = re.compile(r"(.+)_([UV])_(WIND_COMPONENT|10_METER_WIND)")
_VECTOR_ENDINGS = {"WIND_COMPONENT": "HORIZONTAL_WIND", "10_METER_WIND": "10_M_HORZ_WIND"}


def vector_name(type_name: str) -> str | None:
    """For a v component, the name of its vector. Vectors are counted at their v."""
    match = _COMPONENT.fullmatch(type_name)
    return f"{match[1]}_{_VECTOR_ENDINGS[match[3]]}" if match and match[2] == "V" else None


def partners(rows_by_type: Mapping[str, Ints], locations: Floats, epochs: Ints) -> Ints:
    """For each row, that of its u; or -1. A v pairs with the wind before it, if that is its u at the same place."""
    codes = np.zeros(len(epochs), dtype=np.int64)  # a number for each vector: positive for v, negative for u
    vectors: dict[tuple[str, str], int] = {}
    for name, rows in rows_by_type.items():
        if match := _COMPONENT.fullmatch(name):
            codes[rows] = vectors.setdefault((match[1], match[3]), len(vectors) + 1) * (1 if match[2] == "V" else -1)
    winds = np.flatnonzero(codes)
    u, v = winds[:-1], winds[1:]
    same_place = (np.abs(locations[u] - locations[v]) <= np.finfo(float).eps).all(axis=1)
    paired = (codes[v] > 0) & (codes[u] == -codes[v]) & (epochs[u] == epochs[v]) & same_place
    found = np.full(len(epochs), -1)
    found[v[paired]] = u[paired]
    return found


def vector_fit(fits: Mapping[str, Fit], side: str, u_rows: Ints, v_rows: Ints) -> Fit:
    """The bias is that of the speed; errors and variances are summed over the components."""
    u, v = fits[side].at(u_rows), fits[side].at(v_rows)
    qc = np.maximum(fits["prior"].qc[u_rows], fits["prior"].qc[v_rows])
    used = u.used & v.used & (qc <= LAST_GOOD_QC[side])
    if side == "posterior":  # DART counts these under no QC value
        qc = np.where(qc == DartQC.OUTLIER, -1, qc)
    observed, means = np.hypot(u.observed, v.observed), np.hypot(u.means, v.means)
    squares = (u.square_errors + v.square_errors, u.variances + v.variances, u.total_variances + v.total_variances)
    return Fit(qc, used, observed, means, means - observed, *squares)
