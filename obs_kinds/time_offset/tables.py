"""The files of true and estimated offsets, and what a twin experiment makes of the two."""

import csv
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dart_py import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRUE_OFFSETS, ESTIMATES = "true_time_offsets.csv", "time_offsets.csv"
_HOUR, _DAY, _PANELS_A_ROW = 3600, 86400, 3


class Row(NamedTuple):
    time: int
    """The window's."""
    group: str
    reports: int
    offset: float
    spread: float


def as_text(rows: Sequence[Row], *, with_spread: bool) -> str:
    lines = ["days,seconds,group,reports,offset_seconds" + ",spread_seconds" * with_spread]
    for time, group, reports, offset, spread in rows:
        lines.append(f"{time // _DAY},{time % _DAY},{group},{reports},{offset:.9g}" + f",{spread:.6g}" * with_spread)
    return "\n".join(lines) + "\n"


def implied_deviation(rows: Sequence[Row], mean: float) -> float:
    """The root of the posterior mean square: one step of expectation-maximization for the offsets' variance."""
    return math.sqrt(sum((row.offset - mean) ** 2 + row.spread**2 for row in rows) / len(rows))


def paired(truth: Mapping[str, str], texts: Mapping[str, str], first_time: int) -> Floats:
    """True offsets, estimates and spreads, as three rows, for the groups that both files have."""

    def by_group(text: str) -> dict[tuple[int, str], dict[str, str]]:
        return {
            (int(row["days"]) * _DAY + int(row["seconds"]), row["group"]): row
            for row in csv.DictReader(text.splitlines())
        }

    true, found = by_group(truth.get(TRUE_OFFSETS, "")), by_group(texts.get(ESTIMATES, ""))
    rows = [
        (true[group]["offset_seconds"], row["offset_seconds"], row["spread_seconds"])
        for group, row in found.items()
        if group in true and group[0] >= first_time
    ]
    return np.array(rows, dtype=float).reshape(-1, 3).T


def draw_estimates(figure: "Figure", runs: Mapping[str, Floats]) -> str:
    rows, columns = -(-len(runs) // _PANELS_A_ROW), min(len(runs), _PANELS_A_ROW)
    figure.set_figheight(0.4 + 2.9 * rows)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (label, (true, found, _)) in zip(panels, runs.items(), strict=False):
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        axes.scatter(true / _HOUR, found / _HOUR, s=4, color="#0072B2", alpha=0.5, linewidths=0)
        error = math.sqrt(np.mean((found - true) ** 2)) / _HOUR
        axes.set_title(f"{label.replace('; ', chr(10))}\nerror {error:.2f} h".strip(), fontsize=9, parse_math=False)
    for axes in panels[len(runs) :]:
        axes.set_visible(False)
    figure.supxlabel("true offset (hours)", fontsize=10)
    figure.supylabel("estimate (hours)", fontsize=10)
    return "Each group's estimated offset against its true one. On the line they are equal."
