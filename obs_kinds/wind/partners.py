"""Which speed goes with which direction."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from dart_py import Floats, Ints, Observations
from obs_kinds.wind.components import DIRECTION, SPEED


def partner_type(name: str) -> str:
    return name.replace(SPEED, DIRECTION) if name.endswith(SPEED) else name.replace(DIRECTION, SPEED)


class Partners:
    """Pairs have one platform, location and time. Several at one site are paired in their order."""

    def __init__(self, window: Mapping[str, Observations]) -> None:
        self._window = window
        rows = {name: _rows_by_site(observations) for name, observations in window.items()}
        self._partner_rows = {
            int(window[name].keys[row]): rows[partner_type(name)][site]
            for name, own in rows.items()
            for site, row in own.items()
            if site in rows.get(partner_type(name), ())
        }

    def of(self, observations: Observations) -> tuple[Ints, Observations | None]:
        """The rows of some observations that have partners, and those partners."""
        found = np.array([self._partner_rows.get(key, -1) for key in observations.keys.tolist()], dtype=np.int64)
        rows = np.flatnonzero(found >= 0)
        return rows, self._window[partner_type(observations.type_name)][found[rows]] if len(rows) else None

    def components(self, observations: Observations) -> Floats:
        """Values and error variances: of u for speeds, and of v for directions. NaN where there is no pair.

        Both have the speed's error, and the direction's is lost: that is the paper's asm_uv.
        """
        result = np.full((2, len(observations)), np.nan)
        rows, partners = self.of(observations)
        if partners:
            is_speed = observations.type_name.endswith(SPEED)
            speeds, directions = (observations[rows], partners) if is_speed else (partners, observations[rows])
            values = -speeds.values * (np.sin if is_speed else np.cos)(np.radians(directions.values))
            result[:, rows] = np.where(directions.metadata["ambiguous"], np.nan, [values, speeds.error_variances])
        return result


def _rows_by_site(observations: Observations) -> dict[tuple[float, ...], int]:
    seen: Counter[tuple[float, ...]] = Counter()
    rows = {}
    for row, (time, location) in enumerate(
        zip(observations.times.tolist(), observations.locations.tolist(), strict=True)
    ):
        seen[time, *location] += 1
        rows[time, *location, seen[time, *location]] = row
    return rows
